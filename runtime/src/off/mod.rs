//! The public API with the `monitor` feature off: the same source compiles, and nothing is checked.

pub mod parking_lot;
pub mod sync;
pub mod thread;
