use std::mem::ManuallyDrop;
use std::time::{Duration, Instant};
use std::{fmt, ptr};

use super::{MutexGuard, RawMutex, WaitTimeoutResult};

/// A [`parking_lot::Condvar`] for this module's [`Mutex`](super::Mutex).
#[derive(Default)]
#[repr(transparent)]
pub struct Condvar(parking_lot::Condvar);

impl Condvar {
    /// See [`parking_lot::Condvar::new`].
    #[inline]
    pub const fn new() -> Condvar {
        Condvar(parking_lot::Condvar::new())
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline]
    #[must_use]
    pub const fn named(self, _name: &'static str) -> Condvar {
        self
    }

    /// See [`parking_lot::Condvar::notify_one`].
    #[inline]
    pub fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    /// See [`parking_lot::Condvar::notify_all`].
    #[inline]
    pub fn notify_all(&self) -> usize {
        self.0.notify_all()
    }

    /// See [`parking_lot::Condvar::wait`].
    #[inline]
    pub fn wait<T: ?Sized>(&self, mutex_guard: &mut MutexGuard<'_, T>) {
        with_native(mutex_guard, |native, _| self.0.wait(native));
    }

    /// See [`parking_lot::Condvar::wait_until`].
    #[inline]
    pub fn wait_until<T: ?Sized>(&self, mutex_guard: &mut MutexGuard<'_, T>, timeout: Instant) -> WaitTimeoutResult {
        with_native(mutex_guard, |native, _| self.0.wait_until(native, timeout))
    }

    /// See [`parking_lot::Condvar::wait_for`].
    #[inline]
    pub fn wait_for<T: ?Sized>(&self, mutex_guard: &mut MutexGuard<'_, T>, timeout: Duration) -> WaitTimeoutResult {
        with_native(mutex_guard, |native, _| self.0.wait_for(native, timeout))
    }

    /// See [`parking_lot::Condvar::wait_while`].
    #[inline]
    pub fn wait_while<T, F>(&self, mutex_guard: &mut MutexGuard<'_, T>, mut condition: F)
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        with_native(mutex_guard, |native, guard| self.0.wait_while(native, |_| condition(guard)));
    }

    /// See [`parking_lot::Condvar::wait_while_until`].
    #[inline]
    pub fn wait_while_until<T, F>(
        &self,
        mutex_guard: &mut MutexGuard<'_, T>,
        mut condition: F,
        timeout: Instant,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        with_native(mutex_guard, |native, guard| self.0.wait_while_until(native, |_| condition(guard), timeout))
    }

    /// See [`parking_lot::Condvar::wait_while_for`].
    #[inline]
    pub fn wait_while_for<T, F>(
        &self,
        mutex_guard: &mut MutexGuard<'_, T>,
        mut condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        with_native(mutex_guard, |native, guard| self.0.wait_while_for(native, |_| condition(guard), timeout))
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Calls `wait` with `guard`, and with a second guard for the same hold that `parking_lot`'s condvar accepts.
#[inline]
fn with_native<'a, T: ?Sized, R>(
    guard: &mut MutexGuard<'a, T>,
    wait: impl FnOnce(&mut parking_lot::MutexGuard<'a, ()>, &mut MutexGuard<'a, T>) -> R,
) -> R {
    const {
        assert!(size_of::<parking_lot::Mutex<()>>() == size_of::<RawMutex>());
        assert!(align_of::<parking_lot::Mutex<()>>() == align_of::<RawMutex>());
    }
    // SAFETY: `RawMutex` is transparent, and a `Mutex<()>` of the same size and alignment is nothing but its raw lock.
    // This thread holds that lock. The second guard covers no data and never unlocks, and a wait ends with the lock
    // held again.
    let mut native = unsafe {
        let raw: *const RawMutex = ptr::from_ref(MutexGuard::mutex(guard).raw());
        ManuallyDrop::new((*raw.cast::<parking_lot::Mutex<()>>()).make_guard_unchecked())
    };
    wait(&mut native, guard)
}
