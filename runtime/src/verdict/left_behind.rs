//! Giving a verdict to a test that cannot end. Its threads stay, with their locks and their places in pools, so the
//! tests that they hold up, and those that have not started, run in fresh processes.

use super::{exit, fail};
use crate::checks::sample::{self, Sample};
use crate::records::supervision::{self, Ending};
use crate::records::{Actor, Failure, Purpose, Session, Snapshot};
use crate::report::Kind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// How long a test may wait for a lock of a thread that was left behind, but still runs.
const PATIENCE: Duration = Duration::from_millis(250);

static ANY: AtomicBool = AtomicBool::new(false);

/// Whether any thread has been left behind in this test binary.
pub(crate) fn any() -> bool {
    supervision::is_in_use() && ANY.load(Ordering::SeqCst)
}

pub(crate) fn mark_stuck(actor: &Actor) {
    actor.failure_state.is_stuck.store(true, Ordering::Relaxed);
    ANY.store(true, Ordering::SeqCst);
}

/// Fails the test that the failed `session` is part of. Where there is none, this ends the process.
pub(crate) fn give_up(session: &Arc<Session>, failure: &Arc<Failure>) {
    let Some(supervisor) = session.supervisor() else { exit::end_process(session, failure) };
    if session.purpose == Purpose::Check {
        // Its report was to be returned, so nothing has been printed or added to the summary.
        let test = session.lineage().find(|outer| outer.supervision.is_some()).unwrap_or(session);
        fail::raise(test, failure.report.clone());
    }
    let is_expected = fail::is_expected(session, &failure.report);
    ANY.store(true, Ordering::SeqCst);
    supervisor.end(Ending::Failed { failure: Arc::clone(failure), is_expected });
    end_lineage(session);
}

/// Has the test that `session` is part of run again in a fresh process.
pub(crate) fn rerun_in_fresh_process(session: &Arc<Session>) {
    ANY.store(true, Ordering::SeqCst);
    if let Some(supervisor) = session.supervisor() {
        supervisor.end(Ending::HeldUp);
        end_lineage(session);
    }
}

fn end_lineage(session: &Arc<Session>) {
    for session in session.lineage() {
        fail::end(session);
    }
}

/// The innermost session of the test that this actor is the first thread of, while that test has no verdict.
pub(crate) fn running_test(actor: &Actor) -> Option<Arc<Session>> {
    let session = actor.own_session()?;
    let is_first = session.lineage().all(|outer| outer.root == actor.id);
    (is_first && session.supervisor()?.is_running()).then_some(session)
}

/// Looks after the tests that wait for what was left behind. Returns whether there were any.
pub(crate) fn free_tests(samples: &[Sample]) -> bool {
    if !any() {
        return false;
    }
    let snapshot = sample::snapshot(samples);
    let tests: Vec<(usize, Arc<Session>)> =
        snapshot.indices().filter_map(|root| Some((root, running_test(&snapshot[root].actor)?))).collect();
    // Those that queue for `#[serial]`'s lock are held up once no running test can have it.
    let all_queue = tests.iter().all(|(root, _)| snapshot[*root].actor.is_bystander());
    let mut found = false;
    for (root, session) in tests.iter().filter(|(_, session)| !session.has_failed()) {
        // A test that joins a stuck thread needs it, so the hang that nobody was blamed for is that test's.
        let joins_stuck_thread = snapshot.needed(*root).iter().any(|&index| snapshot[index].actor.is_stuck());
        if joins_stuck_thread && fail_with_unclaimed_hang(session) {
            found = true;
        } else if all_queue || is_behind_leftovers(&snapshot, samples, *root) {
            rerun_in_fresh_process(session);
            found = true;
        }
    }
    found
}

/// Fails the stuck `session` with a hang that nobody was blamed for, if there is one. Later hangs are taken for its
/// consequences. A broken rule would not explain why it is stuck, so that is left to be printed at exit.
pub(crate) fn fail_with_unclaimed_hang(session: &Arc<Session>) -> bool {
    let Some(failure) = exit::take_unclaimed(Kind::is_hang).into_iter().next() else { return false };
    session.is_stuck.store(true, Ordering::Relaxed);
    fail::raise(session, failure.report.clone());
    true
}

fn is_behind_leftovers(snapshot: &Snapshot, samples: &[Sample], root: usize) -> bool {
    let is_leftover =
        |&index: &usize| snapshot[index].actor.is_stuck() || snapshot[index].actor.session().is_left_behind();
    snapshot
        .needed(root)
        .iter()
        .any(|&waiter| samples[waiter].blocked_for() >= PATIENCE && snapshot.reach(waiter).iter().any(is_leftover))
}
