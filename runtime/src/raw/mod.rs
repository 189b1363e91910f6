//! Each primitive, once: its state, on the engine's seam, with the monitor told of each operation.
//!
//! These types guard no value and take their caller's place as an argument. `sync`, `thread` and `parking_lot` give
//! them their public shapes.

mod atomic;
mod barrier;
mod channel;
mod condvar;
mod flavour;
mod held;
mod mutex;
mod once;
mod poison;
mod rwlock;
mod scope;
pub(crate) mod thread;
mod unwinding;

pub(crate) use crate::base::{Noun, Site};
pub(crate) use crate::engine::{locals, now};
pub(crate) use crate::monitor::{GaugeProbe, Obligation, Probe};
pub(crate) use crate::records::Mode;
pub(crate) use atomic::atomic;
pub(crate) use barrier::Barrier;
pub(crate) use channel::{Receiver, Sender, channel};
pub(crate) use condvar::Condvar;
pub(crate) use flavour::Flavour;
pub(crate) use held::Held;
pub(crate) use mutex::Mutex;
pub(crate) use once::{OnPoison, Once};
pub(crate) use rwlock::RwLock;
