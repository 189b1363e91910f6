//! The first dependency of a new lock, which the lock carries itself, and the actor's spare one for the next.
//!
//! A run of short-lived locks hands one count round, with no atomic instruction and no look at the held locks.

use super::dependency::{Dependency, Pattern};
use crate::base::{Plain, Shared};
use std::cell::{Cell, RefCell};
use std::panic::Location;
use std::ptr::{self, null};
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) struct First {
    /// Changes only while no lock carries it.
    newest_id: AtomicU64,
    pattern: Shared<Pattern>,
}

impl First {
    pub fn dependency(&self) -> Dependency {
        Dependency { newest_id: self.newest_id.load(Ordering::Relaxed), pattern: self.pattern.clone() }
    }
}

/// What tells two first acquisitions apart.
#[derive(Clone, Copy)]
pub(crate) struct Occasion {
    pub context: u64,
    pub site: *const Location<'static>,
    /// Where the newest held lock was taken.
    pub newest_site: *const Location<'static>,
}

const NEVER: Occasion = Occasion { context: 0, site: null(), newest_site: null() };

pub(crate) struct Spare {
    /// The last one that was made, and its address.
    current: RefCell<Option<Shared<First>>>,
    address: Plain<*const First>,
    /// The occasion that `current` suits.
    suits: Plain<Occasion>,
    /// A second count of `current`, which a dropped lock has given back.
    returned: Cell<Option<Shared<First>>>,
    /// The id of the last lock that was given `current`.
    pub carrier: Plain<u64>,
}

impl Spare {
    pub fn new() -> Spare {
        Spare {
            current: RefCell::new(None),
            address: Plain::new(null()),
            suits: Plain::new(NEVER),
            returned: Cell::new(None),
            carrier: Plain::new(0),
        }
    }

    /// The first dependency of the lock `id`, if the last one suits this occasion.
    #[inline(always)]
    #[expect(clippy::ptr_eq, reason = "`ptr::eq` is a call in a debug build")]
    pub fn take(&self, occasion: Occasion, id: u64) -> Option<Shared<First>> {
        let suits = self.suits.get();
        if suits.context != occasion.context
            || suits.site as usize != occasion.site as usize
            || suits.newest_site as usize != occasion.newest_site as usize
        {
            return None;
        }
        self.carrier.set(id);
        match self.returned.take() {
            None => self.current.borrow().clone(),
            returned => returned,
        }
    }

    /// Makes the first dependency of the lock `id`, in the memory of the last one if no lock carries that.
    #[inline]
    pub fn make(&self, occasion: Occasion, id: u64, dependency: &Dependency) -> Shared<First> {
        self.suits.set(occasion);
        self.carrier.set(id);
        if let Some(first) = self.returned.take()
            && Shared::count(&first) == 2
            && Shared::as_ptr(&first.pattern) == Shared::as_ptr(&dependency.pattern)
        {
            first.newest_id.store(dependency.newest_id, Ordering::Relaxed);
            return first;
        }
        let first = Shared::new(First { newest_id: dependency.newest_id.into(), pattern: dependency.pattern.clone() });
        self.address.set(Shared::as_ptr(&first));
        self.current.replace(Some(first.clone()));
        first
    }

    /// The first dependency of the lock `id`, if that is the last one that was handed out.
    pub fn carried_by(&self, id: u64) -> Option<Dependency> {
        let current = self.current.borrow();
        current.as_ref().filter(|_| id == self.carrier.get()).map(|first| first.dependency())
    }

    /// The next new lock needs a dependency of its own.
    #[inline]
    pub fn expire(&self) {
        self.suits.set(NEVER);
    }

    #[inline(always)]
    pub fn give_back(&self, first: Shared<First>) {
        if ptr::eq(self.address.get(), Shared::as_ptr(&first)) {
            self.returned.set(Some(first));
        }
    }
}
