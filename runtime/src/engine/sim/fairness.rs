//! Tells a thread that spins from one that works, so that a spin loop does not make the search infinite.
//!
//! A round ends at a yield, a sleep or a timeout. A thread whose round did nothing that it had not done before is
//! spinning: it is set aside until another thread changes what it looked at, or nothing else can run.

use crate::base::fold;
use crate::engine::{Access, Op};
use std::collections::HashSet;

/// Rounds without any step are free this many times, so that a few bare yields change nothing.
const EMPTY_ROUNDS: u32 = 64;
/// This many reads in a row count as a yield.
const READ_STREAK: u32 = 8;
/// After this many identical steps a thread lets others go first, though it may well be working.
const SAME_STREAK: u32 = 32;

#[derive(Default)]
pub(super) struct Spin {
    /// Each (site, object) since the first round ended; `None` until then.
    known: Option<HashSet<u64>>,
    /// The objects of the present round.
    touched: Vec<u64>,
    novel: bool,
    /// Another thread changed one of `touched` after this one looked.
    stale: bool,
    repeats: u32,
    reads: u32,
    same: (u64, u32),
    /// It waits for a change.
    pub aside: bool,
}

fn signature(op: &Op) -> u64 {
    fold(std::ptr::from_ref(op.site).addr() as u64, op.object)
}

impl Spin {
    pub fn is_spinning(&self) -> bool {
        self.repeats > 0 && !self.novel
    }

    /// Notes a step that the thread takes.
    #[inline]
    pub fn took(&mut self, op: &Op) {
        let signature: u64 = signature(op);
        self.reads = if op.access == Access::Read { self.reads + 1 } else { 0 };
        self.same = (signature, if self.same.0 == signature { self.same.1 + 1 } else { 1 });
        if let Some(known) = &mut self.known {
            self.novel |= known.insert(signature);
            if self.touched.len() < 64 && !self.touched.contains(&op.object) {
                self.touched.push(op.object);
            }
        }
    }

    /// Whether the thread, about to take `op`, looks like a loop that polls without yielding.
    #[inline]
    pub fn polls(&self, op: &Op) -> bool {
        op.access == Access::Read && self.reads >= READ_STREAK
    }

    #[inline]
    pub fn hogs(&self, op: &Op) -> bool {
        self.same.1 >= SAME_STREAK && self.same.0 == signature(op)
    }

    /// Ends a round, and says whether the thread should now wait for a change.
    pub fn end_round(&mut self) -> bool {
        self.repeats = if self.novel || self.known.is_none() { 0 } else { self.repeats.saturating_add(1) };
        self.known.get_or_insert_default();
        let waits: bool = !self.stale && self.repeats > if self.touched.is_empty() { EMPTY_ROUNDS } else { 0 };
        self.novel = false;
        if !waits {
            self.resume();
        }
        waits
    }

    /// Waits for a change of `object`, without counting as a spinner.
    pub fn watch(&mut self, object: u64) {
        self.touched.push(object);
    }

    pub fn resume(&mut self) {
        self.touched.clear();
        (self.stale, self.aside) = (false, false);
    }

    /// Another thread changes `object`. Returns whether that ends this one's wait.
    pub fn changed(&mut self, object: u64) -> bool {
        self.stale |= self.touched.contains(&object);
        self.stale && std::mem::take(&mut self.aside)
    }
}
