use std::panic::Location;
use std::time::{Duration, Instant};
use std::{fmt, ptr};

use super::deadline::time_until;
use super::mutex::MutexGuard;
use crate::raw;

/// A checked condition variable for [`Mutex`](super::Mutex). A wait that no thread can end is an `orphaned-wait`
/// report.
///
/// ```
/// use obligo::parking_lot::{Condvar, Mutex};
///
/// let answer = Mutex::new(None);
/// let answered = Condvar::new();
/// obligo::thread::scope(|s| {
///     s.spawn(|| {
///         *answer.lock() = Some(42);
///         answered.notify_one();
///     });
///     let mut answer = answer.lock();
///     answered.wait_while(&mut answer, |a| a.is_none());
///     assert_eq!(*answer, Some(42));
/// });
/// ```
pub struct Condvar {
    raw: raw::Condvar,
}

impl Condvar {
    /// Makes a condvar. Until it is [`named`](Self::named), reports call it by the line of this call.
    ///
    /// ```
    /// static CHANGED: obligo::parking_lot::Condvar = obligo::parking_lot::Condvar::new();
    /// CHANGED.notify_all();
    /// ```
    #[inline]
    #[track_caller]
    pub const fn new() -> Condvar {
        Condvar { raw: raw::Condvar::new(Location::caller()) }
    }

    /// Sets what reports call this condvar.
    ///
    /// ```
    /// # use obligo::parking_lot::Condvar;
    /// static NOT_FULL: Condvar = Condvar::new().named("not_full");
    /// NOT_FULL.notify_all();
    /// ```
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Condvar {
        self.raw.set_name(name);
        self
    }

    /// Wakes one sleeper, and says whether there was any.
    ///
    /// ```
    /// assert!(!obligo::parking_lot::Condvar::new().notify_one());
    /// ```
    #[inline]
    #[track_caller]
    pub fn notify_one(&self) -> bool {
        self.raw.notify_one(Location::caller())
    }

    /// Wakes every sleeper, and says how many there were.
    ///
    /// ```
    /// assert_eq!(obligo::parking_lot::Condvar::new().notify_all(), 0);
    /// ```
    #[inline]
    #[track_caller]
    pub fn notify_all(&self) -> usize {
        self.raw.notify_all(Location::caller())
    }

    /// Releases the mutex, sleeps until notified, and takes the mutex again.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end.
    ///
    /// ```
    /// # use obligo::parking_lot::{Condvar, Mutex};
    /// let open = Mutex::new(false);
    /// let opened = Condvar::new();
    /// obligo::thread::scope(|s| {
    ///     let mut is_open = open.lock();
    ///     s.spawn(|| {
    ///         *open.lock() = true;
    ///         opened.notify_one();
    ///     });
    ///     opened.wait(&mut is_open);
    ///     assert!(*is_open);
    /// });
    /// ```
    #[track_caller]
    pub fn wait<T: ?Sized>(&self, mutex_guard: &mut MutexGuard<'_, T>) {
        self.sleep(mutex_guard, None);
    }

    /// [Waits](Self::wait) until `timeout` at the latest.
    ///
    /// ```
    /// # use obligo::parking_lot::{Condvar, Mutex};
    /// let lock = Mutex::new(());
    /// assert!(Condvar::new().wait_until(&mut lock.lock(), std::time::Instant::now()).timed_out());
    /// ```
    #[track_caller]
    pub fn wait_until<T: ?Sized>(&self, mutex_guard: &mut MutexGuard<'_, T>, timeout: Instant) -> WaitTimeoutResult {
        self.sleep(mutex_guard, Some(time_until(timeout)))
    }

    /// [Waits](Self::wait) for at most `timeout`.
    ///
    /// ```
    /// # use obligo::parking_lot::{Condvar, Mutex};
    /// let lock = Mutex::new(());
    /// assert!(Condvar::new().wait_for(&mut lock.lock(), std::time::Duration::from_millis(1)).timed_out());
    /// ```
    #[track_caller]
    pub fn wait_for<T: ?Sized>(&self, mutex_guard: &mut MutexGuard<'_, T>, timeout: Duration) -> WaitTimeoutResult {
        self.sleep(mutex_guard, Some(timeout))
    }

    /// [Waits](Self::wait) for as long as `condition` is true.
    ///
    /// ```
    /// # use obligo::parking_lot::{Condvar, Mutex};
    /// let busy = Mutex::new(false);
    /// Condvar::new().wait_while(&mut busy.lock(), |busy| *busy);
    /// ```
    #[track_caller]
    pub fn wait_while<T, F>(&self, mutex_guard: &mut MutexGuard<'_, T>, condition: F)
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.sleep_while(mutex_guard, condition, None);
    }

    /// [Waits](Self::wait) for as long as `condition` is true, but until `timeout` at the latest.
    ///
    /// ```
    /// # use obligo::parking_lot::{Condvar, Mutex};
    /// let busy = Mutex::new(true);
    /// let now = std::time::Instant::now();
    /// assert!(Condvar::new().wait_while_until(&mut busy.lock(), |busy| *busy, now).timed_out());
    /// ```
    #[track_caller]
    pub fn wait_while_until<T, F>(
        &self,
        mutex_guard: &mut MutexGuard<'_, T>,
        condition: F,
        timeout: Instant,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        self.sleep_while(mutex_guard, condition, Some(timeout))
    }

    /// [Waits](Self::wait) for as long as `condition` is true, but at most `timeout` in all.
    ///
    /// ```
    /// # use obligo::parking_lot::{Condvar, Mutex};
    /// let busy = Mutex::new(true);
    /// let patience = std::time::Duration::from_millis(1);
    /// assert!(Condvar::new().wait_while_for(&mut busy.lock(), |busy| *busy, patience).timed_out());
    /// ```
    #[track_caller]
    pub fn wait_while_for<T, F>(
        &self,
        mutex_guard: &mut MutexGuard<'_, T>,
        condition: F,
        timeout: Duration,
    ) -> WaitTimeoutResult
    where
        T: ?Sized,
        F: FnMut(&mut T) -> bool,
    {
        // A deadline beyond the end of the clock is no deadline.
        self.sleep_while(mutex_guard, condition, raw::now().checked_add(timeout))
    }

    #[track_caller]
    fn sleep<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>, timeout: Option<Duration>) -> WaitTimeoutResult {
        // SAFETY: the guard shows that this thread holds the mutex, and borrowing it rules out any borrow of the value.
        let held = unsafe { raw::Held::new(raw_mutex(guard), ptr::null()) };
        WaitTimeoutResult(self.raw.wait(held, timeout, Location::caller()))
    }

    #[track_caller]
    fn sleep_while<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: impl FnMut(&mut T) -> bool,
        deadline: Option<Instant>,
    ) -> WaitTimeoutResult {
        if !condition(guard) {
            return WaitTimeoutResult(false);
        }
        loop {
            let result = self.sleep(guard, deadline.map(time_until));
            if result.timed_out() || !condition(guard) {
                return result;
            }
        }
    }
}

fn raw_mutex<'a, T: ?Sized>(guard: &MutexGuard<'a, T>) -> &'a raw::Mutex {
    // SAFETY: the raw lock is released only by a wait, during which the guard is borrowed exclusively.
    &unsafe { MutexGuard::mutex(guard).raw() }.raw
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Condvar {
        Condvar::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Condvar { .. }")
    }
}

/// How a timed wait on a [`Condvar`] ended.
///
/// ```
/// # use obligo::parking_lot::{Condvar, Mutex};
/// let busy = Mutex::new(false);
/// let result = Condvar::new().wait_while_for(&mut busy.lock(), |busy| *busy, std::time::Duration::MAX);
/// assert!(!result.timed_out());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the wait ended because its time ran out.
    ///
    /// ```
    /// # use obligo::parking_lot::{Condvar, Mutex};
    /// let lock = Mutex::new(());
    /// assert!(Condvar::new().wait_for(&mut lock.lock(), std::time::Duration::ZERO).timed_out());
    /// ```
    #[inline]
    pub fn timed_out(self) -> bool {
        self.0
    }
}
