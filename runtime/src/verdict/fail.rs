//! From a report to a failed session, or to a warning. Each is announced once.

use super::output::{self, Expected};
use super::{exit, panic_hook};
use crate::base::config::{self, OnViolation, UNDER_TOOL};
use crate::base::locked;
use crate::engine::context::internally;
use crate::records::{Failure, Phase, Purpose, Session, registry};
use crate::report::{Kind, Place, Report, Severity};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Adds what only the session knows.
pub(crate) fn with_session_facts(session: &Arc<Session>, mut report: Report) -> Report {
    let body = &mut report.0;
    if body.test.is_none() {
        body.test = session.test().map(|test| test.name.to_owned());
    }
    if body.trace.is_none() {
        body.trace = session.recorder.as_ref().map(|recorder| locked(recorder).trace());
    }
    if let Some(supervisor) = session.supervisor() {
        let stand_in = Place::from(supervisor.site);
        let labels = body.primary.iter_mut().chain(body.notes.iter_mut().flat_map(|note| &mut note.labels));
        let places = labels.map(|label| &mut label.place).chain(body.threads.iter_mut().flat_map(|row| &mut row.place));
        for place in places.filter(|place| **place == stand_in) {
            place.clone_from(&supervisor.place);
        }
    }
    report
}

pub(crate) fn new_failure(session: &Arc<Session>, report: Report) -> Arc<Failure> {
    internally(|| Arc::new(Failure::new(with_session_facts(session, report))))
}

pub(crate) fn raise(session: &Arc<Session>, report: Report) -> Arc<Failure> {
    raise_existing(session, new_failure(session, report))
}

/// Fails the session, and returns its first failure: later ones are taken for its consequences.
pub(crate) fn raise_existing(session: &Arc<Session>, failure: Arc<Failure>) -> Arc<Failure> {
    let has_capture = registry::running().is_some_and(|actor| actor.phase() == Phase::Running);
    panic_hook::install();
    internally(|| {
        let mut first = locked(&session.failure);
        let is_open = !session.has_ended();
        if is_open {
            if let Some((first, _)) = &*first {
                return Arc::clone(first);
            }
            *first = Some((Arc::clone(&failure), Instant::now()));
            session.failed.store(true, Ordering::Release);
        }
        if session.purpose == Purpose::Schedule {
            output::keep_for_abort(session.id(), failure.headline() + "\n");
        } else {
            announce(session, &failure, has_capture);
        }
        if is_open && let Some((_, since)) = &mut *first {
            // The time that the session has to end counts from here, since printing can take seconds.
            *since = Instant::now();
        }
        failure
    })
}

/// Whether the session's test says `#[should_panic]` of just this report. A bare one does not ask for a hang, unless
/// the test has obligo's own attribute.
pub(crate) fn is_expected(session: &Arc<Session>, report: &Report) -> bool {
    let has_attribute = session.lineage().any(|session| matches!(session.purpose, Purpose::Attribute(_)));
    match session.test().and_then(|test| test.expected) {
        None => false,
        Some("") => has_attribute || !report.kind().is_hang(),
        Some(text) => report.to_string().contains(text),
    }
}

/// `has_capture` says that what this thread prints goes to its test's captured output.
fn announce(session: &Arc<Session>, failure: &Arc<Failure>, has_capture: bool) {
    let writing = exit::begin_writing();
    let report = &failure.report;
    let is_returned = session.purpose == Purpose::Check && !session.has_ended();
    let is_new = !failure.is_announced.swap(true, Ordering::Relaxed);
    let aborts = cfg!(panic = "abort") || config::get().on_violation == OnViolation::Abort;
    if UNDER_TOOL && !session.is_watched() {
        exit::fail_the_run();
    }

    if aborts {
        output::show(failure);
    } else if is_returned {
        // Resolving backtraces is slow, and the caller may never print the report.
        let mut brief = report.clone();
        for row in &mut brief.0.threads {
            row.backtrace = None;
        }
        output::keep_for_abort(session.id(), output::rendered(&brief));
    } else if is_new || session.is_watched() {
        print(session, failure, has_capture);
    }
    if is_new {
        let expected = if is_returned || is_expected(session, report) { Expected::Yes } else { Expected::No };
        output::publish(report, expected);
    }

    drop(writing);
    if aborts {
        exit::abort();
    }
}

/// Prints under the session's test if it can, and otherwise past any capture.
fn print(session: &Arc<Session>, failure: &Arc<Failure>, has_capture: bool) {
    let is_captured = !session.has_ended() && !session.began_on_main() && output::is_captured();
    let supervisor = session.supervisor();
    if !is_captured || (supervisor.is_none() && !has_capture) {
        return output::show_again(failure);
    }
    let text = output::rendered(&failure.report);
    if let Some(supervisor) = supervisor {
        // This thread may have another test's capture.
        supervisor.print_later(Arc::clone(failure));
    } else if !output::print_captured(&text) {
        return output::show_again(failure);
    }
    output::keep_for_abort(session.id(), text);
}

/// Closes the session's verdict, and returns it.
pub(crate) fn end(session: &Session) -> Option<Arc<Failure>> {
    let failure = locked(&session.failure);
    session.ended.store(true, Ordering::Release);
    let (failure, _) = failure.as_ref()?;
    output::retract(session.id());
    Some(Arc::clone(failure))
}

/// Prints a report that fails nothing.
pub(crate) fn warn(session: &Arc<Session>, mut report: Report) {
    let _writing = exit::begin_writing();
    report.0.severity = Severity::Warning;
    let failure = Failure::new(with_session_facts(session, report));
    output::show(&failure);
    output::publish(&failure.report, Expected::No);
}

/// Like [`warn_once`], for an inversion that could not have hung in this run.
pub(crate) fn warn_of_latent(session: &Arc<Session>, mut report: Report) {
    report.0.is_latent = true;
    let help = "this is a warning because nothing overlapped in this run; `--deny lock-order` makes it an error";
    warn_once(session, report.help(help));
}

/// Like [`warn`], unless there has been a warning of this kind about these places.
pub(crate) fn warn_once(session: &Arc<Session>, report: Report) {
    static SEEN: Mutex<Vec<(Kind, Vec<Place>)>> = Mutex::new(Vec::new());
    let kind = report.kind();
    let notes = if kind == Kind::LockOrder { report.0.notes.as_slice() } else { &[] };
    let others = notes.iter().flat_map(|note| &note.labels);
    let places: Vec<Place> = report.0.primary.iter().chain(others).map(|label| label.place.clone()).collect();
    let covers = |some: &[Place], all: &[Place]| all.iter().all(|place| some.contains(place));
    let mut seen = locked(&SEEN);
    if seen.iter().any(|(old_kind, old)| *old_kind == kind && covers(old, &places) && covers(&places, old)) {
        return;
    }
    seen.push((kind, places));
    drop(seen);
    warn(session, report);
}
