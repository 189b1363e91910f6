//! The ways in: `check`, what the macros call, and what a thread can ask the monitor.

#[doc(hidden)]
#[path = "harness.rs"]
pub mod __private;
mod ledger;

pub use ledger::{Ledger, ledger};

use crate::Report;
use crate::base::locked;
use crate::engine::context::internally;
use crate::monitor;
use crate::records::Purpose;
use std::panic::Location;

/// Runs `f`, and returns the report if it, or a thread that it spawns, breaks a rule or hangs.
///
/// The report is returned, not printed, and also if its panic was caught or its thread detached. Threads that are
/// still at work when `f` returns are given up to two seconds; idle ones are left alone. Inside an exploration this
/// only calls `f`, and a violation is the exploration's.
///
/// # Panics
///
/// A panic of `f`'s own is passed on, unless there is a report.
///
/// ```
/// use obligo::sync::Mutex;
///
/// let lock = Mutex::new(1);
/// assert_eq!(obligo::check(|| *lock.lock().unwrap()).unwrap(), 1);
///
/// let report = obligo::check(|| *lock.lock().unwrap() + *lock.lock().unwrap()).unwrap_err();
/// assert_eq!(report.kind().to_string(), "deadlock");
/// ```
#[track_caller]
pub fn check<T>(f: impl FnOnce() -> T) -> Result<T, Report> {
    monitor::run_session(Purpose::Check, Location::caller(), f).map_err(|failure| failure.report.clone())
}

/// Allows `lock-order` circles among these locks, for the rest of this test, check or program, and its threads.
///
/// A lock goes by its name, or by `FILE:LINE` of the place that makes it or takes it, where `FILE` is the end of the
/// path. A circle with any other lock in it is still reported, and so is a real `deadlock`.
///
/// ```
/// use obligo::sync::Mutex;
///
/// let a = Mutex::new(()).named("a");
/// let b = Mutex::new(()).named("b");
/// let verdict = obligo::check(|| {
///     obligo::allow_inversion(&["a", "b"]);
///     drop((a.lock(), b.lock()));
///     drop((b.lock(), a.lock()));
/// });
/// assert!(verdict.is_ok());
/// ```
pub fn allow_inversion(locks: &[&str]) {
    if let Some(actor) = monitor::current() {
        let entry = locks.iter().map(|&lock| lock.to_owned()).collect();
        internally(|| locked(&actor.session().allowed).push(entry));
    }
}
