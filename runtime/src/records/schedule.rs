//! What has come up in the schedule that runs on this OS thread.

use std::cell::Cell;

#[derive(Clone, Copy)]
pub(crate) struct Notes {
    /// The program may be meant to run for ever.
    pub endless: bool,
    /// Panics that have ended a thread which nobody has joined, or that wait at the end of a scope.
    pub unheard_panics: i32,
    /// How many panics have been kept in case the process aborts.
    pub kept_panics: u8,
}

const NONE: Notes = Notes { endless: false, unheard_panics: 0, kept_panics: 0 };

std::thread_local!(static NOTES: Cell<Notes> = const { Cell::new(NONE) });

pub(crate) fn notes() -> Notes {
    NOTES.get()
}

pub(crate) fn note(change: impl FnOnce(&mut Notes)) {
    let mut notes = NOTES.get();
    change(&mut notes);
    NOTES.set(notes);
}

pub(crate) fn clear_notes() {
    NOTES.set(NONE);
}

/// A panic stops on its way to the top (1), or goes on or is dealt with (-1).
pub(crate) fn count_unheard_panic(change: i32) {
    note(|notes| notes.unheard_panics = notes.unheard_panics.wrapping_add(change));
}
