//! One acquisition, with the locks that were held at the time.
//!
//! A program may nest a million pairs of locks in one loop. So a dependency is two words: the newest held lock, and a
//! [`Pattern`] with all the rest, which the rounds of that loop share.

use super::history::Witness;
use crate::base::{Shared, Site, fold, scramble};
use crate::records::holds::{Hold, Mode};
use std::ops::Deref;

/// A hold, as far as lock order cares. The lock's label is in the graph.
#[derive(Clone, Copy)]
pub(crate) struct Held {
    pub id: u64,
    pub mode: Mode,
    pub site: Site,
}

impl Held {
    /// A hash of the lock and the mode. A set's is the sum of its members'.
    #[inline]
    pub fn hash(&self) -> u64 {
        scramble(fold(self.id, self.mode as u64))
    }
}

impl From<Hold> for Held {
    #[inline]
    fn from(hold: Hold) -> Held {
        Held { id: hold.id, mode: hold.mode, site: hold.site }
    }
}

/// A set of held locks, newest first. Sets share their tails, so a thousand nested locks take a thousand links.
pub(crate) struct Link {
    pub held: Held,
    pub below: Option<Shared<Link>>,
    hash: u64,
    /// Whether any lock in the set is held shared.
    reads: bool,
}

impl Link {
    pub fn new(held: Held, below: Option<Shared<Link>>) -> Link {
        let hash = below.as_ref().map_or(0, |link| link.hash).wrapping_add(held.hash());
        let reads = held.mode != Mode::Write || below.as_ref().is_some_and(|link| link.reads);
        Link { held, below, hash, reads }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // A loop, for a long chain would overflow the stack.
        while let Some(mut below) = self.below.take().and_then(Shared::into_inner) {
            self.below = below.below.take();
        }
    }
}

/// `who` takes a lock in `mode` at `site`.
pub(crate) struct Pattern {
    pub mode: Mode,
    pub site: Site,
    pub who: Shared<Witness>,
    /// How and where it took the newest lock that it holds, if it holds any.
    pub newest: Option<(Mode, Site)>,
    /// The other locks that it holds.
    pub below: Option<Shared<Link>>,
}

#[derive(Clone)]
pub(crate) struct Dependency {
    /// The id of the newest held lock.
    pub newest_id: u64,
    pub pattern: Shared<Pattern>,
}

impl Deref for Dependency {
    type Target = Pattern;

    #[inline]
    fn deref(&self) -> &Pattern {
        &self.pattern
    }
}

impl Dependency {
    #[inline]
    fn newest_held(&self) -> Option<Held> {
        self.newest.map(|(mode, site)| Held { id: self.newest_id, mode, site })
    }

    /// Newest first.
    #[inline]
    pub fn holds(&self) -> impl Iterator<Item = Held> {
        let below = std::iter::successors(self.below.as_deref(), |link| link.below.as_deref());
        self.newest_held().into_iter().chain(below.map(|link| link.held))
    }

    /// A hash of the held locks.
    #[inline]
    pub(super) fn hash(&self) -> u64 {
        let newest = self.newest_held().map_or(0, |held| held.hash());
        newest.wrapping_add(self.below.as_ref().map_or(0, |link| link.hash))
    }

    #[inline]
    pub(super) fn holds_any_shared(&self) -> bool {
        self.newest.is_some_and(|(mode, _)| mode != Mode::Write) || self.below.as_ref().is_some_and(|link| link.reads)
    }
}
