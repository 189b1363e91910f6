//! Reads the log of a run. The runtime's `engine::delay` has the format.

use crate::search::plan::Spot;
use std::collections::BTreeMap;
use std::path::Path;

/// By the runtime's number for the kind of a point: when the thread is delayed.
const MOMENTS: [&str; 18] = [
    "before it takes the lock",
    "after it releases the lock",
    "before it waits",
    "after it is woken",
    "before it notifies",
    "before it reads the atomic",
    "before it writes the atomic",
    "before it sends",
    "before it receives",
    "after it spawns the thread",
    "as it starts",
    "before it polls the task",
    "before it initialises",
    "after it sends",
    "after it notifies",
    "after it writes the atomic",
    "after it reads the atomic",
    "after it receives, or tries to",
];
const LOADS: [usize; 2] = [5, 16];

#[derive(Clone)]
pub struct Point {
    kind: usize,
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy)]
pub struct Visit {
    pub spot: Spot,
    /// 0 for none.
    pub object: u64,
    pub microseconds: u64,
    pub only_reads: bool,
}

#[derive(Default)]
pub struct Log {
    /// By time.
    pub visits: Vec<Visit>,
    pub points: BTreeMap<u32, Point>,
    /// The names of the spawned threads.
    pub threads: BTreeMap<u32, String>,
    /// Which delays of the plan were applied.
    pub applied: Vec<usize>,
}

impl Point {
    pub fn moment(&self) -> &'static str {
        MOMENTS[self.kind]
    }

    /// Cargo names the workspace's files by relative paths.
    pub fn is_users(&self) -> bool {
        Path::new(&self.file).is_relative()
    }
}

impl Log {
    pub fn parse(text: &str) -> Log {
        let mut log = Log::default();
        for line in text.lines() {
            // A run that was killed may end in half a line.
            let _ = log.add(line);
        }
        log.visits.sort_by_key(|visit| visit.microseconds);
        log
    }

    fn add(&mut self, line: &str) -> Option<()> {
        match line.split_once(' ')? {
            ("D", index) => self.applied.push(index.parse().ok()?),
            ("T", rest) => {
                let (thread, name) = rest.split_once(' ')?;
                self.threads.insert(thread.parse().ok()?, name.to_owned());
            }
            ("V", rest) => {
                let mut fields = rest.splitn(9, ' ');
                let mut number = || fields.next()?.parse::<u64>().ok();
                let spot = Spot { point: number()? as u32, thread: number()? as u32, visit: number()? as u32 };
                let object = number()?;
                let microseconds = number()?;
                let kind = usize::try_from(number()?).ok().filter(|kind| *kind < MOMENTS.len())?;
                let line = number()? as u32;
                let column = number()? as u32;
                let file = fields.next()?;
                self.points.entry(spot.point).or_insert_with(|| Point { kind, file: file.to_owned(), line, column });
                self.visits.push(Visit { spot, object, microseconds, only_reads: LOADS.contains(&kind) });
            }
            _ => return None,
        }
        Some(())
    }

    pub fn has_two_threads(&self) -> bool {
        !self.threads.is_empty() || self.visits.iter().any(|visit| visit.spot.thread != self.visits[0].spot.thread)
    }
}
