//! How an executor vouches for its threads' timed waits.

use crate::engine::os::{self, Tid};
use crate::records::tasks::{self, Idleness};
use std::cell::Cell;
use std::time::Duration;

/// A pool that keeps idle threads for less than this is simply waited for. So the destructors of their thread-locals,
/// which could end a wait, get their turn.
const LONG_KEEP_ALIVE: Duration = Duration::from_secs(10);

std::thread_local! {
    /// What this thread's wait for a job is.
    static BETWEEN_JOBS: Cell<Idleness> = const { Cell::new(Idleness::Retiring) };
}

/// This thread is idle until the guard is dropped.
pub struct Idle(Tid);

impl Idle {
    /// This is a new thread of a pool, which calls no callback of the user's when the thread ends.
    pub fn ends_quietly_after(keep_alive: Duration) {
        if keep_alive >= LONG_KEEP_ALIVE {
            BETWEEN_JOBS.set(Idleness::Spare);
        }
    }

    /// A thread of a pool waits for a job.
    pub fn until_a_job() -> Idle {
        Idle::begin(BETWEEN_JOBS.get())
    }

    /// A driver sleeps with no timeout but that of the next timer.
    pub fn until_a_timer() -> Idle {
        Idle::begin(Idleness::Timers)
    }

    fn begin(idleness: Idleness) -> Idle {
        let tid = os::current_tid();
        tasks::set_idleness(tid, Some(idleness));
        Idle(tid)
    }
}

impl Drop for Idle {
    fn drop(&mut self) {
        tasks::set_idleness(self.0, None);
    }
}

/// A timer has been put on a driver's list.
pub fn timer_armed() {
    tasks::timer_armed();
}

/// A timer has fired or been cancelled.
pub fn timer_disarmed() {
    tasks::timer_disarmed();
}
