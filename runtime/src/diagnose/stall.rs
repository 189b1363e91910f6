//! Reports for waits that are long, but might still end.

use super::orphan::{explain, other_waits};
use super::scene::Scene;
use crate::base::Site;
use crate::checks::stalls::Stall;
use crate::records::{Session, Snapshot};
use crate::report::{Kind, Report};
use std::sync::Arc;
use std::time::Duration;

const MAY_END: &str = "some thread can still run, or obligo cannot tell, so the wait may yet end";

fn with_waits(scene: &Scene<'_>, mut report: Report, waiter: usize) -> Report {
    let mut involved = scene.snapshot.reach(waiter);
    involved.extend(scene.members().into_iter().filter(|member| !involved.contains(member)).collect::<Vec<usize>>());
    if let Some(waiting) = scene.snapshot[waiter].waiting.as_ref().filter(|waiting| !waiting.target.has_owner()) {
        let help = std::mem::take(&mut report.0.help);
        report = explain(scene, report, waiting);
        report.0.help = help;
    }
    scene.finish(
        other_waits(scene, report, &involved, "is waiting too: it", "are waiting too: each"),
        &involved,
        &[waiter],
    )
}

pub(crate) fn long_wait(stall: &Stall) -> Report {
    let Stall { ref snapshot, waiter, span, is_timeout } = *stall;
    let scene = Scene::around(snapshot, waiter);
    let waiting = snapshot[waiter].waiting.as_ref().expect("it is blocked");
    let report =
        Report::new(Kind::Stalled, format!("`{}` still {} after {span:?}", scene.name(waiter), scene.action(waiting)))
            .at(waiting.site, "it waits here")
            .note(MAY_END, [])
            .help(match is_timeout {
                true => "see what the running threads are doing, or raise OBLIGO_TIMEOUT",
                false => "OBLIGO_TIMEOUT makes a long wait fail; OBLIGO_STALL_AFTER sets when this warning comes",
            });
    with_waits(&scene, report, waiter)
}

/// A test has passed its deadline.
pub(crate) fn out_of_time(session: &Arc<Session>, limit: Duration, site: Site) -> Report {
    let snapshot = Snapshot::of(session.neighbours());
    let scene = Scene::new(&snapshot, Arc::clone(session));
    let report = Report::new(Kind::Stalled, format!("the test has not ended after its timeout of {limit:?}"))
        .help("see what the running threads are doing, or give the test more time");
    let needed = snapshot
        .find(session.root)
        .map(|root| snapshot.needed(root).iter().copied().collect::<Vec<usize>>())
        .unwrap_or_default();
    let waits = needed.iter().filter_map(|&index| Some((index, snapshot[index].waiting.as_ref()?)));
    match waits.min_by_key(|(_, waiting)| waiting.target.is_join()) {
        Some((waiter, waiting)) => {
            let text = format!("`{}` still {}", scene.name(waiter), scene.action(waiting));
            with_waits(&scene, report.at(waiting.site, text).note(MAY_END, []), waiter)
        }
        None => {
            scene.finish(report.at(site, "it is running, or blocked in something that obligo cannot see"), &needed, &[])
        }
    }
}
