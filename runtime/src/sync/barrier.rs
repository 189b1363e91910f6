use std::fmt;
use std::panic::Location;

use crate::raw;

/// A checked [`std::sync::Barrier`]: a meeting point for a fixed number of threads, usable again and again.
///
/// ```
/// let start = obligo::sync::Barrier::new(2);
/// obligo::thread::scope(|s| {
///     s.spawn(|| start.wait());
///     start.wait();
/// });
/// ```
pub struct Barrier {
    raw: raw::Barrier,
}

impl Barrier {
    /// Makes a barrier that opens each time `n` threads have reached it. With 0 or 1 nobody ever waits.
    ///
    /// ```
    /// static ALONE: obligo::sync::Barrier = obligo::sync::Barrier::new(1);
    /// ALONE.wait();
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub const fn new(n: usize) -> Barrier {
        Barrier { raw: raw::Barrier::new(n, Location::caller()) }
    }

    /// Blocks until the rest of this round's threads have arrived.
    ///
    /// # Panics
    ///
    /// With a report, if they never can.
    ///
    /// ```
    /// let round = obligo::sync::Barrier::new(2);
    /// obligo::thread::scope(|s| {
    ///     let other = s.spawn(|| round.wait().is_leader());
    ///     assert_ne!(round.wait().is_leader(), other.join().unwrap());
    /// });
    /// ```
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        BarrierWaitResult { is_leader: self.raw.wait(Location::caller()) }
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Barrier").finish_non_exhaustive()
    }
}

/// What [`Barrier::wait`] tells each thread.
///
/// ```
/// let result = obligo::sync::Barrier::new(1).wait();
/// assert!(result.is_leader());
/// ```
#[derive(Debug)]
pub struct BarrierWaitResult {
    is_leader: bool,
}

impl BarrierWaitResult {
    /// True for exactly one thread in each round.
    ///
    /// ```
    /// assert!(obligo::sync::Barrier::new(1).wait().is_leader());
    /// ```
    #[must_use]
    pub fn is_leader(&self) -> bool {
        self.is_leader
    }
}
