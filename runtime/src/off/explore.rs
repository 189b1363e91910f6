//! The explorer with the `monitor` feature off: the closure runs once, on real threads, and the result says so.

use super::stats::Coverage;
use super::{Explorer, Stats};
use crate::Report;
use std::panic::Location;
use std::time::Duration;

const NOTHING: Stats = Stats { schedules: 0, states: None, coverage: Coverage::Nothing, shard: None };

pub(super) fn check(_explorer: &Explorer, _site: &Location<'_>, body: &dyn Fn()) -> Result<Stats, Report> {
    body();
    Ok(NOTHING)
}

pub(super) fn run(_explorer: &Explorer, _site: &Location<'_>, body: &dyn Fn()) {
    body();
    eprintln!("obligo: {NOTHING}");
}

pub(super) fn poll(condition: &dyn Fn() -> bool) {
    let mut pause = Duration::from_micros(20);
    while !condition() {
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(2));
    }
}
