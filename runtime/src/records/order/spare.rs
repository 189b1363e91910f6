//! The first dependency of a dropped mutex, kept for the next one that is taken at the same place under the same locks.
//! A run of short-lived mutexes hands one count round, with no atomic instruction and no look at the held locks.

use super::dependency::Dependency;
use crate::base::{Plain, Shared, Site};
use std::cell::Cell;
use std::panic::Location;
use std::ptr::{self, null};

pub(crate) struct Spare {
    /// The dependency that is worth keeping, or null. The thread has another count of it meanwhile.
    wanted: Plain<*const Dependency>,
    /// The sum of the held locks and the site that it suits.
    suits: Plain<(u64, *const Location<'static>)>,
    kept: Cell<Option<Shared<Dependency>>>,
}

impl Spare {
    pub fn new() -> Spare {
        Spare { wanted: Plain::new(null()), suits: Plain::new((0, null())), kept: Cell::new(None) }
    }

    /// `dependency` stands for taking a mutex at its site under the locks with this sum, until `clear`.
    pub fn expect(&self, dependency: &Shared<Dependency>, sum: u64) {
        self.wanted.set(Shared::as_ptr(dependency));
        self.suits.set((sum, dependency.site));
    }

    #[inline]
    pub fn clear(&self) {
        if !self.wanted.get().is_null() {
            self.wanted.set(null());
            self.kept.take();
        }
    }

    #[inline(always)]
    pub fn take(&self, sum: u64, site: Site) -> Option<Shared<Dependency>> {
        if self.suits.get() == (sum, ptr::from_ref(site)) { self.kept.take() } else { None }
    }

    #[inline(always)]
    pub fn offer(&self, dependency: Shared<Dependency>) {
        if self.wanted.get() == Shared::as_ptr(&dependency) {
            self.kept.set(Some(dependency));
        }
    }
}
