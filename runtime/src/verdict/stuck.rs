//! What happens to an actor whose wait can never end.

use super::{blame, fail, left_behind};
use crate::checks::hangs;
use crate::diagnose;
use crate::records::{Actor, Command, Failure, Snapshot};
use crate::report::Report;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Fails an actor of a circle of those that pass `counts`. Returns whether there seemed to be one.
pub(crate) fn fail_circle(snapshot: &Snapshot, counts: &dyn Fn(usize) -> bool) -> bool {
    let Some(circle) = hangs::circle(snapshot, counts) else { return false };
    if snapshot.is_unchanged(&circle) {
        fail(snapshot, circle[0], &|| {
            let report = diagnose::hang::circle(snapshot, &circle);
            #[cfg(obligo_tool)]
            let report = diagnose::tasks::circle(report, snapshot, circle[0]);
            report
        });
    }
    true
}

/// Fails an actor that waits for a leaked guard. Returns whether there seemed to be one.
pub(crate) fn fail_behind_leak(snapshot: &Snapshot) -> bool {
    let Some(waiter) = hangs::behind_leak(snapshot) else { return false };
    if snapshot.is_unchanged(&[waiter]) {
        fail(snapshot, waiter, &|| diagnose::hang::leaked(snapshot, waiter));
    }
    true
}

/// Makes a stuck actor unwind. If it cannot, its session fails without it.
pub(crate) fn fail(snapshot: &Snapshot, offender: usize, diagnosis: &dyn Fn() -> Report) {
    let actor = &snapshot[offender].actor;
    match &snapshot[offender].waiting {
        Some(waiting) if waiting.can_unwind => {
            let command = actor.session().open_failure().map_or_else(|| Command::Fail(diagnosis()), Command::Follow);
            actor.send(waiting.epoch, command);
        }
        _ => fail_in_place(actor, diagnosis),
    }
}

/// The actor stays in its wait for good, and the session that it works for fails.
pub(crate) fn fail_in_place(actor: &Actor, diagnosis: &dyn Fn() -> Report) {
    if let Some((session, _)) = blame::fail(actor, diagnosis) {
        session.is_stuck.store(true, Ordering::Relaxed);
    }
    left_behind::mark_stuck(actor);
}

/// Like [`fail_in_place`], for a failure that has been made already.
pub(crate) fn follow_in_place(actor: &Actor, failure: Arc<Failure>) {
    let session = actor.session();
    session.is_stuck.store(true, Ordering::Relaxed);
    fail::raise_existing(&session, failure);
    left_behind::mark_stuck(actor);
}
