//! Keeps the memory of a lock that is taken under very many sets of locks in line with the number of pairs.
//!
//! Such a set is kept only if it tells something new about one of its locks and the wanted one: the pair has few
//! witnesses yet, or a lock that was held in all of them is missing, so that this is no longer a gate. Every witness
//! that is kept really happened, so leaving one out can hide an inversion but never invent one.

use super::dependency::{Dependency, Held};
use crate::base::{Map, fold, sys_map};
use crate::records::holds::Mode;

/// How many witnesses a pair keeps. As many again may come from other threads or stretches.
const WITNESSES: u8 = 3;

pub(super) struct Crowd {
    pairs: Map<Pair>,
}

struct Pair {
    held: u64,
    witnesses: u8,
    last_stretch: u64,
    /// A Bloom filter of the locks that all witnesses held.
    common: u64,
}

/// A key for taking some lock in `mode` under the lock `held`. The low byte of an id is free.
#[inline]
pub(crate) fn pair_key(held: u64, held_mode: Mode, mode: Mode) -> u64 {
    fold(0, (held | (held_mode as u64) << 4 | mode as u64).rotate_right(8))
}

fn bloom(held: &Held) -> u64 {
    let hash = held.hash();
    1 << (hash & 63) | 1 << (hash >> 58)
}

impl Pair {
    fn wants_witness(&self, stretch: u64) -> bool {
        self.witnesses < if stretch == self.last_stretch { WITNESSES } else { 2 * WITNESSES }
    }
}

impl Crowd {
    pub const fn new() -> Crowd {
        Crowd { pairs: sys_map() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Whether `dependency` is worth keeping. If so, it is counted.
    pub fn admits(&mut self, dependency: &Dependency) -> bool {
        let stretch = dependency.who.stretch;
        let set = dependency.holds().fold(0, |set, held| set | bloom(&held));
        let is_news = |held: Held| {
            let pair = self.pairs.get(&pair_key(held.id, held.mode, dependency.mode));
            pair.is_none_or(|pair| pair.wants_witness(stretch) || pair.common & !set != 0)
        };
        if !dependency.holds().any(is_news) {
            return false;
        }
        for held in dependency.holds() {
            let new = Pair { held: held.id, witnesses: 0, last_stretch: stretch, common: set };
            let pair = self.pairs.entry(pair_key(held.id, held.mode, dependency.mode)).or_insert(new);
            pair.witnesses = pair.witnesses.saturating_add(1);
            pair.last_stretch = stretch;
            pair.common &= set;
        }
        true
    }

    /// Whether no set of the same actor and stretch as `dependency` could tell anything new about `held`.
    pub fn is_settled(&self, held: &Held, dependency: &Dependency) -> bool {
        let pair = self.pairs.get(&pair_key(held.id, held.mode, dependency.mode));
        pair.is_some_and(|pair| !pair.wants_witness(dependency.who.stretch) && pair.common == bloom(held))
    }

    pub fn forget_dropped(&mut self, is_alive: impl Fn(u64) -> bool) {
        self.pairs.retain(|_, pair| is_alive(pair.held));
    }
}
