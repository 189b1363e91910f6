//! [`std::sync`], with annotations that do nothing because the `monitor` feature is off.
//!
//! [`Mutex`], [`RwLock`] and [`Condvar`] are transparent wrappers of std's. The rest is std's own.

mod condvar;
mod locks;

#[expect(deprecated)]
pub use std::sync::ONCE_INIT;
pub use std::sync::{
    Arc, Barrier, BarrierWaitResult, LazyLock, LockResult, MutexGuard, Once, OnceLock, OnceState, PoisonError,
    RwLockReadGuard, RwLockWriteGuard, TryLockError, TryLockResult, WaitTimeoutResult, Weak, atomic, mpsc,
};

pub use condvar::Condvar;
pub use locks::{Mutex, RwLock};
