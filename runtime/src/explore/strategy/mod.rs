//! The ways to pick schedules, one to a file.

mod breadth_first;
mod causality;
mod depth_first;
mod dice;
mod pct;
mod same_code;
mod script;
mod tree;
mod uniform;

pub(super) use breadth_first::BreadthFirst;
pub(super) use depth_first::DepthFirst;
pub(super) use dice::Dice;
pub(super) use pct::Pct;
pub(super) use same_code::SameCode;
pub(super) use script::{Choice, Departure, Exact, Lenient};
pub(super) use tree::Tree;
pub(super) use uniform::Uniform;

use super::watching::Watched;
use crate::base::{Site, fold};
use crate::engine::sim::{Chooser, View};

/// Makes the choices of one schedule. A strategy that searches also knows which schedule comes next.
pub(super) trait Strategy: Chooser {
    /// Whether it can do justice to what the program watches. If not, the run is stopped.
    fn suits(&self, _watched: Watched) -> bool {
        true
    }

    /// Whether an earlier schedule has been in the present state, so that the invariants need no second look.
    fn is_retracing(&self) -> bool {
        false
    }

    /// After a run: where it failed to repeat what an earlier one did after the same choices.
    fn strayed(&self) -> Option<Stray> {
        None
    }
}

/// A strategy that covers all schedules.
pub(super) trait Systematic: Strategy {
    /// Gets ready for the next schedule. False if there is none.
    fn advance(&mut self) -> bool;
}

/// The place at which a run left the path that it was meant to retrace.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stray {
    /// How many choices it had repeated.
    pub after: usize,
    /// What a thread was about to do; `None` if that is not known, or the run had ended.
    pub site: Option<Site>,
}

impl Stray {
    fn at(after: usize, view: &View<'_>) -> Stray {
        Stray { after, site: view.threads[usual(view)].op.map(|op| op.site) }
    }
}

/// The thread that runs unless a strategy says otherwise. Replay tokens depend on this rule.
#[inline]
pub(super) fn usual(view: &View<'_>) -> usize {
    if view.is_enabled(view.last) { view.last } else { view.enabled[0] }
}

/// A hash of what the enabled threads are about to do, which the same choices must lead to again.
#[inline]
fn landmark(view: &View<'_>) -> u32 {
    let mut hash: u64 = 0;
    for &thread in view.enabled {
        let line = view.threads[thread].op.map_or(0, |op| op.site.line());
        hash = fold(hash, (thread as u64) << 32 | u64::from(line));
    }
    // Odd, unlike `value_landmark`.
    (hash >> 32) as u32 | 1
}

fn value_landmark(count: usize) -> u32 {
    (count as u32) << 1
}
