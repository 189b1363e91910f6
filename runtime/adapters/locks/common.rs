//! What both parking_lot and dashmap get as part of their module `__obligo`.

pub use __obligo_runtime::__tool::locks::*;
use std::time::{Duration, Instant};

/// Instants stay on this side, because under the explorer this crate's `Instant` may not be the runtime's.
pub fn time_until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

/// What a thread parks for.
pub trait Awaited {
    /// Runs `park` with the wait shown to the monitor.
    fn publish(self, timeout: Option<Duration>, park: &mut dyn FnMut());
}

impl Awaited for &Lock {
    fn publish(self, timeout: Option<Duration>, park: &mut dyn FnMut()) {
        self.parked(timeout, park);
    }
}

/// The crate's calls of `parking_lot_core::park` are led here.
pub mod parking_lot_core {
    use super::{time_until, Awaited};
    use ::parking_lot_core::{ParkResult, ParkToken};
    use std::time::Instant;

    /// # Safety
    /// As for the real `park`.
    pub unsafe fn park(
        awaited: impl Awaited,
        key: usize,
        validate: impl FnOnce() -> bool,
        before_sleep: impl FnOnce(),
        timed_out: impl FnOnce(usize, bool),
        token: ParkToken,
        deadline: Option<Instant>,
    ) -> ParkResult {
        // SAFETY: passed on to the caller.
        let mut park =
            Some(|| unsafe { ::parking_lot_core::park(key, validate, before_sleep, timed_out, token, deadline) });
        let mut result = None;
        awaited.publish(deadline.map(time_until), &mut || result = park.take().map(|park| park()));
        result.expect("the monitor parks once")
    }
}

macro_rules! no_extras {
    () => {};
}
pub(crate) use no_extras;
