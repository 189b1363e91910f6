//! [`std::thread`], checked: threads whose joins and parks cannot hang unnoticed.
//!
//! A thread spawned here belongs to the test or [`check`](crate::check) that spawned it, and is a coroutine under the
//! explorer. The only additions to std's API are [`Builder::credits`], [`Builder::obligations`] and
//! [`Builder::serves`].
//!
//! ```
//! let worker = obligo::thread::spawn(|| (1..=4).product::<u32>());
//! assert_eq!(worker.join().unwrap(), 24);
//! ```

#[doc(hidden)]
#[path = "destructor.rs"]
pub mod __destructor;
mod builder;
mod handle;
mod join;
mod local;
mod pause;
mod scoped;

pub use std::thread::{AccessError, Result, available_parallelism};
// `thread_local!` cannot name `::std`: in the crate that expands it, that may be the facade, which leads back here.
#[doc(hidden)]
pub use std::thread_local as __native_thread_local;

pub use builder::{Builder, spawn};
pub use handle::{Thread, ThreadId, current, panicking};
pub use join::JoinHandle;
pub use local::{__Initialiser, LocalKey};
pub use pause::{park, park_timeout, sleep, yield_now};
#[expect(deprecated)]
pub use pause::{park_timeout_ms, sleep_ms};
pub use scoped::{Scope, ScopedJoinHandle, scope};
