//! The randomised search: the strategies take turns, in batches that depend on nothing but the seed and their number.

use super::crew::{Budget, Crew, Halt, Part, Tally};
use super::runner::Runner;
use super::strategy::{Dice, Pct, SameCode, Uniform};
use crate::base::config::Shard;
use crate::engine::sim::Settings;

const BATCH: u64 = 20;

pub(super) struct Mix {
    pub seed: u64,
    /// Over all shards.
    pub schedules: u64,
    /// For this shard.
    pub steps: u64,
    pub shard: Shard,
    pub jobs: usize,
}

impl Mix {
    pub fn run(&self, lead: &mut Runner<'_>, settings: Settings) -> (Tally, Result<(), Halt>) {
        let parts = self.schedules.div_ceil(BATCH).saturating_sub(self.shard.index).div_ceil(self.shard.count);
        let crew = Crew { jobs: self.jobs, parts, budget: Budget { steps: self.steps, ..Budget::ENDLESS } };
        crew.run(lead, settings, &|runner, part| self.batch(runner, settings, part))
    }

    fn batch(&self, runner: &mut Runner<'_>, mut settings: Settings, part: &mut Part<'_>) -> Result<(), Halt> {
        let first = (part.index * self.shard.count + self.shard.index) * BATCH;
        let mut length: usize = 1;
        for number in first..self.schedules.min(first.saturating_add(BATCH)) {
            if part.tally.steps >= self.steps || part.is_moot() {
                break;
            }
            let (dice, recorded) = (Dice::new(self.seed, number), number == 0);
            let mut run = match number % 5 {
                0 => runner.run(&mut Uniform(dice), settings, recorded),
                1 => runner.run(&mut Pct::new(dice, length), settings, recorded),
                turn => runner.run(&mut SameCode::new(dice, turn == 3), settings, recorded),
            };
            part.tally.count(runner, &mut run)?;
            (settings.detail, length) = (run.summary.wanted, run.length);
        }
        Ok(())
    }
}
