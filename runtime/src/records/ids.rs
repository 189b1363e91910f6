//! Ids for objects. None is given twice, and they look random, so that a sum of them identifies a set.
//!
//! They are the states of one linear congruential generator, in the upper 56 bits of a word. Its low 16 bits come round
//! every 65,536 steps, which cuts its cycle into blocks. Each thread takes a block that no other has had.

use crate::base::{Plain, with_local};
use std::sync::atomic::{AtomicU64, Ordering};

/// With a multiplier of the form 8k + 5 and an odd increment, each run of low bits goes through all its values.
const MULTIPLIER: u64 = 0xd134_2543_de82_ef95;
const INCREMENT: u64 = 0x4c95_7f00;
/// All zero in the first id of a block.
const PLACE: u64 = 0x00ff_ff00;

std::thread_local!(static NEXT: Plain<u64> = const { Plain::new(0) });

#[inline]
pub(crate) fn fresh_id() -> u64 {
    static BLOCKS: AtomicU64 = AtomicU64::new(1);
    ready_id().unwrap_or_else(|| use_up(first_of(BLOCKS.fetch_add(1, Ordering::Relaxed))))
}

/// A fresh id, unless the thread's block has run out.
#[inline(always)]
pub(crate) fn ready_id() -> Option<u64> {
    let id = with_local(&NEXT, Plain::get);
    if id & PLACE == 0 { None } else { Some(use_up(id)) }
}

#[inline(always)]
fn use_up(id: u64) -> u64 {
    with_local(&NEXT, |next| next.set(id.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT)));
    id
}

fn first_of(block: u64) -> u64 {
    const BLOCK: u64 = !0 << 24;
    // Each line is a bijection on the upper 40 bits that keeps 0 to itself.
    let mut id = block.wrapping_mul(0xbf58_476d_1ce4_e5b9 << 24);
    id = ((id ^ (id >> 21)) & BLOCK).wrapping_mul(0x94d0_49bb_1331_11eb);
    (id ^ (id >> 19)) & BLOCK
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::records::object::ID;
    use std::collections::HashSet;

    #[test]
    fn no_id_comes_twice_across_blocks_and_threads() {
        let draw = || std::thread::spawn(|| (0..140_000).map(|_| fresh_id()).collect::<Vec<_>>());
        let ids: HashSet<u64> = [draw(), draw()].into_iter().flat_map(|ids| ids.join().unwrap()).collect();
        assert_eq!(ids.len(), 280_000);
        assert!(ids.iter().all(|id| *id != 0 && id & !ID == 0));
    }

    #[test]
    fn all_sets_of_locks_that_were_made_in_a_row_have_different_sums() {
        let mut sums = vec![0u64];
        for id in (0..18).map(|_| fresh_id()) {
            sums = sums.iter().flat_map(|sum| [*sum, sum.wrapping_add(id)]).collect();
        }
        assert_eq!(sums.iter().collect::<HashSet<_>>().len(), 1 << 18);
    }
}
