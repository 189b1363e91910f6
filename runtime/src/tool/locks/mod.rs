//! What the shadow copies of parking_lot and dashmap call. Each of their raw locks has one of these types as a field.

mod condvar;
mod lock;
mod shard;

pub use condvar::{Condvar, Waiter};
pub use lock::{Attempt, Lock, Mode};
pub use shard::Shard;

/// Whether the explorer runs this thread, which must then not sleep in the crate's own code.
#[inline]
pub fn is_simulated() -> bool {
    crate::engine::is_simulated()
}
