//! The explorer: runs a closure under many schedules of the simulated engine.
//!
//! `search` decides which strategies run and for how long, `runner` runs one schedule, and `verdict` turns a failing one
//! into a report. Without the monitor only the API is left, and the closure runs once on real threads.

#![cfg_attr(not(feature = "monitor"), allow(dead_code))]

mod explorer;
mod stats;
mod wait_until;
mod watch;

cfg_select! {
    feature = "monitor" => {
        mod crew;
        mod launch;
        mod mistakes;
        mod mix;
        mod progress;
        mod runner;
        mod search;
        mod shrink;
        mod strategy;
        mod token;
        mod verdict;
        mod watching;
        mod whole_test;

        pub(crate) use whole_test::{explore_test, take_turn};
    }
    _ => {
        #[path = "../off/explore.rs"]
        mod launch;
    }
}

pub use explorer::{Explorer, explore};
pub use stats::Stats;
pub use wait_until::wait_until;
pub use watch::Watch;
