//! A thread's cache of the (held locks, wanted lock) pairs that are known to be in order.

use crate::base::{SysVec, sys_vec};
use std::cell::{Cell, UnsafeCell};

const SMALLEST: usize = 64;
const LARGEST: usize = 1 << 16;

/// Direct-mapped. It grows when pairs that the graph already had keep missing, so one-off pairs cost no memory.
pub(crate) struct Known {
    table: UnsafeCell<SysVec<u64>>,
    misses: Cell<usize>,
}

#[inline(always)]
fn pair(context: u64, id: u64) -> u64 {
    context.rotate_left(17) ^ id
}

impl Known {
    pub fn new() -> Known {
        Known { table: UnsafeCell::new(sys_vec()), misses: Cell::new(0) }
    }

    #[inline(always)]
    pub fn contains(&self, context: u64, id: u64) -> bool {
        let pair = pair(context, id);
        // SAFETY: only the owning thread uses the table, and no reference to it outlives a call.
        let table = unsafe { &*self.table.get() };
        table.get((pair >> 32) as usize & table.len().wrapping_sub(1)) == Some(&pair)
    }

    /// A pair that the graph had was not here.
    #[inline]
    pub fn count_miss(&self) {
        self.misses.set(self.misses.get() + 1);
    }

    #[inline]
    pub fn insert(&self, context: u64, id: u64) {
        let pair = pair(context, id);
        // SAFETY: as in `contains`.
        let table = unsafe { &mut *self.table.get() };
        if table.is_empty() || (self.misses.get() > table.len() / 4 && table.len() < LARGEST) {
            table.resize((4 * table.len()).clamp(SMALLEST, LARGEST), 0);
            self.misses.set(0);
        }
        let index = (pair >> 32) as usize & (table.len() - 1);
        table[index] = pair;
    }
}
