//! Runs a closure as a session of its own, and waits for the verdict.

use super::unpaid::LostDebts;
use super::{running, stragglers, threads, watchdog};
use crate::base::{Site, locked};
use crate::checks::balances::Start;
use crate::diagnose;
use crate::engine::context::internally;
use crate::records::{Failure, Purpose, Session};
use crate::verdict::{fail, output, panic_hook};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// How long a test that has run out of time is given to unwind.
const GRACE: Duration = Duration::from_secs(2);

/// Runs `body` on this thread. A panic of its own is passed on, unless the session has failed.
pub(crate) fn run_session<T>(purpose: Purpose, site: Site, body: impl FnOnce() -> T) -> Result<T, Arc<Failure>> {
    // In a schedule, any failure is the exploration's.
    let Some(actor) = running::current_natively() else { return Ok(body()) };
    panic_hook::install();
    let failure_state = &actor.failure_state;
    let session = Arc::new(Session::new(purpose, actor.id, actor.open_session()));
    let outer = locked(&failure_state.session).replace(Arc::clone(&session));
    let start = Start {
        entries: actor.with_entries(|entries| entries.list.clone()),
        holds: actor.holds.all().map(|hold| hold.id).collect(),
    };
    let had_seen_failure = failure_state.has_seen_failure.replace(false);
    let was_bystander = failure_state.is_bystander.swap(false, Ordering::SeqCst);

    let result = catch_unwind(AssertUnwindSafe(|| {
        let value = body();
        threads::check_end(actor, &start, site);
        value
    }));
    let lost_debts = result.as_ref().err().map(|payload| LostDebts::new(actor, payload, &start.entries, None));
    let failure = internally(|| {
        stragglers::wait_for(&session);
        fail::end(&session)
    });
    drop(lost_debts);

    *locked(&failure_state.session) = outer;
    failure_state.has_seen_failure.set(had_seen_failure);
    failure_state.must_unwind.store(false, Ordering::Relaxed);
    failure_state.is_stuck.store(false, Ordering::Relaxed);
    failure_state.is_bystander.store(was_bystander, Ordering::SeqCst);
    if let Some(failure) = failure {
        // What the failed closure owed is not held against the code around it.
        actor.with_entries(|entries| entries.list = start.entries);
        return Err(failure);
    }
    internally(|| output::save_trace(&session, actor));
    Ok(result.unwrap_or_else(|payload| resume_unwind(payload)))
}

/// Marks this thread as one that only waits for another test, until its own begins.
pub(crate) fn stand_by() {
    if let Some(actor) = running::current() {
        actor.failure_state.is_bystander.store(true, Ordering::SeqCst);
    }
}

/// A result on its way from a thread that has exited.
struct Handover<T>(std::thread::Result<Result<T, Arc<Failure>>>);

// SAFETY: it is opened only after its thread has been joined, so nothing that the value shares is still in use there.
unsafe impl<T> Send for Handover<T> {}

/// Like [`run_session`], but the test can fail while `body` is still running. Unless it has a supervisor to see to that,
/// `body` runs on a new thread of the same name.
pub(crate) fn run_session_within<T: 'static>(
    limit: Duration,
    purpose: Purpose,
    site: Site,
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Arc<Failure>> {
    if let Some(session) = running::current().and_then(|actor| actor.open_session())
        && let Some(supervisor) = session.supervisor()
    {
        supervisor.set_limit(limit);
        return run_session(purpose, site, body);
    }

    let opened = Arc::new(OnceLock::new());
    let slot = Arc::clone(&opened);
    let (done, finished) = channel::<()>();
    let work = move || {
        let _done = done;
        let announced = || {
            if let Some(actor) = running::current() {
                slot.get_or_init(|| actor.session());
            }
            body()
        };
        Handover(catch_unwind(AssertUnwindSafe(|| run_session(purpose, site, announced))))
    };
    let name = std::thread::current().name().unwrap_or("main").to_owned();
    let worker =
        std::thread::Builder::new().name(name).spawn(work).expect("obligo could not start a thread for the test");
    stand_by();
    if finished.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) && !opened.wait().has_ended() {
        let session = opened.wait();
        let failure = fail::raise(session, internally(|| diagnose::stall::out_of_time(session, limit, site)));
        watchdog::hurry();
        if finished.recv_timeout(GRACE) == Err(RecvTimeoutError::Timeout) {
            internally(|| fail::end(session));
            return Err(failure);
        }
    }
    worker.join().and_then(|handover| handover.0).unwrap_or_else(|payload| resume_unwind(payload))
}
