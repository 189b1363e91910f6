//! The randomised search: the strategies take turns, in batches that depend on nothing but the seed and their number.

use super::pool::{Part, Pool};
use super::runner::{Runner, Tracing};
use super::strategy::{Pct, Rng, SameCode, Uniform, Waking};
use super::totals::{Budget, Halt, Totals};
use crate::base::config::Shard;
use crate::engine::sim::Settings;

const BATCH: u64 = 20;

pub(super) struct RandomSearch {
    pub seed: u64,
    /// Over all shards.
    pub schedules: u64,
    /// For this shard.
    pub budget: Budget,
    pub shard: Shard,
    pub jobs: usize,
}

impl RandomSearch {
    pub fn run(&self, first_runner: &mut Runner<'_>, settings: Settings) -> (Totals, Result<(), Halt>) {
        let parts = self.schedules.div_ceil(BATCH).saturating_sub(self.shard.index).div_ceil(self.shard.count);
        let pool = Pool { jobs: self.jobs, parts, budget: self.budget };
        pool.run(first_runner, settings, &|runner, part| self.batch(runner, settings, part))
    }

    fn batch(&self, runner: &mut Runner<'_>, mut settings: Settings, part: &mut Part<'_>) -> Result<(), Halt> {
        let first = (part.index * self.shard.count + self.shard.index) * BATCH;
        let mut length = 1;
        for number in first..self.schedules.min(first.saturating_add(BATCH)) {
            if part.totals.reaches(self.budget) || part.is_cancelled() {
                break;
            }
            let rng = Rng::new(self.seed, number);
            let tracing = if number == 0 { Tracing::On } else { Tracing::Off };
            let mut run = match number % 5 {
                0 => runner.run(&mut Uniform(rng), settings, tracing),
                1 => runner.run(&mut Pct::new(rng, length), settings, tracing),
                3 => runner.run(&mut SameCode::new(rng, Waking::Oldest), settings, tracing),
                _ => runner.run(&mut SameCode::new(rng, Waking::Any), settings, tracing),
            };
            part.totals.count(runner, &mut run)?;
            settings.detail = run.summary.wanted;
            length = run.length;
        }
        Ok(())
    }
}
