use std::panic::Location;
use std::time::{Duration, Instant};

use super::deadline::time_until;
use super::mutex::raw_lock;
use crate::raw::{self, Flavour, Mode};

/// A checked reader-writer lock that is never poisoned, with upgradable and recursive reads.
///
/// ```
/// let routes = obligo::parking_lot::RwLock::new(vec!["/"]);
/// routes.write().push("/health");
/// assert_eq!(routes.read().len(), 2);
/// ```
pub type RwLock<T> = lock_api::RwLock<RawRwLock, T>;

/// Shared access to the value of an [`RwLock`], until it is dropped.
///
/// ```
/// let limit = obligo::parking_lot::RwLock::new(64);
/// let reading = limit.read();
/// assert_eq!(*limit.read_recursive(), *reading);
/// ```
pub type RwLockReadGuard<'a, T> = lock_api::RwLockReadGuard<'a, RawRwLock, T>;

/// Exclusive access to the value of an [`RwLock`], until it is dropped.
///
/// ```
/// # use obligo::parking_lot::{RwLock, RwLockWriteGuard};
/// let limit = RwLock::new(64);
/// let mut writing = limit.write();
/// *writing = 32;
/// assert_eq!(*RwLockWriteGuard::downgrade(writing), 32);
/// ```
pub type RwLockWriteGuard<'a, T> = lock_api::RwLockWriteGuard<'a, RawRwLock, T>;

/// Shared access to the value of an [`RwLock`], with the sole right to make it exclusive.
///
/// ```
/// # use obligo::parking_lot::{RwLock, RwLockUpgradableReadGuard};
/// let cache = RwLock::new(None);
/// let looking = cache.upgradable_read();
/// if looking.is_none() {
///     *RwLockUpgradableReadGuard::upgrade(looking) = Some("filled");
/// }
/// ```
pub type RwLockUpgradableReadGuard<'a, T> = lock_api::RwLockUpgradableReadGuard<'a, RawRwLock, T>;

/// An [`RwLockReadGuard`] narrowed to a part of the value.
///
/// ```
/// # use obligo::parking_lot::{RwLock, RwLockReadGuard};
/// let pair = RwLock::new((1, 2));
/// assert_eq!(*RwLockReadGuard::map(pair.read(), |pair| &pair.1), 2);
/// ```
pub type MappedRwLockReadGuard<'a, T> = lock_api::MappedRwLockReadGuard<'a, RawRwLock, T>;

/// An [`RwLockWriteGuard`] narrowed to a part of the value.
///
/// ```
/// # use obligo::parking_lot::{RwLock, RwLockWriteGuard};
/// let pair = RwLock::new((1, 2));
/// *RwLockWriteGuard::map(pair.write(), |pair| &mut pair.1) = 3;
/// assert_eq!(*pair.read(), (1, 3));
/// ```
pub type MappedRwLockWriteGuard<'a, T> = lock_api::MappedRwLockWriteGuard<'a, RawRwLock, T>;

/// Makes an [`RwLock`] that reports call by the line of this call.
///
/// ```
/// # use obligo::parking_lot::{RwLock, const_rwlock};
/// static LIMIT: RwLock<u32> = const_rwlock(64);
/// assert_eq!(*LIMIT.read(), 64);
/// ```
#[track_caller]
pub const fn const_rwlock<T>(val: T) -> RwLock<T> {
    RwLock::from_raw(RawRwLock::new(), val)
}

raw_lock!(RawRwLock, RwLock, RwLock);

impl RawRwLock {
    /// Gives waiters a chance at the lock, and takes it again.
    ///
    /// # Safety
    ///
    /// This thread holds the lock in `mode`.
    #[track_caller]
    unsafe fn bump(&self, mode: Mode) {
        // SAFETY: the caller holds the lock in this mode.
        unsafe { self.raw.unlock(mode) };
        let site = Location::caller();
        self.raw.relock(mode, site, || raw::thread::yield_now(site));
    }
}

// SAFETY: `raw::RwLock` admits a writer only alone.
unsafe impl lock_api::RawRwLock for RawRwLock {
    const INIT: RawRwLock = RawRwLock { raw: raw::RwLock::new(None, Flavour::ParkingLot) };

    type GuardMarker = lock_api::GuardNoSend;

    #[inline(always)]
    #[track_caller]
    fn lock_shared(&self) {
        self.raw.lock(Mode::Read, Location::caller());
    }

    #[inline(always)]
    #[track_caller]
    fn try_lock_shared(&self) -> bool {
        self.raw.try_lock(Mode::Read, Location::caller())
    }

    #[inline(always)]
    unsafe fn unlock_shared(&self) {
        // SAFETY: the caller holds a read lock.
        unsafe { self.raw.unlock(Mode::Read) }
    }

    #[inline(always)]
    #[track_caller]
    fn lock_exclusive(&self) {
        self.raw.lock(Mode::Write, Location::caller());
    }

    #[inline(always)]
    #[track_caller]
    fn try_lock_exclusive(&self) -> bool {
        self.raw.try_lock(Mode::Write, Location::caller())
    }

    #[inline(always)]
    unsafe fn unlock_exclusive(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.raw.unlock(Mode::Write) }
    }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    fn is_locked_exclusive(&self) -> bool {
        self.raw.is_locked_exclusive()
    }
}

// SAFETY: these only unlock and lock as above.
unsafe impl lock_api::RawRwLockFair for RawRwLock {
    unsafe fn unlock_shared_fair(&self) {
        // SAFETY: the caller holds a read lock.
        unsafe { self.raw.unlock(Mode::Read) }
    }

    unsafe fn unlock_exclusive_fair(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.raw.unlock(Mode::Write) }
    }

    #[track_caller]
    unsafe fn bump_shared(&self) {
        // SAFETY: the caller holds a read lock.
        unsafe { self.bump(Mode::Read) }
    }

    #[track_caller]
    unsafe fn bump_exclusive(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.bump(Mode::Write) }
    }
}

// SAFETY: `raw::RwLock` lets no writer in during a downgrade.
unsafe impl lock_api::RawRwLockDowngrade for RawRwLock {
    unsafe fn downgrade(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.raw.downgrade(Mode::Write, Mode::Read) }
    }
}

// SAFETY: these return true only with the lock taken.
unsafe impl lock_api::RawRwLockTimed for RawRwLock {
    type Duration = Duration;
    type Instant = Instant;

    #[track_caller]
    fn try_lock_shared_for(&self, timeout: Duration) -> bool {
        self.raw.try_lock_for(Mode::Read, timeout, Location::caller())
    }

    #[track_caller]
    fn try_lock_shared_until(&self, timeout: Instant) -> bool {
        self.try_lock_shared_for(time_until(timeout))
    }

    #[track_caller]
    fn try_lock_exclusive_for(&self, timeout: Duration) -> bool {
        self.raw.try_lock_for(Mode::Write, timeout, Location::caller())
    }

    #[track_caller]
    fn try_lock_exclusive_until(&self, timeout: Instant) -> bool {
        self.try_lock_exclusive_for(time_until(timeout))
    }
}

// SAFETY: a recursive read passes writers that are queued, never one that holds the lock.
unsafe impl lock_api::RawRwLockRecursive for RawRwLock {
    #[inline(always)]
    #[track_caller]
    fn lock_shared_recursive(&self) {
        self.raw.lock(Mode::RecursiveRead, Location::caller());
    }

    #[inline(always)]
    #[track_caller]
    fn try_lock_shared_recursive(&self) -> bool {
        self.raw.try_lock(Mode::RecursiveRead, Location::caller())
    }
}

// SAFETY: these return true only with the lock taken.
unsafe impl lock_api::RawRwLockRecursiveTimed for RawRwLock {
    #[track_caller]
    fn try_lock_shared_recursive_for(&self, timeout: Duration) -> bool {
        self.raw.try_lock_for(Mode::RecursiveRead, timeout, Location::caller())
    }

    #[track_caller]
    fn try_lock_shared_recursive_until(&self, timeout: Instant) -> bool {
        self.try_lock_shared_recursive_for(time_until(timeout))
    }
}

// SAFETY: `raw::RwLock` admits one upgradable reader, and upgrades it only when the other readers have left.
unsafe impl lock_api::RawRwLockUpgrade for RawRwLock {
    #[inline(always)]
    #[track_caller]
    fn lock_upgradable(&self) {
        self.raw.lock(Mode::Upgradable, Location::caller());
    }

    #[inline(always)]
    #[track_caller]
    fn try_lock_upgradable(&self) -> bool {
        self.raw.try_lock(Mode::Upgradable, Location::caller())
    }

    #[inline(always)]
    unsafe fn unlock_upgradable(&self) {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.raw.unlock(Mode::Upgradable) }
    }

    #[track_caller]
    unsafe fn upgrade(&self) {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.raw.upgrade(Location::caller()) }
    }

    #[track_caller]
    unsafe fn try_upgrade(&self) -> bool {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.raw.try_upgrade_for(Duration::ZERO, Location::caller()) }
    }
}

// SAFETY: these only unlock and lock as above.
unsafe impl lock_api::RawRwLockUpgradeFair for RawRwLock {
    unsafe fn unlock_upgradable_fair(&self) {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.raw.unlock(Mode::Upgradable) }
    }

    #[track_caller]
    unsafe fn bump_upgradable(&self) {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.bump(Mode::Upgradable) }
    }
}

// SAFETY: `raw::RwLock` lets no writer in during a downgrade.
unsafe impl lock_api::RawRwLockUpgradeDowngrade for RawRwLock {
    unsafe fn downgrade_upgradable(&self) {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.raw.downgrade(Mode::Upgradable, Mode::Read) }
    }

    unsafe fn downgrade_to_upgradable(&self) {
        // SAFETY: the caller holds the write lock.
        unsafe { self.raw.downgrade(Mode::Write, Mode::Upgradable) }
    }
}

// SAFETY: these return true only with the lock taken or upgraded.
unsafe impl lock_api::RawRwLockUpgradeTimed for RawRwLock {
    #[track_caller]
    fn try_lock_upgradable_for(&self, timeout: Duration) -> bool {
        self.raw.try_lock_for(Mode::Upgradable, timeout, Location::caller())
    }

    #[track_caller]
    fn try_lock_upgradable_until(&self, timeout: Instant) -> bool {
        self.try_lock_upgradable_for(time_until(timeout))
    }

    #[track_caller]
    unsafe fn try_upgrade_for(&self, timeout: Duration) -> bool {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.raw.try_upgrade_for(timeout, Location::caller()) }
    }

    #[track_caller]
    unsafe fn try_upgrade_until(&self, timeout: Instant) -> bool {
        // SAFETY: the caller holds the upgradable lock.
        unsafe { self.try_upgrade_for(time_until(timeout)) }
    }
}
