//! std's poison flag.

use crate::base::Relax;
use crate::engine::context::{self, Role};
use crate::engine::{self, schedule};
use crate::monitor;
use std::sync::atomic::AtomicU8;

pub(crate) struct Poison(AtomicU8);

/// A destructor that runs after a report is not shown the poison: its `unwrap` would abort the process.
#[cold]
fn is_shown() -> bool {
    !monitor::is_unwinding_after_report()
}

impl Poison {
    #[inline(always)]
    pub const fn new() -> Poison {
        Poison(AtomicU8::new(0))
    }

    /// The fast paths ask before they make their guard, which would otherwise be kept in memory in case this unwinds.
    #[inline(always)]
    pub fn get(&self) -> bool {
        self.0.get() != 0 && is_shown()
    }

    pub fn clear(&self) {
        self.0.set(0);
    }

    /// A guard is made. Returns what `leave` needs.
    #[inline(always)]
    pub fn enter(&self) -> bool {
        engine::panicking()
    }

    #[inline(always)]
    pub fn leave(&self, was_panicking: bool) {
        if std::thread::panicking() && !was_panicking {
            self.set();
        }
    }

    /// The explorer's own unwinding does not count, or a static would be poisoned for the next schedule.
    #[cold]
    fn set(&self) {
        if engine::panicking() && context::role() != Role::Observer && !schedule::is_over() {
            self.0.set(1);
        }
    }
}
