//! `parking_lot`'s raw locks, wrapped only so that they can take annotations.

use std::time::{Duration, Instant};

/// The wrapper `$name` of the raw lock that has the same name in `parking_lot`.
macro_rules! wrapper {
    ($name:ident: $base:ident) => {
        #[doc = concat!("A [`parking_lot::", stringify!($name), "`] that accepts annotations and ignores them.")]
        #[repr(transparent)]
        pub struct $name(parking_lot::$name);

        impl $name {
            /// Makes an unlocked lock.
            #[inline]
            #[must_use]
            #[allow(clippy::new_without_default, reason = "parking_lot's has no `Default`")]
            pub const fn new() -> $name {
                $name(<parking_lot::$name as lock_api::$base>::INIT)
            }

            /// Does nothing: the `monitor` feature is off.
            #[inline]
            #[must_use]
            pub const fn named(self, _name: &'static str) -> $name {
                self
            }

            /// Does nothing: the `monitor` feature is off.
            #[inline]
            #[must_use]
            pub const fn with_level(self, _level: u32) -> $name {
                self
            }
        }
    };
}

/// Trait methods that call the wrapped lock's.
macro_rules! forward {
    () => {};
    (fn $method:ident($($arg:ident: $type:ty)?) $(-> $result:ty)?; $($rest:tt)*) => {
        #[inline(always)]
        fn $method(&self $(, $arg: $type)?) $(-> $result)? {
            self.0.$method($($arg)?)
        }
        forward!($($rest)*);
    };
    (unsafe fn $method:ident($($arg:ident: $type:ty)?) $(-> $result:ty)?; $($rest:tt)*) => {
        #[inline(always)]
        unsafe fn $method(&self $(, $arg: $type)?) $(-> $result)? {
            // SAFETY: it is the same method of the same trait, so the caller has met its conditions.
            unsafe { self.0.$method($($arg)?) }
        }
        forward!($($rest)*);
    };
}

/// Implements traits of `lock_api` for a wrapper: any associated items in brackets, then the methods to forward.
macro_rules! implement {
    ($name:ident; $($trait:ident $([$($item:item)*])? { $($methods:tt)* })*) => {$(
        // SAFETY: every method is that of `parking_lot`'s lock, which implements this trait.
        unsafe impl lock_api::$trait for $name {
            $($($item)*)?
            forward!($($methods)*);
        }
    )*};
}

macro_rules! mutex {
    ($name:ident) => {
        wrapper!($name: RawMutex);
        implement! { $name;
            RawMutex [
                const INIT: $name = $name::new();
                type GuardMarker = <parking_lot::$name as lock_api::RawMutex>::GuardMarker;
            ] {
                fn lock();
                fn try_lock() -> bool;
                unsafe fn unlock();
                fn is_locked() -> bool;
            }
            RawMutexFair {
                unsafe fn unlock_fair();
                unsafe fn bump();
            }
            RawMutexTimed [type Duration = Duration; type Instant = Instant;] {
                fn try_lock_for(timeout: Duration) -> bool;
                fn try_lock_until(timeout: Instant) -> bool;
            }
        }
    };
}

mutex!(RawMutex);
mutex!(RawFairMutex);

wrapper!(RawRwLock: RawRwLock);
implement! { RawRwLock;
    RawRwLock [
        const INIT: RawRwLock = RawRwLock::new();
        type GuardMarker = <parking_lot::RawRwLock as lock_api::RawRwLock>::GuardMarker;
    ] {
        fn lock_shared();
        fn try_lock_shared() -> bool;
        unsafe fn unlock_shared();
        fn lock_exclusive();
        fn try_lock_exclusive() -> bool;
        unsafe fn unlock_exclusive();
        fn is_locked() -> bool;
        fn is_locked_exclusive() -> bool;
    }
    RawRwLockFair {
        unsafe fn unlock_shared_fair();
        unsafe fn unlock_exclusive_fair();
        unsafe fn bump_shared();
        unsafe fn bump_exclusive();
    }
    RawRwLockDowngrade {
        unsafe fn downgrade();
    }
    RawRwLockTimed [type Duration = Duration; type Instant = Instant;] {
        fn try_lock_shared_for(timeout: Duration) -> bool;
        fn try_lock_shared_until(timeout: Instant) -> bool;
        fn try_lock_exclusive_for(timeout: Duration) -> bool;
        fn try_lock_exclusive_until(timeout: Instant) -> bool;
    }
    RawRwLockRecursive {
        fn lock_shared_recursive();
        fn try_lock_shared_recursive() -> bool;
    }
    RawRwLockRecursiveTimed {
        fn try_lock_shared_recursive_for(timeout: Duration) -> bool;
        fn try_lock_shared_recursive_until(timeout: Instant) -> bool;
    }
    RawRwLockUpgrade {
        fn lock_upgradable();
        fn try_lock_upgradable() -> bool;
        unsafe fn unlock_upgradable();
        unsafe fn upgrade();
        unsafe fn try_upgrade() -> bool;
    }
    RawRwLockUpgradeFair {
        unsafe fn unlock_upgradable_fair();
        unsafe fn bump_upgradable();
    }
    RawRwLockUpgradeDowngrade {
        unsafe fn downgrade_upgradable();
        unsafe fn downgrade_to_upgradable();
    }
    RawRwLockUpgradeTimed {
        fn try_lock_upgradable_for(timeout: Duration) -> bool;
        fn try_lock_upgradable_until(timeout: Instant) -> bool;
        unsafe fn try_upgrade_for(timeout: Duration) -> bool;
        unsafe fn try_upgrade_until(timeout: Instant) -> bool;
    }
}
