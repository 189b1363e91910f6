//! [`std::sync`], with every hang turned into a report.
//!
//! The types here have the signatures of their namesakes in std, so changing an import is enough to have a program
//! checked. What cannot block, such as [`Arc`] and the error types, is std's own.
//!
//! The annotations of the credit discipline are the only additions, and each is optional:
//!
//! | Annotation | Says |
//! |---|---|
//! | `named` on [`Mutex`], [`RwLock`] and [`Condvar`] | what reports call the object |
//! | `with_level` on the same three | where it stands in the order of waiting |
//! | [`Mutex::with_invariant`] | what is true of the value whenever the lock is free |
//! | [`Condvar::track`] | how much there is to wait for: the gauge |
//! | [`Condvar::share_credits`] | that any thread may wait |
//! | [`Condvar::track_until`], [`Condvar::carry`] | a queue that is served until it is closed, and the debts of its jobs |
//!
//! ```
//! use obligo::sync::{Arc, Mutex};
//! use obligo::thread;
//!
//! let log = Arc::new(Mutex::new(Vec::new()).named("log"));
//! let writer = Arc::clone(&log);
//! thread::spawn(move || writer.lock().unwrap().push("hello")).join().unwrap();
//! assert_eq!(*log.lock().unwrap(), ["hello"]);
//! ```

pub mod atomic;
mod barrier;
mod condvar;
mod guard;
mod lazy_lock;
pub mod mpsc;
mod mutex;
pub(crate) mod obligation;
mod once;
mod once_lock;
mod rwlock;

pub use std::sync::{Arc, LockResult, PoisonError, TryLockError, TryLockResult, Weak};

pub use barrier::{Barrier, BarrierWaitResult};
pub use condvar::{Condvar, WaitTimeoutResult};
pub use lazy_lock::LazyLock;
pub use mutex::{Mutex, MutexGuard};
#[expect(deprecated)]
pub use once::ONCE_INIT;
pub use once::{Once, OnceState};
pub use once_lock::OnceLock;
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
