//! What the shadow copies of parking_lot and dashmap call. Each of their raw locks has one of these types as a field.

mod condvar;
mod lock;
mod shard;

pub use condvar::{Condvar, Waiter};
pub use lock::{Attempt, Lock, Mode, is_simulated};
pub use shard::Shard;
