use std::panic::Location;
use std::ptr;
use std::time::{Duration, Instant};

use super::deadline::time_until;
use crate::raw::{self, Flavour};

/// A checked mutex that is never poisoned.
///
/// ```
/// let hits = obligo::parking_lot::Mutex::new(0);
/// *hits.lock() += 1;
/// assert_eq!(hits.into_inner(), 1);
/// ```
pub type Mutex<T> = lock_api::Mutex<RawMutex, T>;

/// Access to the value of a locked [`Mutex`], until it is dropped.
///
/// ```
/// # use obligo::parking_lot::{Mutex, MutexGuard};
/// let door = Mutex::new(());
/// let mut inside = door.lock();
/// MutexGuard::unlocked(&mut inside, || assert!(!door.is_locked()));
/// ```
pub type MutexGuard<'a, T> = lock_api::MutexGuard<'a, RawMutex, T>;

/// A [`MutexGuard`] narrowed to a part of the value.
///
/// ```
/// # use obligo::parking_lot::{Mutex, MutexGuard};
/// let pair = Mutex::new((1, 2));
/// assert_eq!(*MutexGuard::map(pair.lock(), |pair| &mut pair.1), 2);
/// ```
pub type MappedMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawMutex, T>;

/// Makes a [`Mutex`] that reports call by the line of this call.
///
/// ```
/// # use obligo::parking_lot::{Mutex, const_mutex};
/// static HITS: Mutex<u32> = const_mutex(0);
/// assert_eq!(*HITS.lock(), 0);
/// ```
#[track_caller]
pub const fn const_mutex<T>(val: T) -> Mutex<T> {
    Mutex::from_raw(RawMutex::new(), val)
}

/// Stands in for `parking_lot`'s fair mutex. It behaves as a [`Mutex`] does, so waiters are served in no set order.
///
/// ```
/// assert_eq!(*obligo::parking_lot::FairMutex::new(1).lock(), 1);
/// ```
pub type FairMutex<T> = lock_api::Mutex<RawFairMutex, T>;

/// Access to the value of a locked [`FairMutex`], until it is dropped.
///
/// ```
/// # use obligo::parking_lot::{FairMutex, FairMutexGuard};
/// let turn = FairMutex::new(1);
/// FairMutexGuard::unlock_fair(turn.lock());
/// assert!(!turn.is_locked());
/// ```
pub type FairMutexGuard<'a, T> = lock_api::MutexGuard<'a, RawFairMutex, T>;

/// A [`FairMutexGuard`] narrowed to a part of the value.
///
/// ```
/// # use obligo::parking_lot::{FairMutex, FairMutexGuard};
/// let pair = FairMutex::new((1, 2));
/// assert_eq!(*FairMutexGuard::map(pair.lock(), |pair| &mut pair.1), 2);
/// ```
pub type MappedFairMutexGuard<'a, T> = lock_api::MappedMutexGuard<'a, RawFairMutex, T>;

/// Makes a [`FairMutex`] that reports call by the line of this call.
///
/// ```
/// # use obligo::parking_lot::{FairMutex, const_fair_mutex};
/// static TURN: FairMutex<u32> = const_fair_mutex(0);
/// assert_eq!(*TURN.lock(), 0);
/// ```
#[track_caller]
pub const fn const_fair_mutex<T>(val: T) -> FairMutex<T> {
    FairMutex::from_raw(RawFairMutex::new(), val)
}

/// The constructor and annotations of the raw lock `$name`, which is built on `raw::$inner` and is under `$lock`.
macro_rules! raw_lock {
    ($name:ident, $inner:ident, $lock:ident) => {
        #[doc = concat!("The lock under a [`", stringify!($lock), "`]. Pass one to `from_raw` to annotate it.")]
        #[doc = raw_lock!(@example $name, $lock, ".named(\"config\").with_level(3)")]
        pub struct $name {
            pub(super) raw: raw::$inner,
        }

        impl $name {
            /// Makes an unlocked lock. Until it is [`named`](Self::named), reports call it by the line of this call.
            #[doc = raw_lock!(@example $name, $lock, "")]
            #[must_use]
            #[track_caller]
            #[allow(clippy::new_without_default, reason = "parking_lot's has no `Default`")]
            pub const fn new() -> $name {
                $name { raw: raw::$inner::new(Some(Location::caller()), Flavour::ParkingLot) }
            }

            /// Sets what reports call this lock.
            #[doc = raw_lock!(@example $name, $lock, ".named(\"config\")")]
            #[must_use]
            pub const fn named(mut self, name: &'static str) -> $name {
                self.raw.set_name(name);
                self
            }

            /// Declares the lock's level. See [`sync::Mutex::with_level`](crate::sync::Mutex::with_level).
            #[doc = raw_lock!(@example $name, $lock, ".with_level(3)")]
            #[must_use]
            pub const fn with_level(mut self, level: u32) -> $name {
                self.raw.set_level(level);
                self
            }
        }
    };
    (@example $name:ident, $lock:ident, $annotations:literal) => {
        concat!(
            "\n```\nuse obligo::parking_lot::{",
            stringify!($lock),
            ", ",
            stringify!($name),
            "};\n\n",
            "let config = ",
            stringify!($lock),
            "::from_raw(",
            stringify!($name),
            "::new()",
            $annotations,
            ", 0);\n",
            "assert!(!config.is_locked());\n```"
        )
    };
}
pub(super) use raw_lock;

/// Two distinct types, as in `parking_lot`, so that a trait can be implemented for each.
macro_rules! raw_mutexes {
    ($($name:ident under $lock:ident),*) => {$(
        raw_lock!($name, Mutex, $lock);

        // SAFETY: `raw::Mutex` admits one holder at a time.
        unsafe impl lock_api::RawMutex for $name {
            const INIT: $name = $name { raw: raw::Mutex::new(None, Flavour::ParkingLot) };

            type GuardMarker = lock_api::GuardNoSend;

            #[inline(always)]
            #[track_caller]
            fn lock(&self) {
                self.raw.lock(Location::caller());
            }

            #[inline(always)]
            #[track_caller]
            fn try_lock(&self) -> bool {
                self.raw.try_lock(Location::caller())
            }

            #[inline(always)]
            unsafe fn unlock(&self) {
                // SAFETY: the caller holds the lock, and it has no invariant or gauge to read a value.
                unsafe { self.raw.unlock(ptr::null()) }
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.raw.is_locked()
            }
        }

        // SAFETY: these only unlock and lock as above.
        unsafe impl lock_api::RawMutexFair for $name {
            #[inline]
            unsafe fn unlock_fair(&self) {
                // SAFETY: the caller holds the lock.
                unsafe { lock_api::RawMutex::unlock(self) }
            }

            #[track_caller]
            unsafe fn bump(&self) {
                // SAFETY: the caller holds the lock.
                unsafe { self.unlock_fair() };
                let site = Location::caller();
                self.raw.relock(site, || raw::thread::yield_now(site));
            }
        }

        // SAFETY: these return true only with the lock taken.
        unsafe impl lock_api::RawMutexTimed for $name {
            type Duration = Duration;
            type Instant = Instant;

            #[track_caller]
            fn try_lock_for(&self, timeout: Duration) -> bool {
                self.raw.try_lock_for(timeout, Location::caller())
            }

            #[track_caller]
            fn try_lock_until(&self, timeout: Instant) -> bool {
                self.try_lock_for(time_until(timeout))
            }
        }
    )*};
}
raw_mutexes!(RawMutex under Mutex, RawFairMutex under FairMutex);
