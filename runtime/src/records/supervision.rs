//! The line between a test under `cargo obligo` and the harness's thread, its supervisor, which waits for it.
//!
//! A supervision starts without an [`Ending`]. The test's thread, the watchdog and the supervisor may each give it one;
//! the first stands, and the supervisor alone acts on it.
#![cfg_attr(not(obligo_tool), expect(dead_code))]

use super::failure::Failure;
use crate::base::{Site, locked};
use crate::report::Place;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

static IS_IN_USE: AtomicBool = AtomicBool::new(false);
static HAS_LIBTEST: AtomicBool = AtomicBool::new(false);
static WATCHES_MAIN: AtomicBool = AtomicBool::new(false);

/// Whether this process is a test binary whose tests are supervised.
pub(crate) fn is_in_use() -> bool {
    cfg!(obligo_tool) && IS_IN_USE.load(Ordering::Relaxed)
}

pub(crate) fn libtest_starts() {
    HAS_LIBTEST.store(true, Ordering::Relaxed);
}

/// Whether the main thread is libtest's, under the hook of `cargo obligo`.
pub(crate) fn has_libtest() -> bool {
    HAS_LIBTEST.load(Ordering::Relaxed)
}

/// Whether this is the fresh process in which obligo runs one test again, without libtest.
pub(crate) fn is_rerun() -> bool {
    is_in_use() && !has_libtest()
}

pub(crate) fn watch_main() {
    WATCHES_MAIN.store(true, Ordering::Relaxed);
}

/// Whether cargo has started this process, so that the user is waiting for its `main` as for a test.
pub(crate) fn watches_main() -> bool {
    cfg!(obligo_tool) && WATCHES_MAIN.load(Ordering::Relaxed)
}

/// In the child of a `fork`, which nobody supervises.
pub(crate) fn forget_all() {
    IS_IN_USE.store(false, Ordering::Relaxed);
    WATCHES_MAIN.store(false, Ordering::Relaxed);
}

#[derive(Clone)]
pub(crate) enum Ending {
    /// The test's thread has exited.
    Exited,
    /// The test has failed and cannot end. `is_expected` says that its `#[should_panic]` asks for just that.
    Failed { failure: Arc<Failure>, is_expected: bool },
    /// The test is stuck, and another test's threads may be why.
    HeldUp,
}

pub(crate) struct Supervision {
    /// The site that stands for the test in obligo's own calls, and the test's true place, which reports cite.
    pub site: Site,
    pub place: Place,
    started: Instant,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    limit: Option<Duration>,
    ending: Option<Ending>,
    /// The reports that the supervisor is to print under the test.
    unprinted: Vec<Arc<Failure>>,
}

impl Supervision {
    pub fn new(site: Site, place: Place, limit: Option<Duration>) -> Supervision {
        IS_IN_USE.store(true, Ordering::Relaxed);
        let state = Mutex::new(State { limit, ending: None, unprinted: Vec::new() });
        Supervision { site, place, started: Instant::now(), state, changed: Condvar::new() }
    }

    /// The limit counts from the start of the test.
    pub fn set_limit(&self, limit: Duration) {
        locked(&self.state).limit = Some(limit);
        self.changed.notify_one();
    }

    pub fn end(&self, ending: Ending) {
        locked(&self.state).ending.get_or_insert(ending);
        self.changed.notify_one();
    }

    pub fn is_running(&self) -> bool {
        locked(&self.state).ending.is_none()
    }

    pub fn is_left_behind(&self) -> bool {
        matches!(locked(&self.state).ending, Some(Ending::Failed { .. } | Ending::HeldUp))
    }

    /// Waits for the ending. The error is the time limit, once that has passed.
    pub fn wait(&self) -> Result<Ending, Duration> {
        let mut state = locked(&self.state);
        loop {
            if let Some(ending) = &state.ending {
                return Ok(ending.clone());
            }
            state = match state.limit {
                None => self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
                Some(limit) => {
                    let left = limit.checked_sub(self.started.elapsed()).ok_or(limit)?;
                    self.changed.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0
                }
            };
        }
    }

    pub fn print_later(&self, failure: Arc<Failure>) {
        locked(&self.state).unprinted.push(failure);
    }

    pub fn take_unprinted(&self) -> Vec<Arc<Failure>> {
        std::mem::take(&mut locked(&self.state).unprinted)
    }
}
