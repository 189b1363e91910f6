//! Stays with the threads that run the same code as the last one, so that all producers run into a full queue, or all
//! consumers into an empty one. Independent choices almost never pile threads up like that.

use super::{Dice, Strategy};
use crate::base::Site;
use crate::engine::sim::{Chooser, View};
use crate::monitor::stage;

/// It leaves the group one time in this many.
const LOYALTY: usize = 20;

pub(in crate::explore) struct SameCode {
    dice: Dice,
    wakes_oldest: bool,
}

impl SameCode {
    pub fn new(dice: Dice, wakes_oldest: bool) -> SameCode {
        SameCode { dice, wakes_oldest }
    }
}

/// By value, because the compiler may give one place several addresses.
#[inline]
fn is_same(one: Site, other: Site) -> bool {
    std::ptr::eq(one, other) || (one.line() == other.line() && one == other)
}

impl Chooser for SameCode {
    #[inline]
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        if let [only] = view.enabled {
            return Some(*only);
        }
        // A critical section counts as one step.
        if stage::holds_locks(&view.threads[view.last]) && view.is_enabled(view.last) {
            return Some(view.last);
        }
        let code = view.threads[view.last].spawned_at;
        let is_kin = |thread: usize| is_same(view.threads[thread].spawned_at, code);
        let any = self.dice.pick(view.enabled);
        // A pick among all that happens to be in the group is a fair pick from the group.
        if is_kin(any) || self.dice.below(LOYALTY) == 0 {
            return Some(any);
        }
        let group = || view.enabled.iter().copied().filter(|&thread| is_kin(thread));
        group().nth(self.dice.below(group().count())).or(Some(any))
    }

    fn value(&mut self, count: usize) -> usize {
        if self.wakes_oldest { 0 } else { self.dice.below(count) }
    }
}

impl Strategy for SameCode {}
