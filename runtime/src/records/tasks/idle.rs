//! The executors' threads that wait with a timeout although nothing will happen when it runs out.
//!
//! To the kernel these look like any timed wait, which would keep a hang from ever being proved.

use crate::base::{Map, locked, sys_map};
use crate::engine::os::Tid;
use std::sync::Mutex;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Idleness {
    /// It waits for a job, and at its timeout it only ends.
    Spare,
    /// It waits for a job, and at its timeout it may run the user's code.
    Retiring,
    /// It waits for the next timer, which may have been cancelled since.
    Timers,
}

pub(super) static IDLE: Mutex<Map<Idleness>> = Mutex::new(sys_map());
/// How many timers are waiting to fire, in all runtimes.
static TIMERS: AtomicIsize = AtomicIsize::new(0);

pub(crate) fn set_idleness(tid: Tid, idleness: Option<Idleness>) {
    let mut idle = locked(&IDLE);
    match idleness {
        Some(idleness) => idle.insert(tid as u64, idleness),
        None => idle.remove(&(tid as u64)),
    };
}

pub(crate) fn idleness(tid: Tid) -> Option<Idleness> {
    locked(&IDLE).get(&(tid as u64)).copied()
}

pub(crate) fn timer_armed() {
    TIMERS.fetch_add(1, SeqCst);
}

pub(crate) fn timer_disarmed() {
    TIMERS.fetch_sub(1, SeqCst);
}

/// Whether the thread's wait is as good as untimed: its timeout can end nobody else's wait.
pub(crate) fn timeout_is_idle(tid: Tid) -> bool {
    match idleness(tid) {
        Some(Idleness::Spare) => true,
        Some(Idleness::Timers) => TIMERS.load(SeqCst) == 0,
        Some(Idleness::Retiring) | None => false,
    }
}
