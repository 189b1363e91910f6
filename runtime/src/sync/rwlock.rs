use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::mem;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use super::guard::{NotSend, lock_result};
use crate::raw::{self, Flavour, Mode};

/// A checked [`std::sync::RwLock`]: many readers or one writer.
///
/// A new reader waits behind a queued writer, so a thread that reads twice can deadlock. Only a writer's panic
/// poisons the lock.
///
/// ```
/// let routes = obligo::sync::RwLock::new(vec!["/"]);
/// routes.write().unwrap().push("/health");
/// assert_eq!(routes.read().unwrap().len(), 2);
/// ```
pub struct RwLock<T: ?Sized> {
    raw: raw::RwLock,
    value: UnsafeCell<T>,
}

// SAFETY: readers on several threads share `&T`, and a writer on any thread gets `&mut T`.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}
impl<T: ?Sized> UnwindSafe for RwLock<T> {}
impl<T: ?Sized> RefUnwindSafe for RwLock<T> {}

impl<T> RwLock<T> {
    /// Makes an unlocked lock. Until it is [`named`](Self::named), reports call it by the line of this call.
    ///
    /// ```
    /// static VERBOSE: obligo::sync::RwLock<bool> = obligo::sync::RwLock::new(false);
    /// assert!(!*VERBOSE.read().unwrap());
    /// ```
    #[inline]
    #[track_caller]
    pub const fn new(t: T) -> RwLock<T> {
        RwLock { raw: raw::RwLock::new(Some(Location::caller()), Flavour::Std), value: UnsafeCell::new(t) }
    }

    /// Sets what reports call this lock.
    ///
    /// ```
    /// # use obligo::sync::RwLock;
    /// static LIMIT: RwLock<u32> = RwLock::new(64).named("limit");
    /// assert_eq!(*LIMIT.read().unwrap(), 64);
    /// ```
    #[inline]
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> RwLock<T> {
        self.raw.set_name(name);
        self
    }

    /// Declares the lock's level, for readers and writers alike. See [`Mutex::with_level`](super::Mutex::with_level).
    ///
    /// ```
    /// # use obligo::sync::RwLock;
    /// let index = RwLock::new(()).with_level(2);
    /// let page = RwLock::new(()).with_level(1);
    /// let _index = index.read().unwrap();
    /// let _page = page.write().unwrap();
    /// ```
    #[inline]
    #[must_use]
    pub const fn with_level(mut self, level: u32) -> RwLock<T> {
        self.raw.set_level(level);
        self
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Blocks until no writer holds the lock or is queued for it, and joins the readers.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. It is taken all the same, and the error holds the guard.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end or breaks the declared or learned order.
    ///
    /// ```
    /// let limit = obligo::sync::RwLock::new(64);
    /// let mine = limit.read().unwrap();
    /// obligo::thread::scope(|s| s.spawn(|| assert_eq!(*limit.read().unwrap(), *mine)).join()).unwrap();
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        self.raw.lock(Mode::Read, Location::caller());
        let poisoned = self.raw.poison.get();
        // SAFETY: a read lock has just been taken.
        let guard = unsafe { self.read_guard() };
        if poisoned { Err(PoisonError::new(guard)) } else { Ok(guard) }
    }

    /// Joins the readers if that needs no wait.
    ///
    /// # Errors
    ///
    /// `WouldBlock` if a writer is in the way, and `Poisoned`, with the guard, if the lock is poisoned.
    ///
    /// ```
    /// let limit = obligo::sync::RwLock::new(64);
    /// let _writing = limit.write().unwrap();
    /// assert!(limit.try_read().is_err());
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        if !self.raw.try_lock(Mode::Read, Location::caller()) {
            return Err(TryLockError::WouldBlock);
        }
        // SAFETY: a read lock has just been taken.
        Ok(lock_result(self.raw.poison.get(), unsafe { self.read_guard() })?)
    }

    /// Blocks until the lock is this thread's alone.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. It is taken all the same, and the error holds the guard.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end or breaks the declared or learned order.
    ///
    /// ```
    /// let limit = obligo::sync::RwLock::new(64);
    /// *limit.write().unwrap() *= 2;
    /// assert_eq!(*limit.read().unwrap(), 128);
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        self.raw.lock(Mode::Write, Location::caller());
        // SAFETY: the write lock has just been taken.
        unsafe { self.write_guard() }
    }

    /// Takes the lock for writing if nobody holds it.
    ///
    /// # Errors
    ///
    /// `WouldBlock` if the lock is held, and `Poisoned`, with the guard, if it is free but poisoned.
    ///
    /// ```
    /// let limit = obligo::sync::RwLock::new(64);
    /// let _reading = limit.read().unwrap();
    /// assert!(limit.try_write().is_err());
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        if !self.raw.try_lock(Mode::Write, Location::caller()) {
            return Err(TryLockError::WouldBlock);
        }
        // SAFETY: the write lock has just been taken.
        Ok(unsafe { self.write_guard() }?)
    }

    /// Whether a thread has panicked while writing.
    ///
    /// ```
    /// let state = obligo::sync::RwLock::new(0);
    /// let _ = std::panic::catch_unwind(|| {
    ///     let _reading = state.read();
    ///     panic!("a reader changes nothing");
    /// });
    /// assert!(!state.is_poisoned());
    /// ```
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.raw.poison.get()
    }

    /// Marks the value as sound again after a writer's panic.
    ///
    /// ```
    /// let state = obligo::sync::RwLock::new(0);
    /// let _ = std::panic::catch_unwind(|| {
    ///     let _writing = state.write();
    ///     panic!("half done");
    /// });
    /// state.clear_poison();
    /// assert!(state.read().is_ok());
    /// ```
    #[inline]
    pub fn clear_poison(&self) {
        self.raw.poison.clear();
    }

    /// Gives up the lock for its value.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error holds the value.
    ///
    /// ```
    /// assert_eq!(obligo::sync::RwLock::new('x').into_inner().unwrap(), 'x');
    /// ```
    pub fn into_inner(self) -> LockResult<T>
    where
        T: Sized,
    {
        lock_result(self.raw.poison.get(), self.value.into_inner())
    }

    /// Reaches the value without locking, which an exclusive borrow makes needless.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned. The error holds the reference.
    ///
    /// ```
    /// let mut limit = obligo::sync::RwLock::new(64);
    /// *limit.get_mut().unwrap() = 32;
    /// assert_eq!(*limit.read().unwrap(), 32);
    /// ```
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        lock_result(self.raw.poison.get(), self.value.get_mut())
    }

    /// # Safety
    ///
    /// This thread holds a read lock that no guard stands for yet.
    #[inline(always)]
    unsafe fn read_guard(&self) -> RwLockReadGuard<'_, T> {
        RwLockReadGuard { value: self.value.get(), raw: &self.raw }
    }

    /// # Safety
    ///
    /// This thread holds the write lock, and no guard stands for that yet.
    #[inline(always)]
    unsafe fn write_guard(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let was_panicking = self.raw.poison.enter();
        let poisoned = self.raw.poison.get();
        let guard = RwLockWriteGuard { lock: self, was_panicking, not_send: PhantomData };
        if poisoned { Err(PoisonError::new(guard)) } else { Ok(guard) }
    }
}

impl<T: Default> Default for RwLock<T> {
    #[track_caller]
    fn default() -> RwLock<T> {
        RwLock::new(T::default())
    }
}

impl<T> From<T> for RwLock<T> {
    #[track_caller]
    fn from(t: T) -> RwLock<T> {
        RwLock::new(t)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("RwLock");
        match self.try_read() {
            Ok(guard) => out.field("data", &guard),
            Err(TryLockError::Poisoned(error)) => out.field("data", error.get_ref()),
            Err(TryLockError::WouldBlock) => out.field("data", &format_args!("<locked>")),
        };
        out.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
    }
}

/// Shared access to the value of an [`RwLock`], until it is dropped.
///
/// ```
/// use obligo::sync::{RwLock, RwLockReadGuard};
///
/// let motto = RwLock::new("no hangs");
/// let reading = motto.read().unwrap();
/// assert_eq!(reading.len(), 8);
/// ```
#[must_use = "the RwLock is released as soon as its guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'rwlock, T: ?Sized + 'rwlock> {
    // Not `&RwLock<T>`, which is invariant in `T`, nor `&T`, which would promise that the value stays unchanged
    // after the guard is dropped inside a function that took it as an argument.
    value: *const T,
    raw: &'rwlock raw::RwLock,
}

// SAFETY: the guard gives out nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockReadGuard<'_, T> {}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the lock outlives the guard, and keeps writers out for as long as the guard can be borrowed.
        unsafe { &*self.value }
    }
}

impl<T: ?Sized> Drop for RwLockReadGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the guard stands for one read lock of this thread's.
        unsafe { self.raw.unlock(Mode::Read) }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for RwLockReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// Exclusive access to the value of an [`RwLock`], until it is dropped.
///
/// ```
/// use obligo::sync::{RwLock, RwLockWriteGuard};
///
/// let scores = RwLock::new([3, 1, 2]);
/// let mut writing = scores.write().unwrap();
/// writing.sort();
/// assert_eq!(*writing, [1, 2, 3]);
/// ```
#[must_use = "the RwLock is released as soon as its guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'rwlock, T: ?Sized + 'rwlock> {
    lock: &'rwlock RwLock<T>,
    was_panicking: bool,
    not_send: NotSend,
}

// SAFETY: a shared guard gives out nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}

impl<'rwlock, T: ?Sized> RwLockWriteGuard<'rwlock, T> {
    /// Turns the writer into a reader, with no moment between at which another writer could get in.
    ///
    /// ```
    /// use obligo::sync::{RwLock, RwLockWriteGuard};
    ///
    /// let cache = RwLock::new(None);
    /// let mut writing = cache.write().unwrap();
    /// *writing = Some("filled");
    /// let reading = RwLockWriteGuard::downgrade(writing);
    /// assert_eq!(*reading, *cache.try_read().unwrap());
    /// ```
    pub fn downgrade(s: Self) -> RwLockReadGuard<'rwlock, T> {
        let lock = s.lock;
        mem::forget(s);
        // SAFETY: the forgotten guard stood for the write lock, which becomes the read lock of the new guard.
        unsafe {
            lock.raw.downgrade(Mode::Write, Mode::Read);
            lock.read_guard()
        }
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the write lock is held for as long as the guard can be borrowed.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the write lock is held, and its only guard is borrowed exclusively.
        unsafe { &mut *self.lock.value.get() }
    }
}

impl<T: ?Sized> Drop for RwLockWriteGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.lock.raw.poison.leave(self.was_panicking);
        // SAFETY: the guard stands for this thread's write lock.
        unsafe { self.lock.raw.unlock(Mode::Write) }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockWriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for RwLockWriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
