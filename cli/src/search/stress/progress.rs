//! One line on the terminal that says how the runs are getting on.

use crate::search::table::counted;
use std::env;
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_secs(1);
const PERIOD: Duration = Duration::from_millis(250);
const ERASE: &str = "\r\x1b[2K";
/// A line that wraps cannot be erased.
const WIDEST_NAME: usize = 40;

pub struct Progress {
    name: String,
    began: Instant,
    /// When to draw next. `None` unless stderr is a terminal.
    next: Option<Duration>,
}

impl Progress {
    pub fn new(name: &str) -> Progress {
        let is_terminal = io::stderr().is_terminal() && env::var_os("TERM").is_none_or(|term| term != "dumb");
        let name = name.chars().filter(|c| !c.is_control()).take(WIDEST_NAME).collect();
        Progress { name, began: Instant::now(), next: is_terminal.then_some(QUIET) }
    }

    pub fn show(&mut self, runs: u64) {
        let elapsed = self.began.elapsed();
        if self.next.is_some_and(|next| elapsed >= next) {
            self.next = Some(elapsed + PERIOD);
            eprint!("{ERASE}obligo: stressing {}, {} in {} s", self.name, counted(runs, "run"), elapsed.as_secs());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.next.is_some_and(|next| next > QUIET) {
            eprint!("{ERASE}");
        }
    }
}
