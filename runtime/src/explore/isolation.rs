//! Runs a search's schedules in forked processes, so that each meets the statics untouched, and none has to be unwound.
//!
//! The *parent* runs the search but no schedule. When it needs one it forks a *child*, which is at the very same point
//! of the search. The child runs the schedule and sends a record of it. If the schedule has left no trace in the
//! process, the child goes on with the search, and sends a record of each further schedule; otherwise it exits. The
//! parent follows the search by the records, and forks again when they run out. Both take the same course, because that
//! depends on the records alone.

use super::transfer::Bytes;
use crate::engine::sim::AbandonLeftovers;
use std::mem::MaybeUninit;
use std::time::{Duration, Instant};

pub(crate) type Record = Bytes;

pub(crate) enum Next {
    /// This is the child, which is to run the schedule.
    Run,
    /// This is the parent, and a child has run it.
    Record(Record),
}

/// The system's part. Where a child cannot run its schedule, it ends the search by itself.
pub(crate) trait Forks {
    fn next(&mut self) -> Next;
    /// In a child: sends the record of an ordinary schedule, and returns if the next may run in this process too.
    fn send(&mut self, record: &[MaybeUninit<u8>]);
    /// In a child: sends the record of a schedule that failed, diverged, or left threads behind.
    fn send_and_exit(&mut self, record: &[MaybeUninit<u8>]) -> !;
    /// Ends the child, whichever process this is. It returns only in the parent.
    fn finish(&mut self);
}

pub(super) struct Isolated {
    forks: Box<dyn Forks>,
    began: Instant,
    _abandon: AbandonLeftovers,
    /// How far the last failing schedule had moved the clock by reading it.
    pub failure_drift: Duration,
}

impl Isolated {
    pub fn new(forks: Box<dyn Forks>) -> Isolated {
        Isolated { forks, began: Instant::now(), _abandon: AbandonLeftovers::new(), failure_drift: Duration::ZERO }
    }

    pub fn next(&mut self) -> Next {
        self.forks.next()
    }

    pub fn send(&mut self, record: &[MaybeUninit<u8>]) {
        self.forks.send(record);
    }

    pub fn send_and_exit(&mut self, record: &[MaybeUninit<u8>]) -> ! {
        self.forks.send_and_exit(record)
    }

    pub fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    pub fn finish(mut self) {
        self.forks.finish();
    }
}
