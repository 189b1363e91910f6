//! Reports for waits that are long, but might still end: a warning, a timeout, or an interrupted run.

use super::orphan::{explain, other_waits, own_locks};
use super::phrases::MAY_YET_END;
use super::scene::Scene;
#[cfg(obligo_tool)]
use super::stall_in_kernel::KernelView;
#[cfg(obligo_tool)]
pub(crate) use super::stall_in_kernel::cut_short;
use crate::base::Site;
use crate::checks::stalls::{Limit, Stall};
use crate::records::{Session, Snapshot};
use crate::report::{Kind, Report};
use std::sync::Arc;
use std::time::Duration;

const MAY_END: &str = "some thread can still run, or obligo cannot tell, so the wait may yet end";
const TO_FAIL: &str = "OBLIGO_TIMEOUT makes a long wait fail; OBLIGO_STALL_AFTER sets when this warning comes";

/// Why the report is made.
#[derive(Clone, Copy)]
enum Occasion<'a> {
    /// What one thread does has lasted this long, and the headline says what that is.
    Lasted(Duration),
    /// The headline, which is about the whole test.
    Whole(&'a str),
}

pub(crate) fn long_wait(stall: &Stall) -> Report {
    let scene = Scene::around(&stall.snapshot, stall.waiter);
    let report = |occasion| stalled(&scene, stall.waiter, occasion);
    match stall.limit {
        Limit::Wait(span) => report(Occasion::Lasted(span)).help(TO_FAIL),
        Limit::Timeout(span) => {
            report(Occasion::Lasted(span)).help("see what the running threads are doing, or raise OBLIGO_TIMEOUT")
        }
        #[cfg(obligo_tool)]
        Limit::Run(span) => {
            let headline = format!("{} has not ended after {span:?}", subject(&scene.session));
            stalled(&scene, stall.waiter, Occasion::Whole(&headline))
                .help("OBLIGO_TIMEOUT makes a long test fail; this warning comes after six times OBLIGO_STALL_AFTER")
        }
    }
}

/// A test has passed its deadline.
pub(crate) fn out_of_time(session: &Arc<Session>, limit: Duration, site: Site) -> Report {
    let mut report = unfinished(session, &format!("the test has not ended after its timeout of {limit:?}"));
    if report.0.primary.is_none() {
        report = report.at(site, "it is running, or blocked in something that obligo cannot see");
    }
    report.help("see what the running threads are doing, or give the test more time")
}

/// Ctrl-C or `SIGTERM` is about to end the run.
#[cfg(obligo_tool)]
pub(crate) fn interrupted(session: &Arc<Session>) -> Report {
    unfinished(session, &format!("{} had not ended when the run was interrupted", subject(session)))
        .help("if it hangs, `--timeout` makes it fail with a report like this one, and lets the other tests go on")
}

#[cfg(obligo_tool)]
fn subject(session: &Arc<Session>) -> String {
    session.test().map_or("the program".to_owned(), |test| format!("`{}`", test.name))
}

/// Shows what the session's first thread is waiting for.
fn unfinished(session: &Arc<Session>, headline: &str) -> Report {
    let snapshot = Snapshot::of(session.registry.all());
    let scene = Scene::new(&snapshot, Arc::clone(session));
    let Some(root) = snapshot.find(session.root) else {
        return scene.finish(Report::new(Kind::Stalled, headline), &[], &[]);
    };
    // Only the tool can say where a thread without a published wait is.
    let can_be_cited = |&index: &usize| cfg!(obligo_tool) || snapshot[index].waiting.is_some();
    let rank = |&index: &usize| (snapshot[index].is_joining(), snapshot[index].waiting.is_none());
    let waiter = snapshot.needed(root).into_iter().filter(can_be_cited).min_by_key(rank);
    stalled(&scene, waiter.unwrap_or(root), Occasion::Whole(headline))
}

fn stalled(scene: &Scene<'_>, waiter: usize, occasion: Occasion<'_>) -> Report {
    let involved = involved(scene, waiter);
    let kernel = KernelView::of(scene, &involved);
    let waiting = scene.snapshot[waiter].waiting.as_ref();
    let is_waiting = waiting.is_some() || kernel.is_waiting();
    let name = scene.name(waiter);
    let doing = match waiting {
        Some(waiting) => format!("`{name}` still {}", scene.action(waiting)),
        None => format!("`{name}` is still {}", kernel.activity()),
    };
    let headline = |doing: &str| match occasion {
        Occasion::Lasted(span) => format!("{doing} after {span:?}"),
        Occasion::Whole(headline) => headline.to_owned(),
    };
    let label = if matches!(occasion, Occasion::Lasted(_)) { "it waits here" } else { &doing };

    let mut report = Report::new(Kind::Stalled, headline(&doing));
    report = match waiting {
        Some(waiting) => report.at(waiting.site, label),
        None => kernel.cite(scene, report, label),
    };
    if let Some(reason) = kernel.doubt() {
        report = report.note(format!("{MAY_YET_END}: {reason}"), []);
    } else if is_waiting {
        report = report.note(MAY_END, []);
    }
    if let Some(waiting) = waiting.filter(|waiting| !waiting.target.has_owner()) {
        report = explain(scene, report, waiting);
        report.0.help.clear();
    }
    report = own_locks(scene, report, waiter, if is_waiting { "waits" } else { "runs" });
    report = other_waits(scene, report, &involved, "waiting");
    report = kernel.add_to(scene.finish(report, &involved, &[waiter]));
    #[cfg(obligo_tool)]
    let report = super::tasks::stall(report, scene.snapshot, waiter, &headline);
    report
}

/// The waiter and what it waits for, the rest of its session, and under the tool the threads of no running test, as a
/// shared pool's are.
fn involved(scene: &Scene<'_>, waiter: usize) -> Vec<usize> {
    let snapshot = scene.snapshot;
    let is_shared = |&index: &usize| {
        let actor = &snapshot[index].actor;
        let is_in_use = actor.open_session().is_some_and(|session| session.is_watched() || session.is_left_behind());
        cfg!(obligo_tool) && !is_in_use && !actor.is_bystander() && !actor.is_main() && !snapshot[index].has_exited
    };
    snapshot
        .distinct(snapshot.reach(waiter).into_iter().chain(scene.members()).chain(snapshot.indices().filter(is_shared)))
}

/// The library knows nothing of a thread that has published no wait.
#[cfg(not(obligo_tool))]
struct KernelView;

#[cfg(not(obligo_tool))]
impl KernelView {
    fn of(_scene: &Scene<'_>, _involved: &[usize]) -> KernelView {
        KernelView
    }

    fn activity(&self) -> String {
        "running".to_owned()
    }

    fn is_waiting(&self) -> bool {
        false
    }

    fn doubt(&self) -> Option<String> {
        None
    }

    fn cite(&self, _scene: &Scene<'_>, report: Report, _text: &str) -> Report {
        report
    }

    fn add_to(self, report: Report) -> Report {
        report
    }
}
