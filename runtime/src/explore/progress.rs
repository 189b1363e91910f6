//! One line on the terminal that says how a long search is getting on.

use super::stats::counted;
use crate::base::locked;
use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_secs(2);
const PERIOD: Duration = Duration::from_millis(250);
const ERASE: &str = "\r\x1b[2K";

struct Line {
    began: Instant,
    next: Duration,
    schedules: u64,
    phase: &'static str,
}

/// `None` unless stderr is a terminal.
pub(super) struct Progress(Option<Mutex<Line>>);

impl Progress {
    pub fn new() -> Progress {
        let is_terminal = std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        Progress(is_terminal.then(|| Mutex::new(Line { began: Instant::now(), next: QUIET, schedules: 0, phase: "" })))
    }

    pub fn enter(&self, phase: &'static str) {
        if let Some(line) = &self.0 {
            locked(line).phase = phase;
        }
    }

    /// Counts a schedule.
    #[inline]
    pub fn advance(&self) {
        if let Some(line) = &self.0 {
            locked(line).advance();
        }
    }
}

impl Line {
    fn advance(&mut self) {
        self.schedules += 1;
        // The clock costs as much as a few steps, so a fast search looks at it seldom.
        if self.schedules > 1024 && !self.schedules.is_multiple_of(64) {
            return;
        }
        let elapsed = self.began.elapsed();
        if elapsed >= self.next {
            self.next = elapsed + PERIOD;
            let count = counted(self.schedules, "schedule");
            let seconds = elapsed.as_secs();
            print(&format!("{ERASE}obligo: searching {}, {count} in {seconds} s", self.phase));
        }
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        if self.next > QUIET {
            print(ERASE);
        }
    }
}

/// Past the test harness's capture, which would hold it back until it is of no use.
fn print(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}
