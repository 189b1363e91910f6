//! What has come up in the schedule that runs on this OS thread.

use std::cell::Cell;

std::thread_local! {
    /// The program may be meant to run for ever.
    pub(crate) static IS_ENDLESS: Cell<bool> = const { Cell::new(false) };
    /// Panics that have ended a thread which nobody has joined, or that wait at the end of a scope.
    pub(crate) static UNHEARD_PANICS: Cell<i32> = const { Cell::new(0) };
    /// How many panics have been kept in case the process aborts.
    pub(crate) static KEPT_PANICS: Cell<u8> = const { Cell::new(0) };
}

pub(crate) fn clear() {
    IS_ENDLESS.set(false);
    UNHEARD_PANICS.set(0);
    KEPT_PANICS.set(0);
}

/// A panic stops on its way to the top (1), or goes on or is dealt with (-1).
pub(crate) fn count_unheard_panic(change: i32) {
    UNHEARD_PANICS.set(UNHEARD_PANICS.get().wrapping_add(change));
}
