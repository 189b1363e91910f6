//! `std::sync` and `std::thread`, but a program that would hang fails instead, with a report that names the threads,
//! the lines and the fix.
//!
//! There are three ways in, and each adds to the one before.
//!
//! **Swap.** Use [`sync`] and [`thread`] in place of std's, or [`parking_lot`] in place of that crate. Every hang that
//! happens is reported, and so are lock orders that could hang.
//!
//! ```
//! use obligo::sync::mpsc;
//!
//! # #[cfg(all(target_os = "linux", not(obligo_portable)))] {
//! let report = obligo::check(|| {
//!     let (sender, receiver) = mpsc::channel();
//!     sender.send(1).unwrap();
//!     receiver.iter().sum::<i32>() // `sender` is still alive, so this never ends
//! });
//! assert_eq!(report.unwrap_err().kind(), obligo::Kind::OrphanedWait);
//! # }
//! ```
//!
//! **Declare.** Give locks levels, condvars a gauge and threads credits. A lost wake-up or a missing producer then
//! fails an ordinary run, whatever its timing.
//!
//! ```
//! use obligo::sync::{Condvar, Mutex};
//! use obligo::thread;
//!
//! let queue = Mutex::new(Vec::new()).named("queue").with_level(1);
//! let ready = Condvar::new().named("ready").with_level(2);
//! ready.track(&queue, |items| items.len() as i64);
//!
//! thread::scope(|scope| {
//!     let consumer = thread::Builder::new().credits(&ready, 1); // so this thread now owes one item
//!     let consume = || ready.wait_while(queue.lock().unwrap(), |items| items.is_empty()).unwrap().pop();
//!     consumer.spawn_scoped(scope, consume).unwrap();
//!
//!     queue.lock().unwrap().push("data"); // pays the debt
//!     ready.notify_all();
//! });
//! ```
//!
//! **Explore.** `#[obligo::test(explore)]` runs the same test under every schedule, and replays the one that fails.
//!
//! [`Kind`] lists what is reported. With `default-features = false` the same source compiles to std's own types, and
//! nothing is checked.

mod explore;
mod report;

pub use explore::{Explorer, Stats, Watch, explore, wait_until};
pub use obligo_macros::{main, test};
pub use report::{Kind, Report};

#[cfg(all(feature = "monitor", obligo_tool))]
#[doc(hidden)]
#[path = "tool/mod.rs"]
pub mod __tool;
#[cfg(feature = "monitor")]
mod base;
#[cfg(feature = "monitor")]
mod checks;
#[cfg(feature = "monitor")]
mod diagnose;
#[cfg(feature = "monitor")]
mod discipline;
#[cfg(feature = "monitor")]
mod engine;
#[cfg(feature = "monitor")]
mod entry;
#[cfg(feature = "monitor")]
mod monitor;
#[cfg(feature = "monitor")]
pub mod parking_lot;
#[cfg(feature = "monitor")]
mod raw;
#[cfg(feature = "monitor")]
mod records;
#[cfg(feature = "monitor")]
pub mod sync;
#[cfg(feature = "monitor")]
pub mod thread;
#[cfg(feature = "monitor")]
mod verdict;

#[cfg(feature = "monitor")]
pub use entry::{__private, Ledger, allow_inversion, check, ledger};
#[cfg(feature = "monitor")]
pub use sync::obligation::Obligation;

#[cfg(not(feature = "monitor"))]
mod off;
#[cfg(not(feature = "monitor"))]
pub use off::*;
