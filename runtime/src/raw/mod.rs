//! Each primitive, once: its state, on the engine's seam, with the monitor told of each operation.
//!
//! These types guard no value and take their caller's place as an argument. `sync`, `thread` and `parking_lot` give
//! them their public shapes.

mod atomic;
mod barrier;
mod channel;
mod condvar;
mod mutex;
mod once;
mod poison;
mod rwlock;
mod scope;
pub(crate) mod thread;

pub(crate) use crate::base::{Noun, Site};
pub(crate) use crate::engine::now;
pub(crate) use crate::monitor::annotations::Probe;
pub(crate) use crate::monitor::held::Mode;
pub(crate) use atomic::{atomic, wait_until};
pub(crate) use barrier::Barrier;
pub(crate) use channel::{Receiver, Sender, channel};
pub(crate) use condvar::Condvar;
pub(crate) use mutex::Mutex;
pub(crate) use once::Once;
pub(crate) use rwlock::RwLock;

use crate::engine::sim;

/// Whose API a lock has. parking_lot's can be released by another thread, and its guard outlives a failed wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flavour {
    Std,
    ParkingLot,
}

#[inline(always)]
pub(crate) fn is_simulated() -> bool {
    sim::current().is_some()
}

/// A simulated thread's own value for `key`; `None` once it has been destroyed.
pub(crate) fn simulated_local<T: 'static>(key: *const (), init: impl FnOnce() -> T) -> Option<*const T> {
    sim::current()?.local(key, init)
}
