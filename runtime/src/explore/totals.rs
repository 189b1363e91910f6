//! What the schedules of a search add up to, and why it stops.

use super::runner::{Failure, Run, Runner};
use super::strategy::Divergence;
use super::watching::Watched;
use crate::engine::sim::{Detail, End};
use std::time::Duration;

/// Each abandoned thread keeps two mappings, of which Linux allows a process 65,530.
const MOST_ABANDONED: usize = 8000;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    pub schedules: u64,
    pub steps: u64,
    /// See [`Run::elapsed`].
    pub elapsed: Duration,
    pub abandoned: usize,
    pub most_alive: usize,
    pub set_aside: bool,
    pub cut: bool,
    pub warmed_up: bool,
    pub missed_static_race: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub schedules: u64,
    pub steps: u64,
    /// From the start of the whole search.
    pub time: Duration,
}

/// Why a search stops before its end.
pub(super) enum Halt {
    Failed(Box<Failure>),
    /// The program needs finer steps, or another kind of search.
    NeedsDetail(Detail, Watched),
    Diverged(Divergence),
    /// The budget is used up, or a schedule was cut off.
    OverBudget,
}

impl Budget {
    pub const ENDLESS: Budget = Budget { schedules: u64::MAX, steps: u64::MAX, time: Duration::MAX };
}

impl Totals {
    #[inline]
    pub fn add(&mut self, other: Totals) {
        self.schedules += other.schedules;
        self.steps += other.steps;
        self.elapsed = self.elapsed.max(other.elapsed);
        self.abandoned += other.abandoned;
        self.most_alive = self.most_alive.max(other.most_alive);
        self.set_aside |= other.set_aside;
        self.cut |= other.cut;
        self.warmed_up |= other.warmed_up;
        self.missed_static_race |= other.missed_static_race;
    }

    pub fn reaches(&self, budget: Budget) -> bool {
        self.schedules >= budget.schedules
            || self.steps >= budget.steps
            || self.elapsed >= budget.time
            || self.abandoned >= MOST_ABANDONED
    }

    /// Counts the run that `runner` has just made, and halts if it failed.
    #[inline]
    pub fn count(&mut self, runner: &Runner<'_>, run: &mut Run) -> Result<(), Halt> {
        let summary = &run.summary;
        self.add(Totals {
            schedules: 1,
            steps: summary.effort,
            elapsed: run.elapsed,
            abandoned: summary.abandoned,
            most_alive: summary.most_alive,
            set_aside: summary.set_aside,
            cut: summary.end == End::Cut,
            warmed_up: run.warmed_up,
            missed_static_race: summary.missed_static_race,
        });
        runner.program.progress.advance();
        let Some(report) = run.report.take() else { return Ok(()) };
        Err(Halt::Failed(Box::new(Failure { report, schedule: runner.last_schedule(), is_shortest: false })))
    }
}
