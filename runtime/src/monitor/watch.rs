//! Runs a closure as a session of its own, and waits for the verdict.

use super::fail::{self, Failure};
use super::life::{self, Defaulting, Start};
use super::session::{Purpose, Session};
use super::thread::{self, Thread};
use super::{diagnose, hook, ledger, output, stragglers, trace};
use crate::base::config::{self, Tracing};
use crate::base::{Site, locked};
use crate::engine::context::internally;
use crate::report::files;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// How long a test that has run out of time is given to unwind.
const GRACE: Duration = Duration::from_secs(2);

/// Runs `body` on this thread. A panic of its own is passed on, unless the session has failed.
pub(crate) fn run<T>(purpose: Purpose, site: Site, body: impl FnOnce() -> T) -> Result<T, Arc<Failure>> {
    // In a schedule, any failure is the exploration's.
    let Some(thread) = thread::current().filter(|thread| thread.stage == 0) else { return Ok(body()) };
    hook::install();
    let session = Arc::new(Session::new(purpose, thread.id, thread.open_session()));
    let outer = locked(&thread.session).replace(Arc::clone(&session));
    let holds: Vec<u64> = thread.held.all().map(|hold| hold.id).collect();
    let start = Start { entries: ledger::with(thread, |ledger| ledger.entries.clone()), holds };
    let was_told = thread.told.replace(false);
    let was_bystander = thread.bystander.swap(false, Ordering::SeqCst);

    let result = catch_unwind(AssertUnwindSafe(|| {
        let value = body();
        life::wind_up(thread, &start, site);
        value
    }));
    let defaulting = result.as_ref().err().map(|payload| Defaulting::new(thread, payload, &start.entries, None));
    internally(|| stragglers::wait_for(&session, thread));
    let failure = internally(|| session.end());
    drop(defaulting);

    *locked(&thread.session) = outer;
    thread.told.set(was_told);
    thread.recalled.store(false, Ordering::Relaxed);
    thread.bystander.store(was_bystander, Ordering::SeqCst);
    if let Some(failure) = failure {
        // What the failed closure owed is not held against the code around it.
        ledger::with(thread, |ledger| ledger.entries = start.entries);
        return Err(failure);
    }
    internally(|| save_trace(&session, thread));
    Ok(result.unwrap_or_else(|payload| resume_unwind(payload)))
}

/// Leaves the page of a run that passed, if it was traced.
pub(super) fn save_trace(session: &Session, root: &Thread) {
    let config = config::get();
    if let Some(dir) = config.report_dir.as_ref().filter(|_| config.tracing != Tracing::Off)
        && let Some(trace) = trace::of(session).filter(|trace| !trace.steps.is_empty())
    {
        let title = session.test().map_or_else(|| root.name().to_string(), |(name, _)| name.to_owned());
        output::complain(dir, files::write_trace(dir, &title, &trace));
    }
}

/// Marks this thread as one that only waits for another test, until its own begins.
pub(crate) fn stand_by() {
    thread::current().inspect(|thread| thread.bystander.store(true, Ordering::SeqCst));
}

/// A result on its way from a thread that has exited.
struct Handover<T>(std::thread::Result<Result<T, Arc<Failure>>>);

// SAFETY: it is opened only after its thread has been joined, so nothing that the value shares is still in use there.
unsafe impl<T> Send for Handover<T> {}

/// Like [`run`], on a new thread of the same name, so that the test can fail while `body` is still running.
pub(crate) fn run_within<T: 'static>(
    limit: Duration,
    purpose: Purpose,
    site: Site,
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Arc<Failure>> {
    let (opened, (done, finished)) = (Arc::new(OnceLock::<Arc<Session>>::new()), channel::<()>());
    let slot = Arc::clone(&opened);
    let work = move || {
        let _done = done;
        let announced = || {
            thread::current().inspect(|thread| drop(slot.set(thread.session())));
            body()
        };
        Handover(catch_unwind(AssertUnwindSafe(|| run(purpose, site, announced))))
    };
    let name = std::thread::current().name().unwrap_or("main").to_owned();
    let worker =
        std::thread::Builder::new().name(name).spawn(work).expect("obligo could not start a thread for the test");
    stand_by();
    if finished.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
        let session = opened.wait();
        if !session.has_ended() {
            let failure = fail::raise(session, internally(|| diagnose::stall::out_of_time(session, limit, site)));
            if finished.recv_timeout(GRACE) == Err(RecvTimeoutError::Timeout) {
                internally(|| session.end());
                return Err(failure);
            }
        }
    }
    worker.join().and_then(|handover| handover.0).unwrap_or_else(|payload| resume_unwind(payload))
}
