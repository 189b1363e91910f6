//! Which acquisitions are ordered by spawns and joins, and so could never have overlapped.
//!
//! An actor's life is cut into stretches at its spawns and joins. A stretch in which it nests locks gets a number from
//! one counter. A [`History`] says, for each actor, the last stretch that is known to be over.

use crate::base::{SysVec, sys_vec};
use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering};

/// A history that grows past this many actors takes the oldest stretches of all actors for over. That can only turn an
/// error into a warning.
const MOST_ACTORS: usize = 64;

const SHORT_NAME: usize = 24;

static STRETCHES: AtomicU64 = AtomicU64::new(0);

#[derive(Clone)]
pub(super) struct History {
    /// Every stretch up to this one is over.
    floor: u64,
    /// An actor's id, and its last stretch that is over.
    latest: SysVec<(u64, u64)>,
}

impl History {
    pub const fn new() -> History {
        History { floor: 0, latest: sys_vec() }
    }

    pub fn follow_everything(&mut self) {
        self.floor = STRETCHES.load(Ordering::Relaxed);
    }

    fn includes(&self, actor: u64, stretch: u64) -> bool {
        stretch <= self.floor || self.latest.iter().any(|&(id, last)| id == actor && stretch <= last)
    }

    pub fn add(&mut self, actor: u64, stretch: u64) {
        if self.includes(actor, stretch) {
            return;
        }
        self.latest.retain(|&(id, _)| id != actor);
        self.latest.push((actor, stretch));
        if self.latest.len() > MOST_ACTORS {
            let oldest = self.latest.iter().map(|&(_, last)| last).min().unwrap_or(0);
            self.floor = self.floor.max(oldest);
            self.latest.retain(|&(_, last)| last > oldest);
        }
    }

    pub fn merge(&mut self, other: &History) {
        self.floor = self.floor.max(other.floor);
        for &(actor, stretch) in &other.latest {
            self.add(actor, stretch);
        }
    }
}

/// An actor in one stretch, as far as a report needs it after it is gone.
pub(crate) struct Witness {
    pub id: u64,
    pub name: SysVec<u8>,
    pub(super) stretch: u64,
    before: History,
}

impl Witness {
    pub(super) fn new(id: u64, name: impl Display, before: History) -> Witness {
        let mut text = sys_vec();
        text.reserve(SHORT_NAME);
        let _ = write!(text, "{name}");
        Witness { id, name: text, stretch: STRETCHES.fetch_add(1, Ordering::Relaxed) + 1, before }
    }

    pub fn precedes(&self, other: &Witness) -> bool {
        other.before.includes(self.id, self.stretch)
    }

    pub fn can_overlap(&self, other: &Witness) -> bool {
        self.id != other.id && !self.precedes(other) && !other.precedes(self)
    }
}
