//! One line on the terminal that says how a long search is getting on.

use super::stats::counted;
use crate::base::locked;
use std::cell::Cell;
use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_secs(2);
const PERIOD: Duration = Duration::from_millis(250);
/// A worker reports after about this many steps, so that workers seldom meet.
const STRIDE: u64 = 20_000;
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
        let is_seen = std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        Progress(is_seen.then(|| Mutex::new(Line { began: Instant::now(), next: QUIET, schedules: 0, phase: "" })))
    }

    pub fn enter(&self, phase: &'static str) {
        if let Some(line) = &self.0 {
            locked(line).phase = phase;
        }
    }

    /// Counts a schedule of this many steps.
    #[inline]
    pub fn advance(&self, steps: u64) {
        std::thread_local!(static UNTOLD: Cell<(u64, u64)> = const { Cell::new((0, 0)) });
        let Some(line) = &self.0 else { return };
        match UNTOLD.take() {
            (schedules, untold) if untold + steps < STRIDE => UNTOLD.set((schedules + 1, untold + steps)),
            (schedules, _) => locked(line).draw(schedules + 1),
        }
    }
}

impl Line {
    fn draw(&mut self, schedules: u64) {
        self.schedules += schedules;
        let elapsed = self.began.elapsed();
        if elapsed >= self.next {
            self.next = elapsed + PERIOD;
            let (count, seconds) = (counted(self.schedules, "schedule"), elapsed.as_secs());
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
