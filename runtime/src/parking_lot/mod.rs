//! The API of the `parking_lot` crate, on the same monitor as [`sync`](crate::sync).
//!
//! Locks of both families take part in one lock order and one search for deadlocks. Nothing here is poisoned by a
//! panic. The locks are [`lock_api`]'s, so a name or a level goes on the raw lock:
//!
//! ```
//! use obligo::parking_lot::{Mutex, RawMutex};
//!
//! static JOBS: Mutex<Vec<u32>> = Mutex::from_raw(RawMutex::new().named("jobs").with_level(1), Vec::new());
//! JOBS.lock().push(7);
//! ```
//!
//! # Differences from `parking_lot`
//!
//! - A fair unlock is an ordinary one: it does not hand the lock to the longest waiter.
//! - `lock_api`'s `new` does not tell the raw lock who called it, so reports cannot say where such a lock was made.
//!   [`const_mutex`], [`const_rwlock`] and `from_raw` do record the place.
//! - When a guard's `unlocked` takes the lock again, the place on record is a line in `lock_api`.
//!
//! # A report while a guard has released its lock
//!
//! `unlocked`, `bump` and a condvar's waits take the lock again for a guard that outlives them. If they panic with a
//! report, the thread first gets the lock back. Where its holder is stuck too, the guard is left without the lock and
//! releases nothing when it is dropped; do not use it after you have caught that panic. A [`ReentrantMutex`]'s guard
//! never panics there: the thread goes on once it has the lock, and its test fails at the end.

mod condvar;
mod deadline;
mod mutex;
mod once;
mod reentrant;
mod rwlock;

pub use lock_api;

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{
    FairMutex, FairMutexGuard, MappedFairMutexGuard, MappedMutexGuard, Mutex, MutexGuard, RawFairMutex, RawMutex,
    const_fair_mutex, const_mutex,
};
pub use once::Once;
pub use parking_lot::OnceState;
pub use reentrant::{
    MappedReentrantMutexGuard, RawThreadId, ReentrantMutex, ReentrantMutexGuard, const_reentrant_mutex,
};
pub use rwlock::{
    MappedRwLockReadGuard, MappedRwLockWriteGuard, RawRwLock, RwLock, RwLockReadGuard, RwLockUpgradableReadGuard,
    RwLockWriteGuard, const_rwlock,
};
