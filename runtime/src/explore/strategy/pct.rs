//! Probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and Nagarakatte, 2010): the thread of the highest
//! random priority runs, and at a few random steps it drops to the lowest.

use super::common::Strategy;
use super::rng::Rng;
use crate::engine::sim::{Chooser, View};

const MOST_DROPS: usize = 4;
/// A thread that runs this long without a break is dropped too, since it may be polling for a thread below it.
const LONGEST_TURN: u32 = 1000;

pub(in crate::explore) struct Pct {
    rng: Rng,
    /// Drawn above 0. A dropped thread gets the negative of the step.
    priorities: Vec<i64>,
    drops: [i64; MOST_DROPS],
    step: i64,
    turn: u32,
}

impl Pct {
    /// `length` is how many choices a schedule is expected to have.
    pub fn new(mut rng: Rng, length: usize) -> Pct {
        let count = 1 + rng.below(MOST_DROPS);
        let drops = std::array::from_fn(|n| if n < count { 1 + rng.below(length) as i64 } else { 0 });
        Pct { rng, priorities: Vec::with_capacity(16), drops, step: 0, turn: 0 }
    }

    #[inline]
    fn highest(&self, view: &View<'_>) -> Option<usize> {
        view.enabled.iter().copied().max_by_key(|&thread| self.priorities[thread])
    }
}

impl Chooser for Pct {
    #[inline]
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        while self.priorities.len() < view.threads.len() {
            self.priorities.push((self.rng.next_u64() >> 1) as i64);
        }
        self.step += 1;
        let thread = self.highest(view)?;
        self.turn = if thread == view.last { self.turn + 1 } else { 0 };
        if self.turn < LONGEST_TURN && !self.drops.contains(&self.step) {
            return Some(thread);
        }
        self.priorities[thread] = -self.step;
        self.turn = 0;
        self.highest(view)
    }

    fn value(&mut self, count: usize) -> usize {
        self.rng.below(count)
    }
}

impl Strategy for Pct {}
