//! How the process ends after a failure.

use super::output::{self, Expected};
use super::writing::{self, Writing};
use crate::base::config::UNDER_TOOL;
use crate::base::locked;
use crate::engine::context::internally;
use crate::engine::os;
use crate::records::{Actor, Failure, Purpose, Session, registry};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

/// The exit status of a Rust program that panics.
pub(crate) const STATUS: i32 = 101;

/// The process in which something has failed that no test, check or panic stands for; 0 if nothing has.
static FAILED_PROCESS: AtomicU32 = AtomicU32::new(0);
/// Findings that no test could be blamed for. Unless a test fails for one of them later, they fail the run.
static UNCLAIMED: Mutex<Vec<Arc<Failure>>> = Mutex::new(Vec::new());

/// Ends the process, because the failed session cannot end.
pub(crate) fn with(session: &Session, failure: &Failure) -> ! {
    writing::wait_until_done();
    output::retract(session.id());
    output::show_kept();
    output::show(failure);
    os::write_stderr("note: obligo ends the process, because a thread that has to stop cannot be unwound\n");
    os::exit_now(STATUS)
}

/// Has an exit of the process wait for the report that the caller is about to print and save.
pub(super) fn hold_back() -> Writing {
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

/// The unclaimed findings, which the caller now answers for.
pub(crate) fn claim() -> Vec<Arc<Failure>> {
    std::mem::take(&mut locked(&UNCLAIMED))
}

pub(crate) fn check_at_exit() {
    os::at_process_exit(|| {
        let exiting = registry::running();
        internally(|| {
            writing::wait_until_done();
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
    let mut unheard = claim();
    for failure in &unheard {
        output::publish(&failure.report, Expected::No);
    }
    if UNDER_TOOL && let Some(session) = exiting.and_then(Actor::open_session) {
        unheard
            .extend(session.lineage().filter(|own| own.purpose != Purpose::Check).filter_map(|own| own.open_failure()));
    }
    for failure in &unheard {
        output::show(failure);
    }
    !unheard.is_empty() || FAILED_PROCESS.load(Ordering::Relaxed) == std::process::id()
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
