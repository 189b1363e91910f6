//! What all strategies have in common.

use crate::base::{Site, fold};
use crate::engine::sim::{Chooser, View};
#[cfg(obligo_tool)]
use crate::explore::transfer::Transfer;
use crate::explore::watching::Watched;

/// Makes the choices of one schedule. A strategy that searches also knows which schedule comes next.
pub(in crate::explore) trait Strategy: Chooser {
    /// Whether it can do justice to what the program watches. If not, the run is stopped.
    fn supports(&self, _watched: Watched) -> bool {
        true
    }

    /// Whether an earlier schedule has been in the present state, so that the invariants need no second look.
    fn is_retracing(&self) -> bool {
        false
    }

    /// After a run: where it failed to repeat what an earlier one did after the same choices.
    fn divergence(&self) -> Option<Divergence> {
        None
    }

    /// After a run in a process of its own: hands over what the run has changed, if later runs need it.
    #[cfg(obligo_tool)]
    fn transfer(&mut self, _transfer: &mut Transfer) {}
}

/// A strategy that covers all schedules.
pub(in crate::explore) trait Systematic: Strategy {
    /// Gets ready for the next schedule. False if there is none.
    fn advance(&mut self) -> bool;
}

/// The place at which a run left the path that it was meant to retrace.
#[derive(Clone, Copy, Debug)]
pub(in crate::explore) struct Divergence {
    /// How many choices it had repeated.
    pub after: usize,
    /// What a thread was about to do; `None` if that is not known, or the run had ended.
    pub site: Option<Site>,
}

impl Divergence {
    pub(super) fn at(after: usize, view: &View<'_>) -> Divergence {
        Divergence { after, site: view.threads[usual(view)].op.map(|op| op.site) }
    }
}

/// The thread that runs unless a strategy says otherwise. Replay tokens depend on this rule.
#[inline]
pub(in crate::explore) fn usual(view: &View<'_>) -> usize {
    if view.is_enabled(view.last) { view.last } else { view.enabled[0] }
}

/// A hash of what the enabled threads are about to do, which the same choices must lead to again.
#[inline]
pub(super) fn checksum(view: &View<'_>) -> u32 {
    let mut hash: u64 = 0;
    for &thread in view.enabled {
        let line = view.threads[thread].op.map_or(0, |op| op.site.line());
        hash = fold(hash, (thread as u64) << 32 | u64::from(line));
    }
    // Odd, unlike `value_checksum`.
    (hash >> 32) as u32 | 1
}

pub(super) fn value_checksum(count: usize) -> u32 {
    (count as u32) << 1
}
