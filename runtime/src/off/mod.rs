//! The public API with the `monitor` feature off: the same source compiles, and nothing is checked.

mod entry;
mod ledger;
mod obligation;
pub mod parking_lot;
pub mod sync;
pub mod thread;

pub use std::thread_local;

pub use entry::{__private, allow_inversion, check};
pub use ledger::{Ledger, ledger};
pub use obligation::Obligation;
