//! Any thread that can run, with equal chance.

use super::common::Strategy;
use super::rng::Rng;
use crate::engine::sim::{Chooser, View};

pub(in crate::explore) struct Uniform(pub Rng);

impl Chooser for Uniform {
    #[inline]
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        Some(self.0.pick(view.enabled))
    }

    fn value(&mut self, count: usize) -> usize {
        self.0.below(count)
    }
}

impl Strategy for Uniform {}
