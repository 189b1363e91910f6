//! What every contender shares: its command line, its clocks, and the two shapes that a lock's API comes in.
//!
//! A contender is a binary that names one library's types and includes the work as a module. The shapes are macros,
//! so that an unoptimised build pays for no call that a user's code would not make.

use cpu_time::ThreadTime;
use std::time::{Duration, Instant};

/// `WORK [OPERATIONS [SIZE]]`
pub struct Order {
    pub work: String,
    pub operations: u64,
    /// How many locks or threads, for the work that scales.
    pub size: usize,
}

impl Order {
    pub fn from_arguments() -> Order {
        let number = |position: usize| std::env::args().nth(position).map_or(1, |text| text.parse().expect("a number"));
        let work = std::env::args().nth(1).expect("usage: CONTENDER WORK [OPERATIONS [SIZE]]");
        Order { work, operations: number(2), size: number(3) as usize }
    }
}

/// For work on one thread: time that other processes take does not count.
pub fn cpu_time(work: impl FnOnce()) -> Duration {
    let start = ThreadTime::now();
    work();
    start.elapsed()
}

pub fn wall_time(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// Prints the line that the driver reads.
pub fn answer(time: Duration, operations: u64) {
    println!("answer {} {operations} {}", time.as_nanos(), peak_bytes().unwrap_or(0));
}

fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kilobytes.parse::<u64>().ok()? * 1024)
}

/// Ends the process for a detector that only tells its caller.
pub fn report_deadlock() -> ! {
    eprintln!("deadlock reported");
    std::process::exit(1)
}

/// Locks that can be poisoned, and waits that take the guard.
pub mod std_shape {
    pub use crate::{std_guard as guard, std_wait as wait};
}

/// Locks that return their guard, and waits that borrow it.
pub mod parking_lot_shape {
    pub use crate::{parking_lot_guard as guard, parking_lot_wait as wait};
}

#[macro_export]
macro_rules! std_guard {
    ($locking:expr) => {
        $locking.unwrap()
    };
}

#[macro_export]
macro_rules! std_wait {
    ($condvar:expr, $guard:ident) => {
        $guard = $condvar.wait($guard).unwrap()
    };
}

#[macro_export]
macro_rules! parking_lot_guard {
    ($locking:expr) => {
        $locking
    };
}

#[macro_export]
macro_rules! parking_lot_wait {
    ($condvar:expr, $guard:ident) => {
        $condvar.wait(&mut $guard)
    };
}
