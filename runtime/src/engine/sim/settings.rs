//! How a run is simulated. A replay token holds all of it.

/// Finer steps that some programs need. A run notes those that it lacked, so that the search can start over with them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Detail(pub u8);

impl Detail {
    /// Each release is a step, because something looks at a lock without waiting for it.
    pub const RELEASES: Detail = Detail(1);
    /// The end of each thread is a step, because something asks whether one has finished.
    pub const EXITS: Detail = Detail(2);
    /// All atomics count as one object, because `wait_until` may read any of them.
    pub const ONE_ATOMIC: Detail = Detail(4);
    /// Each wait and each notification is a step, because no one mutex orders those of some condvar.
    pub const CONDVARS: Detail = Detail(8);
    /// Loops are recognised by their places alone, not by their objects, because the allocator reuses the addresses of
    /// atomics differently from run to run.
    pub const NO_ADDRESSES: Detail = Detail(0x80);

    #[inline]
    pub fn has(self, other: Detail) -> bool {
        self.0 & other.0 != 0
    }

    pub fn with(self, other: Detail) -> Detail {
        Detail(self.0 | other.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub detail: Detail,
    pub spurious_wakeups: bool,
    pub early_timeouts: bool,
    pub max_steps: u64,
}
