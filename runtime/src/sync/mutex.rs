use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use super::guard::{NotSend, lock_result};
use crate::raw::{self, Flavour, Probe};

/// A checked [`std::sync::Mutex`]: one thread at a time reaches the value.
///
/// A thread that panics while it holds the lock poisons it, and later calls return the guard inside an `Err`.
///
/// ```
/// use obligo::{sync::Mutex, thread};
///
/// let hits = Mutex::new(0);
/// thread::scope(|s| {
///     s.spawn(|| *hits.lock().unwrap() += 1);
///     s.spawn(|| *hits.lock().unwrap() += 1);
/// });
/// assert_eq!(hits.into_inner().unwrap(), 2);
/// ```
pub struct Mutex<T: ?Sized> {
    // The destructor is `raw`'s alone. One on `Mutex<T>` would make the drop check stricter than it is for std's.
    pub(crate) raw: raw::Mutex,
    value: UnsafeCell<T>,
}

// SAFETY: the lock hands the value to one thread at a time, which amounts to sending it there.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}
impl<T: ?Sized> UnwindSafe for Mutex<T> {}
impl<T: ?Sized> RefUnwindSafe for Mutex<T> {}

impl<T> Mutex<T> {
    /// Makes an unlocked mutex. Until it is [`named`](Self::named), reports call it by the line of this call.
    ///
    /// ```
    /// static NEXT_PORT: obligo::sync::Mutex<u16> = obligo::sync::Mutex::new(8000);
    /// assert_eq!(*NEXT_PORT.lock().unwrap(), 8000);
    /// ```
    #[inline]
    #[track_caller]
    pub const fn new(t: T) -> Mutex<T> {
        Mutex { raw: raw::Mutex::new(Some(Location::caller()), Flavour::Std), value: UnsafeCell::new(t) }
    }

    /// Sets what reports call this mutex.
    ///
    /// ```
    /// # use obligo::sync::Mutex;
    /// static JOBS: Mutex<Vec<u32>> = Mutex::new(Vec::new()).named("jobs");
    /// JOBS.lock().unwrap().push(1);
    /// ```
    #[inline]
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Mutex<T> {
        self.raw.set_name(name);
        self
    }

    /// Declares the mutex's level. A thread may block on it only if all that the thread holds or owes has a higher
    /// level, or else gets a `level-order` report. A mutex without a level has its order learned.
    ///
    /// ```
    /// # use obligo::sync::Mutex;
    /// let table = Mutex::new(()).with_level(2);
    /// let row = Mutex::new(()).with_level(1);
    /// let _table = table.lock().unwrap();
    /// let _row = row.lock().unwrap(); // downwards, so allowed
    /// ```
    #[inline]
    #[must_use]
    pub const fn with_level(mut self, level: u32) -> Mutex<T> {
        self.raw.set_level(level);
        self
    }

    /// Declares what is true of the value whenever the lock is free. `check` runs under the lock at each release and
    /// each wait, and `false` is an `invariant` report.
    ///
    /// ```
    /// # use obligo::sync::Mutex;
    /// let accounts = Mutex::new((70, 30)).with_invariant(|(a, b)| a + b == 100);
    /// let mut both = accounts.lock().unwrap();
    /// both.0 -= 5; // false for now, but nobody can see it
    /// both.1 += 5;
    /// ```
    #[must_use]
    #[track_caller]
    pub fn with_invariant(mut self, check: impl Fn(&T) -> bool + Send + 'static) -> Mutex<T> {
        // SAFETY: the probe is only ever given `self.data()`, which points at a `T` even after an unsizing coercion.
        unsafe { self.raw.set_invariant(Probe::new::<T, _>(check), Location::caller()) };
        self
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Blocks until the lock is this thread's. Dropping the guard releases it.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. The lock is taken all the same, and the error holds the guard.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end or breaks the declared or learned order.
    ///
    /// ```
    /// let word = obligo::sync::Mutex::new(String::from("dead"));
    /// word.lock().unwrap().push_str("lock");
    /// assert_eq!(*word.lock().unwrap(), "deadlock");
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.raw.lock(Location::caller());
        // SAFETY: the lock has just been taken.
        unsafe { self.guard() }
    }

    /// Takes the lock if it is free. This never waits, so it may go against the lock order.
    ///
    /// # Errors
    ///
    /// `WouldBlock` if the lock is held, and `Poisoned`, with the guard, if it is free but poisoned.
    ///
    /// ```
    /// let door = obligo::sync::Mutex::new(());
    /// let _inside = door.try_lock().unwrap();
    /// assert!(door.try_lock().is_err());
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        if !self.raw.try_lock(Location::caller()) {
            return Err(TryLockError::WouldBlock);
        }
        // SAFETY: the lock has just been taken.
        Ok(unsafe { self.guard() }?)
    }

    /// Whether a thread has panicked while holding the lock.
    ///
    /// ```
    /// let state = obligo::sync::Mutex::new(0);
    /// let _ = std::panic::catch_unwind(|| {
    ///     let _held = state.lock();
    ///     panic!("half done");
    /// });
    /// assert!(state.is_poisoned());
    /// ```
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.raw.poison.get()
    }

    /// Marks the value as sound again after a panic.
    ///
    /// ```
    /// let state = obligo::sync::Mutex::new(0);
    /// let _ = std::panic::catch_unwind(|| {
    ///     let _held = state.lock();
    ///     panic!("half done");
    /// });
    /// state.clear_poison();
    /// assert!(state.lock().is_ok());
    /// ```
    #[inline]
    pub fn clear_poison(&self) {
        self.raw.poison.clear();
    }

    /// Gives up the mutex for its value.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned. The error holds the value.
    ///
    /// ```
    /// assert_eq!(obligo::sync::Mutex::new('x').into_inner().unwrap(), 'x');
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
    /// If the mutex is poisoned. The error holds the reference.
    ///
    /// ```
    /// let mut retries = obligo::sync::Mutex::new(3);
    /// *retries.get_mut().unwrap() -= 1;
    /// assert_eq!(*retries.lock().unwrap(), 2);
    /// ```
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        lock_result(self.raw.poison.get(), self.value.get_mut())
    }

    /// The value's address, for invariants and gauges.
    #[inline(always)]
    pub(super) fn data(&self) -> *const () {
        self.value.get() as *const ()
    }

    /// # Safety
    ///
    /// This thread holds the lock, and no guard stands for that yet.
    #[inline(always)]
    unsafe fn guard(&self) -> LockResult<MutexGuard<'_, T>> {
        let was_panicking = self.raw.poison.enter();
        let poisoned = self.raw.poison.get();
        let guard = MutexGuard { mutex: self, was_panicking, not_send: PhantomData };
        if poisoned { Err(PoisonError::new(guard)) } else { Ok(guard) }
    }
}

impl<T: Default> Default for Mutex<T> {
    #[track_caller]
    fn default() -> Mutex<T> {
        Mutex::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    #[track_caller]
    fn from(t: T) -> Mutex<T> {
        Mutex::new(t)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Mutex");
        match self.try_lock() {
            Ok(guard) => out.field("data", &guard),
            Err(TryLockError::Poisoned(error)) => out.field("data", error.get_ref()),
            Err(TryLockError::WouldBlock) => out.field("data", &"<locked>"),
        };
        out.field("poisoned", &self.is_poisoned()).finish_non_exhaustive()
    }
}

/// Access to the value of a locked [`Mutex`].
///
/// Dropping it releases the lock. That is when the invariant and the gauges are read, so the drop can panic with a
/// report; the lock is released even then.
///
/// ```
/// use obligo::sync::{Mutex, MutexGuard};
///
/// let stack = Mutex::new(vec![1]);
/// let mut held = stack.lock().unwrap();
/// held.push(2);
/// drop(held);
/// assert!(stack.try_lock().is_ok());
/// ```
#[must_use = "the Mutex is released as soon as its guard is dropped"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized + 'a> {
    pub(super) mutex: &'a Mutex<T>,
    was_panicking: bool,
    not_send: NotSend,
}

// SAFETY: a shared guard gives out nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the lock is held for as long as the guard can be borrowed.
        unsafe { &*self.mutex.value.get() }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the lock is held, and its only guard is borrowed exclusively.
        unsafe { &mut *self.mutex.value.get() }
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.mutex.raw.poison.leave(self.was_panicking);
        // SAFETY: the guard stands for this thread's hold on the lock, and no borrow of the value outlives it.
        unsafe { self.mutex.raw.unlock(self.mutex.data()) }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
