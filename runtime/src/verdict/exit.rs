//! How the process ends: what is still printed and saved, and with which status.

use super::output::{self, Expected};
use super::writing::{self, Writing};
use crate::base::config::UNDER_TOOL;
use crate::base::locked;
use crate::engine::context::internally;
use crate::engine::os;
use crate::records::{Actor, Failure, Purpose, Session, registry};
use crate::report::Kind;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

/// The exit status of a Rust program that panics.
pub(crate) const STATUS: i32 = 101;

/// The process in which something has failed that no test, check or panic stands for; 0 if nothing has.
static FAILED_PROCESS: AtomicU32 = AtomicU32::new(0);
/// Findings that no test could be blamed for. Unless a test fails for one of them later, they fail the run.
static UNCLAIMED: Mutex<Vec<Arc<Failure>>> = Mutex::new(Vec::new());

/// Ends the process, because the failed session cannot end.
pub(crate) fn end_process(session: &Session, failure: &Failure) -> ! {
    writing::wait_until_done();
    output::retract(session.id());
    output::show_kept();
    output::show(failure);
    os::write_stderr("note: obligo ends the process, because a thread that has to stop cannot be unwound\n");
    os::exit_now(STATUS)
}

pub(super) fn abort() -> ! {
    writing::wait_until_done();
    output::show_kept();
    std::process::abort()
}

/// Has an exit of the process wait for the report that the caller is about to print and save.
pub(super) fn begin_writing() -> Writing {
    check_at_exit();
    Writing::begin()
}

pub(crate) fn fail_the_run() {
    FAILED_PROCESS.store(std::process::id(), Ordering::Relaxed);
    check_at_exit();
}

pub(crate) fn keep_unclaimed(failure: Arc<Failure>) {
    locked(&UNCLAIMED).push(failure);
    check_at_exit();
}

/// The unclaimed findings of these kinds, which the caller now answers for.
pub(crate) fn take_unclaimed(is_wanted: fn(Kind) -> bool) -> Vec<Arc<Failure>> {
    locked(&UNCLAIMED).extract_if(.., |failure| is_wanted(failure.report.kind())).collect()
}

pub(crate) fn check_at_exit() {
    os::at_process_exit(|| {
        let exiting = registry::running();
        internally(|| {
            // A writer that is stuck keeps its session's failure locked, so only the flag can be read.
            if !writing::wait_until_done()
                && let Some(session) = exiting.and_then(Actor::open_session)
                && session.lineage().any(|own| own.has_failed())
            {
                os::exit_now(STATUS);
            }
            let mut has_failed = show_unheard_failures(exiting);
            if let Some(main) = exiting.filter(|actor| actor.is_main())
                && let Some(session) = main.open_session().filter(|session| session.purpose == Purpose::Implicit)
            {
                has_failed |= main_has_failed(&session);
                if !session.has_failed() {
                    output::save_trace(&session, main);
                }
            }
            if has_failed {
                os::exit_now(STATUS);
            }
        });
    });
}

/// Under `cargo obligo` a thread goes on after it has broken a rule, and may come to exit before its test's verdict.
fn show_unheard_failures(exiting: Option<&Actor>) -> bool {
    let mut has_failed = false;
    for failure in take_unclaimed(|_| true) {
        output::show(&failure);
        output::publish(&failure.report, Expected::No);
        has_failed = true;
    }
    if UNDER_TOOL && let Some(session) = exiting.and_then(Actor::open_session) {
        let tests = session.lineage().filter(|own| own.purpose != Purpose::Check);
        for failure in tests.filter_map(|test| test.open_failure()) {
            output::show(&failure);
            has_failed = true;
        }
    }
    has_failed || FAILED_PROCESS.load(Ordering::Relaxed) == std::process::id()
}

/// A plain `main` must not pass for a success because it did not look how its threads ended.
fn main_has_failed(session: &Session) -> bool {
    match session.failure() {
        Some(failure) if !session.reached.load(Ordering::Acquire) => {
            output::show(&failure);
            true
        }
        _ => session.joined_failure.load(Ordering::Acquire),
    }
}
