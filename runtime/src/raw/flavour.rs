//! The two families of lock.

/// Whose API a lock has. parking_lot's can be released by another thread, and its guard outlives a failed wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flavour {
    Std,
    ParkingLot,
}
