//! Makes a failing schedule easier to read: fewer steps first, then fewer switches between threads.

use super::runner::{Failure, Runner, Tracing};
use super::strategy::{Choice, Exact, Lenient};
use super::token::Schedule;
use crate::engine::sim::Settings;
use crate::report::Report;
use std::ops::Range;
use std::time::Duration;

/// The most runs, steps and time that are spent on it.
const RUNS: u32 = 1500;
const STEPS: u64 = 500_000;
const TIME: Duration = Duration::from_secs(2);

struct Shrinker<'a, 'b> {
    runner: &'a mut Runner<'b>,
    report: &'a Report,
    best: Schedule,
    choices: Vec<Choice>,
    runs_left: u32,
    steps_left: u64,
    /// The `elapsed` of its first run.
    began: Option<Duration>,
}

/// `choices` are all those of the failure's schedule.
pub(super) fn shrink(runner: &mut Runner<'_>, failure: &Failure, choices: Vec<Choice>) -> Schedule {
    let mut shrinker = Shrinker::new(runner, failure, choices);
    while shrinker.drop_threads() | shrinker.drop_stretches() | shrinker.join_turns() {}
    shrinker.best
}

/// For a failure that is known to last up to the step limit: a few rounds show it as well as all of them.
pub(super) fn end_sooner(runner: &mut Runner<'_>, failure: &Failure, choices: Vec<Choice>) -> Schedule {
    let Shrinker { runner, best, .. } = Shrinker::new(runner, failure, choices);
    let limits = std::iter::successors(Some(32), |limit: &u64| limit.checked_mul(2));
    // The report cites the step at which the limit finds the loop, so it has to come at the same point of a round.
    for max_steps in limits.flat_map(|limit| limit..limit + 8).take_while(|limit| *limit < best.settings.max_steps) {
        let settings = Settings { max_steps, ..best.settings };
        if runner.run(&mut Exact::new(&best.deviations), settings, Tracing::Off).fails_like(&failure.report) {
            return runner.last_schedule();
        }
    }
    best
}

/// The stretches in which one thread runs, with that thread.
fn turns(choices: &[Choice]) -> Vec<(usize, Range<usize>)> {
    let mut turns = Vec::new();
    for (position, choice) in choices.iter().enumerate() {
        match (*choice, turns.last_mut()) {
            (Choice::Thread(thread), last) if last.as_ref().is_none_or(|(own, _)| *own != thread) => {
                turns.push((thread, position..position + 1));
            }
            (_, Some((_, turn))) => turn.end = position + 1,
            (_, None) => {}
        }
    }
    turns
}

impl<'a, 'b> Shrinker<'a, 'b> {
    /// Starts from the usual schedule, if that fails too and is simpler.
    fn new(runner: &'a mut Runner<'b>, failure: &'a Failure, choices: Vec<Choice>) -> Self {
        let report = &failure.report;
        let best = failure.schedule.clone();
        let mut shrinker = Shrinker { runner, report, best, choices, runs_left: RUNS, steps_left: STEPS, began: None };
        shrinker.attempt(&[]);
        shrinker
    }

    fn is_spent(&self) -> bool {
        self.runs_left == 0 || self.steps_left == 0
    }

    /// Runs `candidate`, and keeps what it becomes if that fails in the same way and is simpler.
    fn attempt(&mut self, candidate: &[Choice]) -> bool {
        if self.is_spent() {
            return false;
        }
        let mut script = Lenient::new(candidate, self.choices.len());
        let run = self.runner.run(&mut script, self.best.settings, Tracing::Off);
        self.runs_left -= 1;
        self.steps_left = self.steps_left.saturating_sub(run.summary.effort);
        if run.elapsed > *self.began.get_or_insert(run.elapsed) + TIME {
            self.runs_left = 0;
        }
        if !run.fails_like(self.report) {
            return false;
        }
        let found = self.runner.last_schedule();
        let cost =
            |choices: &[Choice], schedule: &Schedule| (choices.len(), turns(choices).len(), schedule.deviations.len());
        let is_simpler = cost(&script.made, &found) < cost(&self.choices, &self.best);
        if is_simpler {
            self.best = found;
            self.choices = script.made;
        }
        is_simpler
    }

    /// Leaves out each thread in turn. It then runs last, if the failure needs it at all.
    fn drop_threads(&mut self) -> bool {
        let count = turns(&self.choices).iter().map(|(thread, _)| thread + 1).max().unwrap_or(0);
        let mut improved = false;
        for dropped in (0..count).rev() {
            let others = turns(&self.choices).into_iter().filter(|(thread, _)| *thread != dropped);
            let candidate: Vec<Choice> = others.flat_map(|(_, turn)| &self.choices[turn]).copied().collect();
            improved |= candidate.len() < self.choices.len() && self.attempt(&candidate);
        }
        improved
    }

    /// Leaves out ever shorter stretches.
    fn drop_stretches(&mut self) -> bool {
        let mut improved = false;
        let mut length = self.choices.len() / 2;
        while length > 0 {
            let mut start = 0;
            while start < self.choices.len() && !self.is_spent() {
                let end = self.choices.len().min(start + length);
                if self.attempt(&[&self.choices[..start], &self.choices[end..]].concat()) {
                    improved = true;
                } else {
                    start = end;
                }
            }
            length /= 2;
        }
        improved
    }

    /// Moves each turn of a thread up to its turn before.
    fn join_turns(&mut self) -> bool {
        let mut improved = false;
        let mut index = 0;
        while !self.is_spent() {
            let turns = turns(&self.choices);
            let Some((thread, turn)) = turns.get(index) else { break };
            if let Some((_, next)) = turns[index + 1..].iter().find(|(other, _)| other == thread) {
                let mut candidate = self.choices.clone();
                candidate[turn.end..next.end].rotate_right(next.len());
                if self.attempt(&candidate) {
                    improved = true;
                    continue;
                }
            }
            index += 1;
        }
        improved
    }
}
