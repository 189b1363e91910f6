//! Becomes `parking_lot::__obligo`. Each macro is expanded in the file of its type, where the state's bits are in sight.

mod common;

pub use self::common::*;
use crate::raw_mutex::RawMutex;
use std::time::Duration;

impl Awaited for (&Waiter<'_>, &RawMutex) {
    fn publish(self, timeout: Option<Duration>, park: &mut dyn FnMut()) {
        let (waiter, mutex) = self;
        waiter.parked(timeout, &|| mutex.is_open_to(Mode::Write), park);
    }
}

macro_rules! mutex_extras {
    () => {
        impl RawMutex {
            #[inline]
            pub(crate) fn is_open_to(&self, _mode: obligo::Mode) -> bool {
                self.state.load(Ordering::Relaxed) & LOCKED_BIT == 0
            }
        }

        impl Drop for RawMutex {
            #[inline]
            fn drop(&mut self) {
                self.obligo.dropped(|| self.is_open_to(obligo::Mode::Write));
            }
        }
    };
}

macro_rules! rw_lock_extras {
    ($(const $parameter:ident)?) => {
        impl<$(const $parameter: bool)?> RawRwLock<$($parameter)?> {
            #[inline]
            fn is_open_to(&self, mode: obligo::Mode) -> bool {
                let state = self.state.load(Ordering::Relaxed);
                match mode {
                    obligo::Mode::Upgrade => state & READERS_MASK == ONE_READER,
                    obligo::Mode::Write => state & (WRITER_BIT | READERS_MASK) == 0,
                    obligo::Mode::Upgradable => state & (WRITER_BIT | UPGRADABLE_BIT) == 0,
                    _ => state & WRITER_BIT == 0,
                }
            }
        }

        impl<$(const $parameter: bool)?> Drop for RawRwLock<$($parameter)?> {
            #[inline]
            fn drop(&mut self) {
                self.obligo.dropped(|| self.is_open_to(obligo::Mode::Write));
            }
        }
    };
}

/// From 0.13 the type says whether its reads are recursive.
macro_rules! generic_rw_lock_extras {
    () => {
        obligo::rw_lock_extras!(const RECURSIVE);

        impl<const RECURSIVE: bool> RawRwLock<RECURSIVE> {
            const READ: obligo::Mode = if RECURSIVE { obligo::Mode::RecursiveRead } else { obligo::Mode::Read };
        }
    };
}

macro_rules! once_extras {
    () => {
        #[allow(dead_code)]
        impl Once {
            fn is_running(&self) -> bool {
                self.0.load(Ordering::Relaxed) & LOCKED_BIT != 0
            }

            fn has_ended(&self, ignore_poison: bool) -> bool {
                let ends = if ignore_poison { DONE_BIT } else { DONE_BIT | POISON_BIT };
                self.0.load(Ordering::Relaxed) & ends != 0
            }
        }
    };
}

pub(crate) use {generic_rw_lock_extras, mutex_extras, once_extras, rw_lock_extras};
