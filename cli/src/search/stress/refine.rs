//! Turns the plan of a failed run into one that fails every time, with no delay to spare.
//!
//! A run may have failed by luck, and its plan then brings nothing back. So the search goes on for a little while.

use super::guide::Guide;
use super::log::Log;
use crate::search::plan::{Delay, Plan};
use anyhow::Result;
use std::time::{Duration, Instant};

/// For finding a sure plan, and then for leaving delays out of it.
const FINDING_TIME: Duration = Duration::from_secs(2);
const REDUCING_TIME: Duration = Duration::from_millis(1500);
/// A plan is sure if it fails this many times in a row.
const STREAK: u32 = 3;
/// Longer delays leave less to chance.
const STRETCH: u32 = 3;

pub struct Rerun {
    /// In the same way as the failure.
    pub has_failed: bool,
    pub applied: Plan,
    pub log: Log,
}

type Runner<'a> = &'a mut dyn FnMut(&Plan) -> Result<Rerun>;

struct Refiner<'a> {
    rerun: Runner<'a>,
    guide: Guide,
}

/// Returns `plan` itself if no sure one is found.
pub fn refine(plan: Plan, rerun: Runner<'_>) -> Result<Plan> {
    let mut refiner = Refiner { rerun, guide: Guide::default() };
    match refiner.find_sure(plan.clone())? {
        Some(sure) => refiner.reduce(sure),
        None => Ok(plan),
    }
}

impl Refiner<'_> {
    /// What was applied, if the run has failed.
    fn attempt(&mut self, plan: &Plan) -> Result<Option<Plan>> {
        let Rerun { has_failed, applied, log } = (self.rerun)(plan)?;
        if has_failed {
            return Ok(Some(applied));
        }
        self.guide.learn(&applied, &log);
        Ok(None)
    }

    fn is_sure(&mut self, plan: &Plan) -> Result<bool> {
        for _ in 0..STREAK {
            if self.attempt(plan)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn find_sure(&mut self, first: Plan) -> Result<Option<Plan>> {
        let began = Instant::now();
        let stretch = |delay: &Delay| Delay { microseconds: delay.microseconds.saturating_mul(STRETCH), ..*delay };
        let mut failed = Some(first);
        let mut number = 0;
        while began.elapsed() < FINDING_TIME {
            if let Some(plan) = failed {
                for candidate in [Plan(plan.0.iter().map(stretch).collect()), plan] {
                    if self.is_sure(&candidate)? {
                        return Ok(Some(candidate));
                    }
                }
            }
            number += 1;
            let plan = self.guide.plan(number);
            failed = self.attempt(&plan)?;
        }
        Ok(None)
    }

    fn reduce(&mut self, mut plan: Plan) -> Result<Plan> {
        let began = Instant::now();
        for index in (0..plan.0.len()).rev().take_while(|_| began.elapsed() < REDUCING_TIME) {
            let mut smaller = plan.clone();
            smaller.0.remove(index);
            if self.is_sure(&smaller)? {
                plan = smaller;
            }
        }
        Ok(plan)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For a program whose points 2 and 4 use one lock, and that fails if the `needed` points are delayed.
    fn refined(token: &str, needed: &[u32]) -> Plan {
        let log = "V 2 1 1 77 100 0 3 5 src/a.rs\nV 4 2 1 77 200 0 9 5 src/a.rs\n";
        let mut rerun = |plan: &Plan| {
            let has_failed = needed.iter().all(|point| plan.0.iter().any(|delay| delay.spot.point == *point));
            Ok(Rerun { has_failed, applied: plan.clone(), log: Log::parse(log) })
        };
        refine(token.parse().unwrap(), &mut rerun).unwrap()
    }

    #[test]
    fn only_the_delays_that_the_failure_needs_are_kept() {
        assert_eq!(
            refined("d1-1.1.1.100-2.1.1.100-3.1.1.100-4.1.1.100", &[2, 4]).to_string(),
            "d1-2.1.1.300-4.1.1.300"
        );
    }

    #[test]
    fn a_failure_by_luck_gets_the_delay_that_brings_it_back() {
        assert!(matches!(refined("d1", &[2]).0[..], [delay] if delay.spot.point == 2));
    }
}
