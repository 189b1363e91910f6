//! Shares the parts of a search among OS threads. Results count in the order of the parts, whoever finishes first, so
//! they do not depend on timing.

use super::runner::Runner;
use super::totals::{Budget, Halt, Totals};
use crate::base::{Map, locked, sys_map};
use crate::engine::sim::Settings;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};

/// Each has its own name, within the 15 bytes that Linux keeps, so that the threads which inherit it can be told.
pub(super) fn worker_thread() -> std::thread::Builder {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    std::thread::Builder::new().name(format!("explorer-{}", COUNT.fetch_add(1, Ordering::Relaxed) % 1_000_000))
}

/// One part of a search, as its worker sees it.
pub(super) struct Part<'a> {
    pub index: u64,
    pub totals: Totals,
    /// An earlier part has halted, so this one does not count.
    cancelled: &'a AtomicBool,
}

impl Part<'_> {
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

type Work<'a> = &'a (dyn Fn(&mut Runner<'_>, &mut Part<'_>) -> Result<(), Halt> + Sync);

struct Results {
    totals: Totals,
    halt: Option<Halt>,
    counted: u64,
    waiting: Map<(Totals, Option<Halt>)>,
}

pub(super) struct Pool {
    pub jobs: usize,
    pub parts: u64,
    /// Looked at between parts.
    pub budget: Budget,
}

impl Pool {
    /// Does `work` for each part, with `first` as one of the workers.
    pub fn run(&self, first: &mut Runner<'_>, settings: Settings, work: Work<'_>) -> (Totals, Result<(), Halt>) {
        let next = AtomicU64::new(0);
        let cancelled = AtomicBool::new(false);
        let results = Mutex::new(Results { totals: Totals::default(), halt: None, counted: 0, waiting: sys_map() });
        let work_on_parts = |runner: &mut Runner<'_>| {
            while !cancelled.load(Ordering::Relaxed) {
                let index = next.fetch_add(1, Ordering::Relaxed);
                if index >= self.parts {
                    break;
                }
                let mut part = Part { index, totals: Totals::default(), cancelled: &cancelled };
                let halt = work(runner, &mut part).err();
                if halt.is_some() {
                    next.fetch_max(self.parts, Ordering::Relaxed);
                }
                if self.submit(&mut locked(&results), &part, halt) {
                    cancelled.store(true, Ordering::Relaxed);
                }
            }
        };
        let program = first.program;
        std::thread::scope(|scope| {
            for _ in 1..self.parts.min(self.jobs as u64) {
                // If the system refuses a thread, the others do its share.
                let _ = worker_thread().spawn_scoped(scope, || work_on_parts(&mut Runner::new(program, settings)));
            }
            work_on_parts(first);
        });
        let results = &mut locked(&results);
        (results.totals, results.halt.take().map_or(Ok(()), Err))
    }

    /// Returns whether the search has halted.
    fn submit(&self, results: &mut Results, part: &Part<'_>, halt: Option<Halt>) -> bool {
        results.waiting.insert(part.index, (part.totals, halt));
        while results.halt.is_none()
            && let Some((totals, halt)) = results.waiting.remove(&results.counted)
        {
            results.totals.add(totals);
            results.counted += 1;
            results.halt = halt.or(results.totals.reaches(self.budget).then_some(Halt::OverBudget));
        }
        results.halt.is_some()
    }
}
