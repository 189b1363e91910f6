//! A thread's cache of the (held locks, wanted lock) pairs that are known to be in order.

use crate::base::{SysVec, sys_vec};
use std::cell::{Cell, UnsafeCell};

const SMALLEST: usize = 64;
/// A larger table would not stay in a core's own cache.
const LARGEST: usize = 1 << 16;
/// The slots of a group are compared in one go.
const GROUP: usize = 8;

/// Each pair has one slot, and moves within its group when another pair takes that. The table grows when pairs that
/// the graph already had keep missing, so one-off pairs cost no memory.
///
/// A slot has 32 bits of the pair's hash. So one new pair in four billion passes for known, and goes unchecked.
pub(crate) struct Known {
    table: UnsafeCell<SysVec<u32>>,
    misses: Cell<usize>,
}

/// The low byte of an id is 0, and so is that of most contexts. The low half of the result goes in the slot.
#[inline(always)]
fn pair(context: u64, id: u64) -> u64 {
    (context.rotate_right(8) ^ id) >> 8
}

impl Known {
    pub fn new() -> Known {
        Known { table: UnsafeCell::new(sys_vec()), misses: Cell::new(0) }
    }

    /// Looks only in the pair's own slot.
    #[inline(always)]
    pub fn has_in_own_slot(&self, context: u64, id: u64) -> bool {
        let pair = pair(context, id);
        // SAFETY: only the owning thread uses the table, and no reference to it outlives a call.
        let table = unsafe { &*self.table.get() };
        table.get((pair >> 32) as usize & table.len().wrapping_sub(1)) == Some(&(pair as u32))
    }

    #[inline]
    pub fn contains(&self, context: u64, id: u64) -> bool {
        let pair = pair(context, id);
        // SAFETY: as in `has_in_own_slot`.
        let table = unsafe { &*self.table.get() };
        let (groups, _) = table.as_chunks::<GROUP>();
        let group = groups.get(((pair >> 32) as usize / GROUP) & groups.len().wrapping_sub(1));
        group.is_some_and(|group| has(group, pair as u32))
    }

    /// A pair that the graph had was not here.
    #[inline]
    pub fn count_miss(&self) {
        self.misses.set(self.misses.get() + 1);
    }

    #[inline]
    pub fn insert(&self, context: u64, id: u64) {
        let pair = pair(context, id);
        // SAFETY: as in `has_in_own_slot`.
        let table = unsafe { &mut *self.table.get() };
        if table.is_empty() || (self.misses.get() > table.len() / 4 && table.len() < LARGEST) {
            grow(table);
            self.misses.set(0);
        }
        let index = (pair >> 32) as usize & (table.len() - 1);
        let group = &mut table.as_chunks_mut::<GROUP>().0[index / GROUP];
        if has(group, pair as u32) {
            return;
        }
        let free = group.iter().position(|&slot| slot == 0).unwrap_or(pair as usize % GROUP);
        group[free] = group[index % GROUP];
        group[index % GROUP] = pair as u32;
    }
}

#[inline(always)]
fn has(group: &[u32; GROUP], wanted: u32) -> bool {
    group.iter().fold(false, |found, &slot| found | (slot == wanted))
}

/// The bits that choose a pair's new slot were not kept, so the table starts empty.
#[cold]
fn grow(table: &mut SysVec<u32>) {
    let length = (4 * table.len()).clamp(SMALLEST, LARGEST);
    table.clear();
    table.resize(length, 0);
}
