//! The course of a search: exhaustive first, from the start again when the program turns out to need more, and random
//! where exhaustive cannot finish.

use super::plan::Plan;
use super::pool::{Part, Pool};
use super::random::RandomSearch;
use super::runner::{Runner, Tracing};
use super::stats::{Coverage, Stats};
use super::strategy::{BreadthFirst, DepthFirst, Systematic, Tree};
use super::totals::{Budget, Halt, Totals};
use super::watching::Watched;
use super::{misuse, unseen, verdict};
use crate::base::config::Shard;
use crate::engine::sim::{Detail, End, Settings};
use crate::report::Report;
use std::collections::VecDeque;
use std::time::Duration;

/// The budget for random schedules where an exhaustive search without a budget cannot finish.
const FALLBACK: u64 = 15_000;
/// A budget allows this many steps for each of its schedules.
const STEPS_EACH: u64 = 80;
/// How often a search starts again because a lazy static may have been initialised under it.
const WARM_UPS: u32 = 8;
/// A tree that is shared out is split into at least this many subtrees, if it has them.
const SUBTREES: u64 = 64;

/// Forked schedules are slow, and those of an unedited test may be long, so the two phases end at these times too.
const EXHAUSTIVE_UNTIL: Duration = Duration::from_secs(3);
const RANDOM_UNTIL: Duration = Duration::from_secs(7);

/// What to search, and with which means.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub plan: &'a Plan,
    pub seed: u64,
    pub settings: Settings,
    pub shard: Shard,
    pub jobs: usize,
}

/// A failure's report. An `Unsure` one may have its cause outside the schedule.
pub(super) enum Found {
    Sure(Report),
    Unsure(Report),
}

impl Found {
    pub fn into_report(self) -> Report {
        let (Found::Sure(report) | Found::Unsure(report)) = self;
        report
    }
}

pub(super) fn search(request: Request<'_>, runner: &mut Runner<'_>) -> Result<Stats, Found> {
    let Request { plan, seed, settings, shard, jobs } = request;
    let search = Search {
        plan,
        seed,
        runner,
        settings,
        watched: Watched::Nothing,
        shard,
        jobs,
        totals: Totals::default(),
        states: None,
        is_past_common_part: false,
    };
    search.run()
}

struct Search<'a, 'b> {
    plan: &'a Plan,
    seed: u64,
    runner: &'a mut Runner<'b>,
    settings: Settings,
    watched: Watched,
    shard: Shard,
    jobs: usize,
    totals: Totals,
    states: Option<u64>,
    /// The exhaustive search has gone past the part that all shards have in common.
    is_past_common_part: bool,
}

impl Search<'_, '_> {
    fn run(mut self) -> Result<Stats, Found> {
        let coverage = match self.phases() {
            Ok(_) if self.totals.cut => Coverage::Cut(self.settings.max_steps),
            Ok(coverage) => coverage,
            Err(Halt::NeedsDetail(..) | Halt::OverBudget) => Coverage::OverBudget,
            // Schedules that ran side by side may have met in a static.
            Err(Halt::Diverged(_)) if self.jobs > 1 => return self.run_alone(),
            Err(Halt::Diverged(divergence)) => {
                return Err(Found::Unsure(misuse::not_deterministic(self.runner.program.site, divergence)));
            }
            Err(Halt::Failed(failure)) => match verdict::confirm(self.runner, *failure, self.totals.schedules) {
                Ok(report) => return Err(Found::Sure(report)),
                Err(_) if self.jobs > 1 => return self.run_alone(),
                Err(report) => return Err(Found::Unsure(report)),
            },
        };
        let shard = (self.shard != Shard::WHOLE).then_some((self.shard.index + 1, self.shard.count));
        Ok(Stats { schedules: self.totals.schedules, states: self.states, coverage, shard })
    }

    fn run_alone(self) -> Result<Stats, Found> {
        let Search { plan, seed, settings, shard, .. } = self;
        search(Request { plan, seed, settings, shard, jobs: 1 }, self.runner)
    }

    /// What an exhaustive search that came to its end has covered.
    fn exhausted(&self) -> Coverage {
        if self.totals.most_alive > 1
            && let Some(crates) = unseen::atomics()
        {
            Coverage::UnseenAtomics(crates)
        } else if self.totals.missed_static_race {
            Coverage::StaticRace
        } else if self.totals.set_aside {
            Coverage::Fair
        } else {
            Coverage::Complete
        }
    }

    fn phases(&mut self) -> Result<Coverage, Halt> {
        if let Plan::Random(schedules) = *self.plan {
            return self.sample(schedules, u64::MAX).map(|()| Coverage::Sampled);
        }
        match self.exhaust() {
            Ok(()) => Ok(self.exhausted()),
            // With one thread and no choice, a random schedule would be the same one again.
            Err(Halt::OverBudget)
                if self.totals.cut && self.totals.most_alive == 1 && !self.settings.spurious_wakeups =>
            {
                Ok(Coverage::OverBudget)
            }
            // Other shards may finish their parts and not sample at all, so each one that samples does so in full.
            Err(Halt::OverBudget) => {
                let share = self.budget().map_or(FALLBACK, |all| all - exhaustive_share(all));
                self.sample(share.saturating_mul(self.shard.count), share.saturating_mul(STEPS_EACH))?;
                Ok(Coverage::OverBudget)
            }
            Err(halt) => Err(halt),
        }
    }

    fn sample(&mut self, schedules: u64, steps: u64) -> Result<(), Halt> {
        self.runner.program.progress.enter("at random");
        let budget = Budget { schedules: u64::MAX, steps, time: RANDOM_UNTIL };
        let random = RandomSearch { seed: self.seed, schedules, budget, shard: self.shard, jobs: self.jobs };
        let (totals, end) = random.run(self.runner, self.settings);
        self.totals.add(totals);
        match end {
            Err(Halt::OverBudget) => Ok(()),
            end => end,
        }
    }

    fn exhaust(&mut self) -> Result<(), Halt> {
        self.runner.program.progress.enter("exhaustively");
        let mut warm_ups = 0;
        loop {
            let end = if self.watched == Watched::States { self.breadth_first() } else { self.depth_first() };
            match end {
                Err(Halt::NeedsDetail(detail, watched)) => {
                    self.settings.detail = detail;
                    self.watched = watched;
                }
                // Which loops were set aside may have hung on the addresses that the allocator gave out.
                Err(Halt::Diverged(_)) if self.totals.set_aside && !self.settings.detail.has(Detail::NO_ADDRESSES) => {
                    self.settings.detail = self.settings.detail.with(Detail::NO_ADDRESSES);
                }
                Err(Halt::Diverged(_)) if self.totals.warmed_up && warm_ups < WARM_UPS => warm_ups += 1,
                end => return end,
            }
            self.totals = Totals { set_aside: false, cut: false, warmed_up: false, ..self.totals };
            if self.is_past_common_part {
                // The other shards may never learn of this, and go on dividing a tree that is not the true one.
                self.shard = Shard::WHOLE;
            }
        }
    }

    fn budget(&self) -> Option<u64> {
        if let Plan::Budgeted(schedules) = *self.plan { Some(schedules) } else { None }
    }

    fn attempt(&self) -> Attempt {
        // A program with a fingerprint may never end, and then no other search is of much use.
        let factor = if self.watched == Watched::States { 25 } else { 1 };
        let schedules = self.budget().map_or(u64::MAX, exhaustive_share).saturating_mul(factor);
        let budget = Budget { schedules, steps: schedules.saturating_mul(STEPS_EACH), time: EXHAUSTIVE_UNTIL };
        Attempt { settings: self.settings, watched: self.watched, budget }
    }

    /// Each state needs to know of all others, so this is not shared out.
    fn breadth_first(&mut self) -> Result<(), Halt> {
        self.shard = Shard::WHOLE;
        // Its strategy is too large to hand from process to process.
        #[cfg(obligo_tool)]
        if let Some(isolated) = self.runner.isolated.take() {
            isolated.finish();
        }
        let mut strategy = BreadthFirst::default();
        let attempt = self.attempt();
        let mut end = attempt.follow(self.runner, &mut strategy, &mut self.totals);
        if let Err(Halt::Failed(failure)) = &mut end {
            failure.is_shortest = true;
        }
        self.states = Some(strategy.states());
        end
    }

    fn depth_first(&mut self) -> Result<(), Halt> {
        let attempt = self.attempt();
        // What fits a budget depends on how the tree is split, and the verdict must not depend on the jobs.
        let jobs = if self.budget().is_some() { 1 } else { self.jobs };
        let wanted = match self.shard.count {
            1 if jobs == 1 => 1,
            shards => (16 * shards).clamp(SUBTREES, SUBTREES * SUBTREES),
        };
        let all = self.split(attempt, wanted as usize)?;
        let own: Vec<Tree> =
            all.into_iter().skip(self.shard.index as usize).step_by(self.shard.count as usize).collect();
        self.is_past_common_part = true;
        if jobs == 1 {
            for tree in own {
                attempt.follow(self.runner, &mut attempt.below(tree), &mut self.totals)?;
            }
            return Ok(());
        }
        let work = |runner: &mut Runner<'_>, part: &mut Part<'_>| {
            let mut strategy = attempt.below(own[part.index as usize].clone());
            while !part.is_cancelled() && strategy.advance() {
                attempt.run_one(runner, &mut strategy, &mut part.totals, Tracing::Off)?;
            }
            Ok(())
        };
        let pool = Pool { jobs, parts: own.len() as u64, budget: Budget::ENDLESS };
        let (totals, end) = pool.run(self.runner, self.settings, &work);
        self.totals.add(totals);
        end
    }

    /// Splits the tree at its forks, the highest first. Every shard gets the same list.
    fn split(&mut self, attempt: Attempt, wanted: usize) -> Result<VecDeque<Tree>, Halt> {
        let mut trees = VecDeque::from([Tree::default()]);
        for _ in 0..4 * wanted {
            let is_short = trees.len() < wanted;
            let Some(tree) = trees.pop_front_if(|_| is_short) else { break };
            let mut probe = attempt.below(tree);
            let tracing = tracing_after(&self.totals);
            probe.advance();
            attempt.run_one(self.runner, &mut probe, &mut self.totals, tracing)?;
            trees.extend(probe.into_tree().split());
        }
        Ok(trees)
    }
}

/// The very first schedule is traced: it alone meets statics untouched, so it may not be repeatable.
fn tracing_after(totals: &Totals) -> Tracing {
    if totals.schedules == 0 { Tracing::On } else { Tracing::Off }
}

fn exhaustive_share(schedules: u64) -> u64 {
    schedules.saturating_mul(2).div_ceil(5)
}

/// The terms of one attempt at an exhaustive search.
#[derive(Clone, Copy)]
struct Attempt {
    settings: Settings,
    watched: Watched,
    budget: Budget,
}

impl Attempt {
    fn below(&self, tree: Tree) -> DepthFirst {
        DepthFirst::new(tree, self.watched)
    }

    fn follow(&self, runner: &mut Runner<'_>, strategy: &mut impl Systematic, totals: &mut Totals) -> Result<(), Halt> {
        while strategy.advance() {
            if totals.reaches(self.budget) {
                return Err(Halt::OverBudget);
            }
            self.run_one(runner, strategy, totals, tracing_after(totals))?;
        }
        Ok(())
    }

    fn run_one(
        &self,
        runner: &mut Runner<'_>,
        strategy: &mut impl Systematic,
        totals: &mut Totals,
        tracing: Tracing,
    ) -> Result<(), Halt> {
        let mut run = runner.run(strategy, self.settings, tracing);
        totals.count(runner, &mut run)?;
        // Finer steps are only places for other threads to run.
        let needs_detail = run.summary.wanted != self.settings.detail && run.summary.most_alive > 1;
        if needs_detail || run.watched > self.watched {
            return Err(Halt::NeedsDetail(run.summary.wanted, run.watched.max(self.watched)));
        }
        match run.divergence {
            Some(divergence) => Err(Halt::Diverged(divergence)),
            None if run.summary.end == End::Cut => Err(Halt::OverBudget),
            None => Ok(()),
        }
    }
}
