//! All the runs of one test or program.

use super::failure::Failure;
use super::guide::Guide;
use super::progress::Progress;
use super::trial::{self, Report, Trial};
use crate::search::options::{self, Shard};
use crate::search::plan::Plan;
use crate::search::run::Subject;
use anyhow::Result;
use std::fs::File;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// A run is stuck once it has taken this many times as long as the first, and at least the time below.
const SLOWDOWN: u32 = 20;
const LEAST_LIMIT: Duration = Duration::from_secs(10);
/// How often and how long a failed run is tried alone and side by side, to tell whether runs get in each other's way.
const CLASH_CHECKS: usize = 10;
const CLASH_TIME: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
pub struct Limits {
    /// Over all shards.
    pub runs: u64,
    pub time: Duration,
    /// Stop after a first run that has only one thread.
    pub needs_two_threads: bool,
    pub first_run: Option<Duration>,
}

pub enum Outcome {
    Passed(Pass),
    Failed(Failure),
}

pub struct Pass {
    pub runs: u64,
    /// What follows the count of runs.
    pub remark: &'static str,
    /// The first run that has a warning, or else the first of all.
    pub shown: Trial,
}

struct Campaign<'a> {
    subject: &'a Subject,
    limits: Limits,
    shard: Shard,
    began: Instant,
    /// How long the first run took.
    usual_time: Duration,
    state: Mutex<State>,
}

struct State {
    guide: Guide,
    started: u64,
    passed: u64,
    shown: Trial,
    /// With its number.
    failed: Option<(u64, Trial)>,
    progress: Progress,
}

/// Tests take turns, since each uses all cores, and they may share files under a lock that one process would have had.
fn take_turn(subject: &Subject) -> Result<File> {
    let turn = File::create(subject.folder.join("turn"))?;
    turn.lock()?;
    Ok(turn)
}

pub fn search(subject: &Subject, limits: Limits) -> Result<Outcome> {
    let _turn = take_turn(subject)?;
    let began = Instant::now();
    let first = trial::run(subject, &Plan::default(), limits.first_run, Report::Wanted)?;
    if first.has_failed() {
        let is_worth_repeating = first.log.has_two_threads() && limits.first_run.is_none() && limits.runs > 1;
        let failure = Failure::new(1, first);
        return Ok(Outcome::Failed(if is_worth_repeating { failure.examine(subject, None)? } else { failure }));
    }
    if limits.needs_two_threads && !first.log.has_two_threads() {
        return Ok(Outcome::Passed(Pass { runs: 1, remark: ", with only one thread", shown: first }));
    }
    let mut guide = Guide::default();
    guide.learn(&first.applied, &first.log);
    let usual_time = first.time;
    let state =
        State { guide, started: 1, passed: 1, shown: first, failed: None, progress: Progress::new(&subject.name()) };
    let shard = options::shard().unwrap_or(Shard { index: 0, count: 1 });
    Campaign { subject, limits, shard, began, usual_time, state: Mutex::new(state) }.run()
}

/// Runs with the same delays each time, one run after another.
pub fn repeat(subject: &Subject, plan: &Plan, limits: Limits) -> Result<Outcome> {
    let _turn = take_turn(subject)?;
    let began = Instant::now();
    let mut fits = plan.0.is_empty();
    let mut runs = 0;
    loop {
        runs += 1;
        let trial = trial::run(subject, plan, None, Report::Wanted)?;
        fits |= !trial.applied.0.is_empty();
        if trial.has_failed() {
            return Ok(Outcome::Failed(Failure::new(runs, trial)));
        }
        if runs >= limits.runs || began.elapsed() >= limits.time {
            let remark =
                if fits { ", with the token's delays" } else { ", but the token is stale: no run came to its delays" };
            return Ok(Outcome::Passed(Pass { runs, remark, shown: trial }));
        }
    }
}

impl Campaign<'_> {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_limit(&self) -> Option<Duration> {
        Some((self.usual_time * SLOWDOWN).max(LEAST_LIMIT))
    }

    fn run(self) -> Result<Outcome> {
        let mut jobs = options::jobs().unwrap_or_else(options::cores);
        let mut remark = ", which is not a proof";
        loop {
            side_by_side(jobs, || self.work())?;
            let Some((number, trial)) = self.state().failed.take() else { break };
            if jobs > 1 && self.runs_clash(&trial, jobs)? {
                jobs = 1;
                remark = " one at a time, as runs fail side by side, which is not a proof";
                continue;
            }
            let subject = self.subject;
            let limit = self.run_limit();
            // That erases the line of progress.
            drop(self);
            return Ok(Outcome::Failed(Failure::new(number, trial).examine(subject, limit)?));
        }
        let State { passed, shown, .. } = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(Outcome::Passed(Pass { runs: passed, remark, shown }))
    }

    /// The next run's number and plan, unless the search is over.
    fn next(&self) -> Option<(u64, Plan)> {
        let mut state = self.state();
        let number = state.started * self.shard.count + self.shard.index + 1;
        let is_out_of_time = self.began.elapsed().saturating_add(self.usual_time) > self.limits.time;
        if state.failed.is_some() || number > self.limits.runs || is_out_of_time {
            return None;
        }
        state.started += 1;
        Some((number, state.guide.plan(number)))
    }

    fn work(&self) -> Result<()> {
        while let Some((number, plan)) = self.next() {
            let trial = trial::run(self.subject, &plan, self.run_limit(), Report::Wanted)?;
            let state = &mut *self.state();
            if trial.has_failed() {
                state.failed.get_or_insert((number, trial));
                break;
            }
            state.passed += 1;
            state.progress.show(state.passed);
            state.guide.learn(&trial.applied, &trial.log);
            if trial.run.has_findings() && !state.shown.run.has_findings() {
                state.shown = trial;
            }
        }
        Ok(())
    }

    /// Whether `failed` is owed to the other runs, as when all of them use one port or one file. Then its plan fails
    /// side by side, and never alone.
    fn runs_clash(&self, failed: &Trial, jobs: usize) -> Result<bool> {
        let fails = || Ok(trial::run(self.subject, &failed.applied, self.run_limit(), Report::Unwanted)?.has_failed());
        let began = Instant::now();
        let mut clashes = 0;
        for _ in 0..CLASH_CHECKS {
            if fails()? || fails()? {
                return Ok(false);
            }
            clashes += usize::from(side_by_side(jobs, fails)?.contains(&true));
            if began.elapsed() > CLASH_TIME {
                return Ok(clashes > 0);
            }
        }
        // A race that is merely rare may fail once here too, and must be reported.
        Ok(clashes > 1)
    }
}

fn side_by_side<T: Send>(jobs: usize, work: impl Fn() -> Result<T> + Sync) -> Result<Vec<T>> {
    thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs).map(|_| scope.spawn(&work)).collect();
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
