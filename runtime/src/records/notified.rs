//! A condvar's last notification, which the report of a wait that never ends cites.

use super::wait::Clue;
use crate::base::Site;
use std::panic::Location;
use std::ptr::{self, null_mut};
use std::sync::atomic::{AtomicPtr, Ordering};

/// Whom a notification is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Whom {
    One,
    All,
}

/// Null, or a `Site` whose lowest bit is set if that notification woke anyone.
pub(crate) struct LastNotification(AtomicPtr<Location<'static>>);

impl LastNotification {
    pub const fn new() -> LastNotification {
        LastNotification(AtomicPtr::new(null_mut()))
    }

    #[inline]
    pub fn note(&self, site: Site, woken: usize) {
        let marked = ptr::from_ref(site).cast_mut().map_addr(|address| address | usize::from(woken > 0));
        if self.0.load(Ordering::Relaxed) != marked {
            self.0.store(marked, Ordering::Release);
        }
    }

    pub fn clue(&self) -> Clue {
        let marked = self.0.load(Ordering::Acquire);
        // SAFETY: without its mark, it is null or a `Site`.
        let site = unsafe { marked.map_addr(|address| address & !1).as_ref() };
        site.map_or(Clue::NeverNotified, |site| Clue::Notified { site, woke_someone: marked.addr() & 1 == 1 })
    }
}
