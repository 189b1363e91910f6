//! Shares the parts of a search among OS threads. Results count in the order of the parts, whoever finishes first, so
//! they do not depend on timing.

use super::runner::{Failure, Run, Runner};
use super::strategy::Stray;
use super::watching::Watched;
use crate::base::{Map, locked, sys_map};
use crate::engine::sim::{Detail, End, Settings};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// What some schedules add up to.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub schedules: u64,
    pub steps: u64,
    pub set_aside: bool,
    pub cut: bool,
    pub warmed_up: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub schedules: u64,
    pub steps: u64,
}

/// Why a search stops before its end.
pub(super) enum Halt {
    Failed(Box<Failure>),
    /// The program needs finer steps, or another kind of search.
    Wants(Detail, Watched),
    Strayed(Stray),
    /// The budget is used up, or a schedule was cut off.
    Spent,
}

impl Budget {
    pub const ENDLESS: Budget = Budget { schedules: u64::MAX, steps: u64::MAX };
}

impl Tally {
    pub fn add(&mut self, other: Tally) {
        self.schedules += other.schedules;
        self.steps += other.steps;
        self.set_aside |= other.set_aside;
        self.cut |= other.cut;
        self.warmed_up |= other.warmed_up;
    }

    pub fn reaches(&self, budget: Budget) -> bool {
        self.schedules >= budget.schedules || self.steps >= budget.steps
    }

    /// Counts the run that `runner` has just made, and halts if it failed.
    #[inline]
    pub fn count(&mut self, runner: &Runner<'_>, run: &mut Run) -> Result<(), Halt> {
        let (steps, set_aside, cut) = (run.summary.effort, run.summary.set_aside, run.summary.end == End::Cut);
        self.add(Tally { schedules: 1, steps, set_aside, cut, warmed_up: run.warmed_up });
        runner.program.progress.advance(steps);
        let Some(report) = run.report.take() else { return Ok(()) };
        Err(Halt::Failed(Box::new(Failure { report, schedule: runner.last_schedule(), is_shortest: false })))
    }
}

/// One part of a search, as its worker sees it.
pub(super) struct Part<'a> {
    pub index: u64,
    pub tally: Tally,
    /// An earlier part has halted, so this one does not count.
    moot: &'a AtomicBool,
}

impl Part<'_> {
    pub fn is_moot(&self) -> bool {
        self.moot.load(Ordering::Relaxed)
    }
}

type Work<'a> = &'a (dyn Fn(&mut Runner<'_>, &mut Part<'_>) -> Result<(), Halt> + Sync);

struct Results {
    tally: Tally,
    halt: Option<Halt>,
    counted: u64,
    waiting: Map<(Tally, Option<Halt>)>,
}

pub(super) struct Crew {
    pub jobs: usize,
    pub parts: u64,
    /// Looked at between parts.
    pub budget: Budget,
}

impl Crew {
    /// Does `work` for each part, with `lead` as one of the workers.
    pub fn run(&self, lead: &mut Runner<'_>, settings: Settings, work: Work<'_>) -> (Tally, Result<(), Halt>) {
        let (next, moot) = (AtomicU64::new(0), AtomicBool::new(false));
        let results = Mutex::new(Results { tally: Tally::default(), halt: None, counted: 0, waiting: sys_map() });
        let labour = |runner: &mut Runner<'_>| {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for index in indices.take_while(|index| *index < self.parts && !moot.load(Ordering::Relaxed)) {
                let mut part = Part { index, tally: Tally::default(), moot: &moot };
                let halt = work(runner, &mut part).err();
                if halt.is_some() {
                    next.fetch_max(self.parts, Ordering::Relaxed);
                }
                if self.hand_in(&mut locked(&results), &part, halt) {
                    moot.store(true, Ordering::Relaxed);
                }
            }
        };
        let program = lead.program;
        std::thread::scope(|scope| {
            for _ in 1..self.parts.min(self.jobs as u64) {
                // If the system refuses a thread, the others do its share.
                let _ = super::launch::worker().spawn_scoped(scope, || labour(&mut Runner::new(program, settings)));
            }
            labour(lead);
        });
        let results = &mut locked(&results);
        (results.tally, results.halt.take().map_or(Ok(()), Err))
    }

    /// Returns whether the search has halted.
    fn hand_in(&self, results: &mut Results, part: &Part<'_>, halt: Option<Halt>) -> bool {
        results.waiting.insert(part.index, (part.tally, halt));
        while results.halt.is_none()
            && let Some((tally, halt)) = results.waiting.remove(&results.counted)
        {
            results.tally.add(tally);
            results.counted += 1;
            results.halt = halt.or(results.tally.reaches(self.budget).then_some(Halt::Spent));
        }
        results.halt.is_some()
    }
}
