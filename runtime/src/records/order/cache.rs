//! One actor's side of learning lock order. Only that actor uses it, but for the history that a joiner reads.

use super::dependency::{Dependency, Link};
use super::history::{History, Witness};
use super::known::Known;
use super::spare::Spare;
use crate::base::config::UNDER_TOOL;
use crate::base::{Plain, Shared, SysVec, locked, scramble, sys_vec};
use std::cell::RefCell;
use std::fmt::Display;
use std::sync::Mutex;

pub(crate) struct OrderCache {
    pub known: Known,
    /// Changes at each spawn. Under `cargo obligo`, who nests locks and when decides between error and warning, so this
    /// keeps what one actor has checked from counting for another, or for itself after a spawn.
    salt: Plain<u64>,
    pub spare: Spare,
    pub recent: RefCell<Recent>,
    history: Mutex<History>,
}

pub(crate) struct Recent {
    /// For each position on the stack of held locks, the set up to there. Valid below `Holds::linked`.
    pub chain: SysVec<Option<Shared<Link>>>,
    pub last: Option<Dependency>,
    pub witness: Option<Shared<Witness>>,
}

impl OrderCache {
    pub fn new(id: u64) -> OrderCache {
        OrderCache {
            known: Known::new(),
            salt: Plain::new(if UNDER_TOOL { scramble(!id) } else { 0 }),
            spare: Spare::new(),
            recent: RefCell::new(Recent { chain: sys_vec(), last: None, witness: None }),
            history: Mutex::new(History::new()),
        }
    }

    /// What the caches call the set of held locks with this sum.
    #[inline(always)]
    pub fn context(&self, sum: u64) -> u64 {
        if UNDER_TOOL { sum.wrapping_add(self.salt.get()) } else { sum }
    }

    /// Begins a stretch in which the actor nests locks.
    pub fn new_witness(&self, id: u64, name: impl Display) -> Shared<Witness> {
        let mut history = locked(&self.history);
        let witness = Witness::new(id, name, history.clone());
        history.add(id, witness.stretch);
        Shared::new(witness)
    }

    /// The actor spawns the one that has the cache `child`.
    pub fn precede(&self, child: &OrderCache) {
        *locked(&child.history) = locked(&self.history).clone();
        self.salt.set(scramble(self.salt.get()).wrapping_add(1));
        self.end_stretch();
    }

    /// The actor has joined the one that has the cache `child`.
    pub fn follow(&self, child: &OrderCache) {
        self.add_history_of(child);
        self.end_stretch();
    }

    /// From any thread: whoever follows this actor follows `other` too.
    pub fn add_history_of(&self, other: &OrderCache) {
        let theirs = locked(&other.history).clone();
        locked(&self.history).merge(&theirs);
    }

    /// For an actor that has not started: whatever any actor has done so far comes before it.
    pub fn follow_everything(&self) {
        locked(&self.history).follow_everything();
    }

    fn end_stretch(&self) {
        self.spare.expire();
        let mut recent = self.recent.borrow_mut();
        recent.last = None;
        recent.witness = None;
    }
}
