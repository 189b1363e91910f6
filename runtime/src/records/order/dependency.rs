//! One acquisition, with the locks that were held at the time.

use super::history::Witness;
use crate::base::{Shared, Site, fold, scramble};
use crate::records::holds::{Hold, Mode};

/// A set of held locks, newest first. Sets share their tails, so a thousand nested locks take a thousand links.
pub(crate) struct Link {
    pub hold: Hold,
    pub below: Option<Shared<Link>>,
    /// A hash of the set.
    pub shape: u64,
    /// Whether any lock in the set is held shared.
    pub reads: bool,
}

impl Link {
    pub fn new(hold: Hold, below: Option<Shared<Link>>) -> Link {
        let shape = below.as_ref().map_or(0, |link| link.shape).wrapping_add(shape_of(&hold));
        let reads = hold.mode != Mode::Write || below.as_ref().is_some_and(|link| link.reads);
        Link { hold, below, shape, reads }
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

/// `who` took a lock at `site`, while it held `context`.
pub(crate) struct Dependency {
    pub context: Option<Shared<Link>>,
    pub mode: Mode,
    pub site: Site,
    pub who: Shared<Witness>,
}

impl Dependency {
    pub fn holds(&self) -> impl Iterator<Item = &Hold> {
        std::iter::successors(self.context.as_deref(), |link| link.below.as_deref()).map(|link| &link.hold)
    }
}

pub(super) fn shape_of(hold: &Hold) -> u64 {
    scramble(fold(hold.id, hold.mode as u64))
}
