use std::cell::Cell;
use std::fmt;
use std::num::NonZeroUsize;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::time::{Duration, Instant};

use super::deadline::time_until;
use super::mutex::RawMutex;
use crate::raw::{self, Site};

type Inner<T> = lock_api::ReentrantMutex<RawRelay, RawThreadId, T>;

/// A checked mutex that its holder may lock again, and that therefore gives only shared access.
///
/// `lock_api`'s reentrant mutex hides its caller from the raw lock. This wraps the methods that take the lock, so that
/// reports cite the right line, and dereferences to `lock_api`'s type for the rest.
///
/// ```
/// let depth = obligo::parking_lot::ReentrantMutex::new(std::cell::Cell::new(0));
/// let outer = depth.lock();
/// depth.lock().set(2);
/// assert_eq!(outer.get(), 2);
/// ```
pub struct ReentrantMutex<T: ?Sized>(Inner<T>);

/// Access to the value of a locked [`ReentrantMutex`]. The lock is free when the last of them is dropped.
///
/// ```
/// let lock = obligo::parking_lot::ReentrantMutex::new(());
/// let outer = lock.lock();
/// let _inner = lock.lock();
/// drop(outer);
/// assert!(lock.is_locked());
/// ```
pub type ReentrantMutexGuard<'a, T> = lock_api::ReentrantMutexGuard<'a, RawRelay, RawThreadId, T>;

/// A [`ReentrantMutexGuard`] narrowed to a part of the value.
///
/// ```
/// # use obligo::parking_lot::{ReentrantMutex, ReentrantMutexGuard};
/// let pair = ReentrantMutex::new((1, 2));
/// assert_eq!(*ReentrantMutexGuard::map(pair.lock(), |pair| &pair.1), 2);
/// ```
pub type MappedReentrantMutexGuard<'a, T> = lock_api::MappedReentrantMutexGuard<'a, RawRelay, RawThreadId, T>;

/// The same as [`ReentrantMutex::new`].
///
/// ```
/// # use obligo::parking_lot::{ReentrantMutex, const_reentrant_mutex};
/// static CONSOLE: ReentrantMutex<()> = const_reentrant_mutex(());
/// let _twice = (CONSOLE.lock(), CONSOLE.lock());
/// ```
#[track_caller]
pub const fn const_reentrant_mutex<T>(val: T) -> ReentrantMutex<T> {
    ReentrantMutex::new(val)
}

impl<T> ReentrantMutex<T> {
    /// Makes an unlocked mutex, which reports call by the line of this call.
    ///
    /// ```
    /// assert!(!obligo::parking_lot::ReentrantMutex::new(()).is_locked());
    /// ```
    #[track_caller]
    pub const fn new(val: T) -> ReentrantMutex<T> {
        ReentrantMutex::from_raw(RawMutex::new(), RawThreadId, val)
    }

    /// Makes a mutex on a raw lock, which may have a name and a level.
    ///
    /// ```
    /// # use obligo::parking_lot::{RawMutex, RawThreadId, ReentrantMutex};
    /// let console = ReentrantMutex::from_raw(RawMutex::new().named("console"), RawThreadId, ());
    /// let _held = console.lock();
    /// ```
    pub const fn from_raw(raw_mutex: RawMutex, get_thread_id: RawThreadId, val: T) -> ReentrantMutex<T> {
        ReentrantMutex(Inner::from_raw(RawRelay(raw_mutex), get_thread_id, val))
    }

    /// Another name for [`from_raw`](Self::from_raw).
    ///
    /// ```
    /// # use obligo::parking_lot::{RawMutex, RawThreadId, ReentrantMutex};
    /// assert_eq!(*ReentrantMutex::const_new(RawMutex::new(), RawThreadId, 1).lock(), 1);
    /// ```
    pub const fn const_new(raw_mutex: RawMutex, get_thread_id: RawThreadId, val: T) -> ReentrantMutex<T> {
        ReentrantMutex::from_raw(raw_mutex, get_thread_id, val)
    }

    /// Gives up the mutex for its value.
    ///
    /// ```
    /// assert_eq!(obligo::parking_lot::ReentrantMutex::new('x').into_inner(), 'x');
    /// ```
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: ?Sized> ReentrantMutex<T> {
    /// Blocks until no other thread holds the lock, and takes it.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end or breaks the declared or learned order.
    ///
    /// ```
    /// let five = obligo::parking_lot::ReentrantMutex::new(5);
    /// assert_eq!(*five.lock() + *five.lock(), 10);
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> ReentrantMutexGuard<'_, T> {
        relay(Location::caller(), || self.0.lock())
    }

    /// Takes the lock unless another thread holds it.
    ///
    /// ```
    /// let lock = obligo::parking_lot::ReentrantMutex::new(());
    /// let _held = lock.lock();
    /// assert!(lock.try_lock().is_some());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Option<ReentrantMutexGuard<'_, T>> {
        relay(Location::caller(), || self.0.try_lock())
    }

    /// Like [`lock`](Self::lock), but gives up after `timeout`.
    ///
    /// ```
    /// let lock = obligo::parking_lot::ReentrantMutex::new(());
    /// assert!(lock.try_lock_for(std::time::Duration::from_secs(1)).is_some());
    /// ```
    #[track_caller]
    pub fn try_lock_for(&self, timeout: Duration) -> Option<ReentrantMutexGuard<'_, T>> {
        relay(Location::caller(), || self.0.try_lock_for(timeout))
    }

    /// Like [`lock`](Self::lock), but gives up at `timeout`.
    ///
    /// ```
    /// let lock = obligo::parking_lot::ReentrantMutex::new(());
    /// assert!(lock.try_lock_until(std::time::Instant::now()).is_some());
    /// ```
    #[track_caller]
    pub fn try_lock_until(&self, timeout: Instant) -> Option<ReentrantMutexGuard<'_, T>> {
        self.try_lock_for(time_until(timeout))
    }
}

impl<T: ?Sized> Deref for ReentrantMutex<T> {
    type Target = Inner<T>;

    fn deref(&self) -> &Inner<T> {
        &self.0
    }
}

impl<T: ?Sized> DerefMut for ReentrantMutex<T> {
    fn deref_mut(&mut self) -> &mut Inner<T> {
        &mut self.0
    }
}

impl<T: Default> Default for ReentrantMutex<T> {
    #[track_caller]
    fn default() -> ReentrantMutex<T> {
        ReentrantMutex::new(T::default())
    }
}

impl<T> From<T> for ReentrantMutex<T> {
    #[track_caller]
    fn from(val: T) -> ReentrantMutex<T> {
        ReentrantMutex::new(val)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for ReentrantMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Tells a [`ReentrantMutex`] which thread is running, also among the explorer's coroutines.
///
/// ```
/// use obligo::parking_lot::{RawThreadId, lock_api::GetThreadId};
///
/// assert_eq!(RawThreadId.nonzero_thread_id(), RawThreadId.nonzero_thread_id());
/// ```
pub struct RawThreadId;

// SAFETY: no two live threads have the same `current_id`.
unsafe impl lock_api::GetThreadId for RawThreadId {
    const INIT: RawThreadId = RawThreadId;

    #[inline]
    fn nonzero_thread_id(&self) -> NonZeroUsize {
        raw::thread::current_id()
    }
}

std::thread_local! {
    /// The user's line, on its way through `lock_api` to a [`RawRelay`]. Coroutines can share it, because none is
    /// suspended between setting it and taking it.
    static CALLER: Cell<Option<Site>> = const { Cell::new(None) };
}

#[inline]
fn relay<R>(site: Site, lock: impl FnOnce() -> R) -> R {
    CALLER.set(Some(site));
    let guard = lock();
    // A thread that already held the lock never reached the raw lock.
    CALLER.set(None);
    guard
}

#[inline]
#[track_caller]
fn relayed_site() -> Site {
    CALLER.take().unwrap_or(Location::caller())
}

/// The raw lock under a [`ReentrantMutex`], which takes its site from [`relay`].
///
/// Without a site it is taken for a guard that exists already. That call must return: `lock_api` restores the count of
/// guards only afterwards, and dropping the guard before then would lower the count of whoever holds the lock.
pub struct RawRelay(RawMutex);

// SAFETY: each method does what `RawMutex`'s does.
unsafe impl lock_api::RawMutex for RawRelay {
    const INIT: RawRelay = RawRelay(RawMutex::INIT);

    type GuardMarker = lock_api::GuardNoSend;

    #[inline]
    #[track_caller]
    fn lock(&self) {
        match CALLER.take() {
            Some(site) => self.0.raw.lock(site),
            None => self.0.raw.relock_without_unwinding(Location::caller(), || ()),
        }
    }

    #[inline]
    #[track_caller]
    fn try_lock(&self) -> bool {
        self.0.raw.try_lock(relayed_site())
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the caller holds the lock.
        unsafe { self.0.unlock() }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

// SAFETY: each method does what `RawMutex`'s does.
unsafe impl lock_api::RawMutexFair for RawRelay {
    unsafe fn unlock_fair(&self) {
        // SAFETY: the caller holds the lock.
        unsafe { self.0.unlock_fair() }
    }

    #[track_caller]
    unsafe fn bump(&self) {
        // SAFETY: the caller holds the lock.
        unsafe { self.0.unlock_fair() };
        let site = Location::caller();
        self.0.raw.relock_without_unwinding(site, || raw::thread::yield_now(site));
    }
}

// SAFETY: each method does what `RawMutex`'s does.
unsafe impl lock_api::RawMutexTimed for RawRelay {
    type Duration = Duration;
    type Instant = Instant;

    #[track_caller]
    fn try_lock_for(&self, timeout: Duration) -> bool {
        self.0.raw.try_lock_for(timeout, relayed_site())
    }

    #[track_caller]
    fn try_lock_until(&self, timeout: Instant) -> bool {
        self.try_lock_for(time_until(timeout))
    }
}
