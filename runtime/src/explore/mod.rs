//! The explorer: runs a closure under many schedules of the simulated engine.
//!
//! `search` decides which strategies run and for how long, `runner` runs one schedule, and `verdict` turns a failing one
//! into a report. Without the monitor only the API is left, and the closure runs once on real threads.

#![cfg_attr(not(feature = "monitor"), allow(dead_code))]
// Only Linux forks for its schedules.
#![cfg_attr(all(obligo_tool, any(not(target_os = "linux"), obligo_portable)), allow(dead_code))]

mod explorer;
mod plan;
mod stats;
mod wait_until;
mod watch;

#[cfg_attr(not(feature = "monitor"), path = "../off/explore.rs")]
mod launch;

#[cfg(feature = "monitor")]
mod blocked;
#[cfg(feature = "monitor")]
mod condition;
#[cfg(feature = "monitor")]
mod misuse;
#[cfg(feature = "monitor")]
mod pool;
#[cfg(feature = "monitor")]
mod progress;
#[cfg(feature = "monitor")]
mod random;
#[cfg(feature = "monitor")]
mod runner;
#[cfg(feature = "monitor")]
mod search;
#[cfg(feature = "monitor")]
mod shrink;
#[cfg(feature = "monitor")]
mod strategy;
#[cfg(feature = "monitor")]
mod token;
#[cfg(feature = "monitor")]
mod totals;
#[cfg(feature = "monitor")]
mod unseen;
#[cfg(feature = "monitor")]
mod verdict;
#[cfg(feature = "monitor")]
mod watching;
#[cfg(feature = "monitor")]
mod whole_test;

#[cfg(all(feature = "monitor", obligo_tool))]
pub(crate) mod forked;
#[cfg(all(feature = "monitor", obligo_tool))]
pub(crate) mod isolation;
#[cfg(all(feature = "monitor", obligo_tool))]
mod transfer;
#[cfg(all(feature = "monitor", obligo_tool))]
pub(crate) mod unedited;

#[cfg(all(feature = "monitor", obligo_tool))]
pub(crate) use launch::continue_outer_search;
#[cfg(feature = "monitor")]
pub(crate) use token::is_requested;
#[cfg(feature = "monitor")]
pub(crate) use whole_test::{explore_test, take_turn};

pub use explorer::{Explorer, explore};
pub use stats::Stats;
pub use wait_until::wait_until;
pub use watch::Watch;
