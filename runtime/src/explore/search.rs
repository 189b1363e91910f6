//! The course of a search: exhaustive first, from the start again when the program turns out to need more, and random
//! where exhaustive cannot finish.

use super::crew::{Budget, Crew, Halt, Part, Tally};
use super::explorer::{Explorer, Plan};
use super::mix::Mix;
use super::runner::Runner;
use super::stats::{Coverage, Stats};
use super::strategy::{BreadthFirst, DepthFirst, Systematic, Tree};
use super::watching::Watched;
use super::{mistakes, verdict};
use crate::base::config::Shard;
use crate::engine::sim::{End, Settings};
use crate::report::Report;
use std::collections::VecDeque;

/// The budget for random schedules where an exhaustive search without a budget cannot finish.
const FALLBACK: u64 = 15_000;
/// A budget allows this many steps for each of its schedules.
const STEPS_EACH: u64 = 80;
/// How often a search starts again because a lazy static may have been initialised under it.
const WARM_UPS: u32 = 8;
/// A tree that is shared out is split into at least this many subtrees, if it has them.
const SUBTREES: u64 = 64;

pub(super) struct Search<'a, 'b> {
    explorer: &'a Explorer,
    runner: &'a mut Runner<'b>,
    settings: Settings,
    watched: Watched,
    shard: Shard,
    jobs: usize,
    tally: Tally,
    states: Option<u64>,
    /// The exhaustive search has gone past the part that all shards have in common.
    parted: bool,
}

impl<'a, 'b> Search<'a, 'b> {
    pub fn new(
        explorer: &'a Explorer,
        runner: &'a mut Runner<'b>,
        settings: Settings,
        shard: Shard,
        jobs: usize,
    ) -> Self {
        let (watched, tally) = (Watched::Nothing, Tally::default());
        Search { explorer, runner, settings, watched, shard, jobs, tally, states: None, parted: false }
    }

    pub fn run(mut self) -> Result<Stats, Report> {
        let coverage = match self.phases() {
            Ok(_) if self.tally.cut => Coverage::Cut(self.settings.max_steps),
            Ok(coverage) => coverage,
            Err(Halt::Wants(..) | Halt::Spent) => Coverage::OverBudget,
            // Schedules that ran side by side may have met in a static.
            Err(Halt::Strayed(_)) if self.jobs > 1 => return self.run_alone(),
            Err(Halt::Strayed(stray)) => return Err(mistakes::not_deterministic(self.runner.program.site, stray)),
            Err(Halt::Failed(failure)) => match verdict::confirm(self.runner, *failure, self.tally.schedules) {
                Err(_) if self.jobs > 1 => return self.run_alone(),
                Ok(report) | Err(report) => return Err(report),
            },
        };
        let shard = (self.shard != Shard::WHOLE).then_some((self.shard.index + 1, self.shard.count));
        Ok(Stats { schedules: self.tally.schedules, states: self.states, coverage, shard })
    }

    fn run_alone(self) -> Result<Stats, Report> {
        Search::new(self.explorer, self.runner, self.settings, self.shard, 1).run()
    }

    fn phases(&mut self) -> Result<Coverage, Halt> {
        if let Plan::Random(schedules) = self.explorer.plan {
            return self.sample(schedules, u64::MAX).map(|()| Coverage::Sampled);
        }
        match self.exhaust() {
            Ok(()) => Ok(if self.tally.set_aside { Coverage::Fair } else { Coverage::Complete }),
            // Other shards may finish their parts and not sample at all, so each one that samples does so in full.
            Err(Halt::Spent) => {
                let share = self.budget().map_or(FALLBACK, |all| all - exhaustive_share(all));
                self.sample(share.saturating_mul(self.shard.count), share.saturating_mul(STEPS_EACH))?;
                Ok(Coverage::OverBudget)
            }
            Err(halt) => Err(halt),
        }
    }

    fn sample(&mut self, schedules: u64, steps: u64) -> Result<(), Halt> {
        self.runner.program.progress.enter("at random");
        let mix = Mix { seed: self.explorer.seed, schedules, steps, shard: self.shard, jobs: self.jobs };
        let (tally, end) = mix.run(self.runner, self.settings);
        self.tally.add(tally);
        end.or_else(|halt| if matches!(halt, Halt::Spent) { Ok(()) } else { Err(halt) })
    }

    fn exhaust(&mut self) -> Result<(), Halt> {
        self.runner.program.progress.enter("exhaustively");
        let mut warm_ups: u32 = 0;
        loop {
            match if self.watched == Watched::States { self.breadth_first() } else { self.depth_first() } {
                Err(Halt::Wants(detail, watched)) => (self.settings.detail, self.watched) = (detail, watched),
                Err(Halt::Strayed(_)) if self.tally.warmed_up && warm_ups < WARM_UPS => warm_ups += 1,
                end => return end,
            }
            self.tally = Tally { schedules: self.tally.schedules, steps: self.tally.steps, ..Tally::default() };
            if self.parted {
                // The other shards may never learn of this, and go on dividing a tree that is not the true one.
                self.shard = Shard::WHOLE;
            }
        }
    }

    fn budget(&self) -> Option<u64> {
        if let Plan::Budgeted(schedules) = self.explorer.plan { Some(schedules) } else { None }
    }

    fn course(&self) -> Course {
        // A program with a fingerprint may never end, and then no other search is of much use.
        let factor: u64 = if self.watched == Watched::States { 25 } else { 1 };
        let schedules = self.budget().map_or(u64::MAX, exhaustive_share).saturating_mul(factor);
        let budget = Budget { schedules, steps: schedules.saturating_mul(STEPS_EACH) };
        Course { settings: self.settings, watched: self.watched, budget }
    }

    /// Each state needs to know of all others, so this is not shared out.
    fn breadth_first(&mut self) -> Result<(), Halt> {
        self.shard = Shard::WHOLE;
        let (mut strategy, course) = (BreadthFirst::default(), self.course());
        let mut end = course.follow(self.runner, &mut strategy, &mut self.tally);
        if let Err(Halt::Failed(failure)) = &mut end {
            failure.is_shortest = true;
        }
        self.states = Some(strategy.states());
        end
    }

    fn depth_first(&mut self) -> Result<(), Halt> {
        let course = self.course();
        // What fits a budget depends on how the tree is split, and the verdict must not depend on the jobs.
        let jobs: usize = if self.budget().is_some() { 1 } else { self.jobs };
        let wanted: u64 = match self.shard.count {
            1 if jobs == 1 => 1,
            shards => (16 * shards).clamp(SUBTREES, SUBTREES * SUBTREES),
        };
        let all = self.split(course, wanted as usize)?;
        let own: Vec<Tree> =
            all.into_iter().skip(self.shard.index as usize).step_by(self.shard.count as usize).collect();
        self.parted = true;
        if jobs == 1 {
            return own
                .into_iter()
                .try_for_each(|tree| course.follow(self.runner, &mut course.below(tree), &mut self.tally));
        }
        let work = |runner: &mut Runner<'_>, part: &mut Part<'_>| {
            let mut strategy = course.below(own[part.index as usize].clone());
            while !part.is_moot() && strategy.advance() {
                course.run_one(runner, &mut strategy, &mut part.tally, false)?;
            }
            Ok(())
        };
        let crew = Crew { jobs, parts: own.len() as u64, budget: Budget::ENDLESS };
        let (tally, end) = crew.run(self.runner, self.settings, &work);
        self.tally.add(tally);
        end
    }

    /// Splits the tree at its forks, the highest first. Every shard gets the same list.
    fn split(&mut self, course: Course, wanted: usize) -> Result<VecDeque<Tree>, Halt> {
        let mut trees = VecDeque::from([Tree::default()]);
        for _ in 0..4 * wanted {
            let is_short = trees.len() < wanted;
            let Some(tree) = trees.pop_front_if(|_| is_short) else { break };
            let (mut probe, is_first) = (course.below(tree), self.tally.schedules == 0);
            probe.advance();
            course.run_one(self.runner, &mut probe, &mut self.tally, is_first)?;
            trees.extend(probe.into_tree().split());
        }
        Ok(trees)
    }
}

fn exhaustive_share(schedules: u64) -> u64 {
    schedules.saturating_mul(2).div_ceil(5)
}

/// The terms of one attempt at an exhaustive search.
#[derive(Clone, Copy)]
struct Course {
    settings: Settings,
    watched: Watched,
    budget: Budget,
}

impl Course {
    fn below(&self, tree: Tree) -> DepthFirst {
        DepthFirst::new(tree, self.watched == Watched::Nothing)
    }

    fn follow(&self, runner: &mut Runner<'_>, strategy: &mut impl Systematic, tally: &mut Tally) -> Result<(), Halt> {
        while strategy.advance() {
            if tally.reaches(self.budget) {
                return Err(Halt::Spent);
            }
            self.run_one(runner, strategy, tally, tally.schedules == 0)?;
        }
        Ok(())
    }

    /// The very first schedule is recorded: it alone meets statics untouched, so it may not be repeatable.
    fn run_one(
        &self,
        runner: &mut Runner<'_>,
        strategy: &mut impl Systematic,
        tally: &mut Tally,
        is_first: bool,
    ) -> Result<(), Halt> {
        let mut run = runner.run(strategy, self.settings, is_first);
        tally.count(runner, &mut run)?;
        if run.summary.wanted != self.settings.detail || run.watched > self.watched {
            return Err(Halt::Wants(run.summary.wanted, run.watched.max(self.watched)));
        }
        match run.stray {
            Some(stray) => Err(Halt::Strayed(stray)),
            None if run.summary.end == End::Cut => Err(Halt::Spent),
            None => Ok(()),
        }
    }
}
