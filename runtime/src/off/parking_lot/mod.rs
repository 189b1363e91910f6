//! The `parking_lot` crate, with annotations that do nothing because the `monitor` feature is off.
//!
//! The raw locks and [`Condvar`] are transparent wrappers of `parking_lot`'s.

mod condvar;
mod raw;

pub use lock_api;
pub use parking_lot::{Once, OnceState, RawThreadId, WaitTimeoutResult};

pub use condvar::Condvar;
pub use raw::{RawFairMutex, RawMutex, RawRwLock};

/// A lock of `lock_api`'s over the given raw parts, with its `const` constructor and its guards.
macro_rules! lock {
    ($lock:ident = $generic:ident $raw:tt, $make:ident; $($guard:ident = $generic_guard:ident),*) => {
        lock!(@alias $lock<T> = $generic $raw);
        $(lock!(@alias $guard<'a, T> = $generic_guard $raw);)*

        #[doc = concat!("See [`parking_lot::", stringify!($make), "`].")]
        pub const fn $make<T>(val: T) -> $lock<T> {
            $lock::new(val)
        }
    };
    (@alias $name:ident<$($lifetime:lifetime,)? T> = $generic:ident ($($raw:ty),*)) => {
        #[doc = concat!("See [`parking_lot::", stringify!($name), "`].")]
        pub type $name<$($lifetime,)? T> = lock_api::$generic<$($lifetime,)? $($raw,)* T>;
    };
}

lock! {
    Mutex = Mutex(RawMutex), const_mutex;
    MutexGuard = MutexGuard,
    MappedMutexGuard = MappedMutexGuard
}
lock! {
    FairMutex = Mutex(RawFairMutex), const_fair_mutex;
    FairMutexGuard = MutexGuard,
    MappedFairMutexGuard = MappedMutexGuard
}
lock! {
    ReentrantMutex = ReentrantMutex(RawMutex, RawThreadId), const_reentrant_mutex;
    ReentrantMutexGuard = ReentrantMutexGuard,
    MappedReentrantMutexGuard = MappedReentrantMutexGuard
}
lock! {
    RwLock = RwLock(RawRwLock), const_rwlock;
    RwLockReadGuard = RwLockReadGuard,
    RwLockWriteGuard = RwLockWriteGuard,
    RwLockUpgradableReadGuard = RwLockUpgradableReadGuard,
    MappedRwLockReadGuard = MappedRwLockReadGuard,
    MappedRwLockWriteGuard = MappedRwLockWriteGuard
}
