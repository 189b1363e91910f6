//! Random numbers that are the same on every machine and in every release.

use crate::base::scramble;

/// SplitMix64.
pub(in crate::explore) struct Rng(u64);

impl Rng {
    /// The numbers of one schedule, which depend on no other schedule.
    pub fn new(seed: u64, schedule: u64) -> Rng {
        Rng(scramble(scramble(seed) ^ schedule))
    }

    #[inline]
    pub fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        scramble(self.0)
    }

    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        if count < 2 { 0 } else { ((u128::from(self.next_u64()) * count as u128) >> 64) as usize }
    }

    #[inline]
    pub fn pick(&mut self, among: &[usize]) -> usize {
        among[self.below(among.len())]
    }
}
