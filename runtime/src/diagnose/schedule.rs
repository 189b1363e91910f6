//! The reports that only an exploration makes.

use super::phrases::{label, on_one_line, quote};
use super::scene::Scene;
use super::{hang, orphan};
use crate::base::{Site, locked};
use crate::checks::hangs;
use crate::records::{Clue, Mode, Panic, Session, Snapshot, Tag, Target, Waiting};
use crate::report::{Kind, Report};
use std::panic::Location;
use std::sync::Arc;

/// A circle, or a leaked guard that somebody waits for.
pub(crate) fn owned_hang(snapshot: &Snapshot) -> Option<Report> {
    match hangs::circle(snapshot, &|_| true) {
        Some(circle) => Some(hang::circle(snapshot, &circle)),
        None => Some(hang::leaked(snapshot, hangs::behind_leak(snapshot)?)),
    }
}

/// Nothing can run, and the first thread has not ended.
pub(crate) fn stuck(snapshot: &Snapshot) -> Option<Report> {
    let wait = |index: usize| snapshot[index].blocked();
    let needs_outsider = |&index: &usize| match wait(index) {
        Some(Waiting { clue: Clue::Channel { schedule, .. }, .. }) => *schedule == 0,
        Some(Waiting { target: Target::Lock { mode, .. }, .. }) => {
            *mode != Mode::Init && snapshot.blockers(index).is_empty()
        }
        _ => false,
    };
    if let Some(waiting) = snapshot.reach(0).into_iter().find(needs_outsider).and_then(wait) {
        return Some(shared(waiting.tag(), waiting.site));
    }
    let offender =
        snapshot.needed(0).into_iter().find(|&index| wait(index).is_some_and(|wait| !wait.target.is_join()))?;
    Some(orphan::wait(snapshot, offender))
}

pub(crate) fn shared(object: Tag, site: Site) -> Report {
    Report::new(Kind::Misuse, format!("`{}` is shared with a thread outside the exploration", object.label))
        .at(site, "it is used here")
        .note(
            "the explorer cannot schedule that thread, so no verdict could be trusted",
            object.label.made().map(|made| label(made, "it is made here")),
        )
        .help("make the object inside the explored closure, and spawn with obligo's `thread`")
        .help("for a static, run the tests that use it one at a time, and explore with one job")
}

#[cfg(any(unix, windows))]
pub(crate) fn no_os_thread(site: Site) -> Report {
    Report::new(Kind::Misuse, "a simulated thread has no handle from the operating system")
        .at(site, "it is asked for here")
        .help("run this code on real threads; `cargo obligo test --stress` varies their timing")
}

/// `first` is the panic that started it, and `last` the one that reached the top.
pub(crate) fn panicked(session: &Arc<Session>, first: &Panic, last: &Panic, site: Site) -> Report {
    let mut report = Report::new(
        Kind::Panic,
        format!("`{}` panics in this schedule: {}", first.thread, on_one_line(&first.message)),
    );
    report = report.at(first.place.clone().unwrap_or_else(|| site.into()), "the panic");
    if (&first.place, &first.message) != (&last.place, &last.message) {
        report = quote(report, "the panic that reached the top came later", last);
    }
    let is_other = |death: &&Panic| [first, last].iter().all(|cited| cited.message != death.message);
    if let Some(death) = locked(&session.deaths).iter().rfind(is_other) {
        report = quote(report, "another thread has ended with a panic too", death);
    }
    with_threads(session, report.help("read the steps below for the order of events that leads to it"))
}

/// A panic that the threads which run for ever keep from reaching the top.
pub(crate) fn unheard(session: &Arc<Session>) -> Option<Report> {
    let first = locked(&session.leading_panic).clone()?;
    let report = panicked(session, &first, &first, Location::caller());
    Some(report.note("the other threads go on for ever, so nobody would hear of it", None))
}

/// Adds the table of threads to a report that the explorer has made.
pub(crate) fn with_threads(session: &Arc<Session>, report: Report) -> Report {
    Scene::new(&Snapshot::of(session.members()), Arc::clone(session)).finish(report, &[], &[])
}

/// `spinners` are the threads that can still run, with where each is.
pub(crate) fn livelock(snapshot: &Snapshot, spinners: &[(usize, Site)]) -> Option<Report> {
    let &(first, site) = spinners.first()?;
    let scene = Scene::around(snapshot, 0);
    let mut report = Report::new(Kind::Livelock, format!("`{}` spins for ever: nothing changes what it looks at", scene.name(first)))
        .at(site, "this loop never ends")
        .help("make some thread fulfil the loop's condition on every path; waiting on a condvar or with `obligo::wait_until` spares the spinning")
        .help("if the loop ends by a count of its own, raise `Explorer::max_steps`; the real clock cannot end it, since time is virtual here");
    for &(other, site) in spinners[1..].iter().take(4) {
        report = report.note(format!("`{}` spins too", scene.name(other)), [label(site, "its loop")]);
    }
    let order: Vec<usize> = spinners.iter().map(|(index, _)| *index).collect();
    let mut report = scene.finish(report, &order, &[]);
    for (row, (_, site)) in report.0.threads.iter_mut().zip(spinners) {
        row.state = "spinning".to_owned();
        row.place = Some((*site).into());
    }
    Some(report)
}
