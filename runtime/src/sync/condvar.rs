use std::fmt;
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::time::Duration;

use super::{LockResult, Mutex, MutexGuard, lock_result};
use crate::raw::{self, Probe, Site};

/// A checked [`std::sync::Condvar`]: threads sleep on it until the value in a [`Mutex`] has changed.
///
/// A wait that no thread can end is an `orphaned-wait` report. Once the condvar is [tracked](Self::track), a wait
/// that only luck would end is reported too.
///
/// ```
/// use obligo::sync::{Condvar, Mutex};
///
/// let (answer, answered) = (Mutex::new(None), Condvar::new());
/// obligo::thread::scope(|s| {
///     s.spawn(|| {
///         *answer.lock().unwrap() = Some(42);
///         answered.notify_one();
///     });
///     assert_eq!(*answered.wait_while(answer.lock().unwrap(), |a| a.is_none()).unwrap(), Some(42));
/// });
/// ```
pub struct Condvar {
    pub(crate) raw: raw::Condvar,
}

impl Condvar {
    /// Makes an untracked condvar. Until it is [`named`](Self::named), reports call it by the line of this call.
    ///
    /// ```
    /// static CHANGED: obligo::sync::Condvar = obligo::sync::Condvar::new();
    /// CHANGED.notify_all();
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub const fn new() -> Condvar {
        Condvar { raw: raw::Condvar::new(Location::caller()) }
    }

    /// Sets what reports call this condvar.
    ///
    /// ```
    /// # use obligo::sync::Condvar;
    /// static NOT_FULL: Condvar = Condvar::new().named("not_full");
    /// NOT_FULL.notify_all();
    /// ```
    #[inline]
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Condvar {
        self.raw.set_name(name);
        self
    }

    /// Declares the condvar's level. A thread may wait on it only if all else that the thread holds or owes has a
    /// higher level, and a thread that owes it a signal may block only on lower ones. So put it above its mutex.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let jobs = Mutex::new(0).with_level(1);
    /// let has_jobs = Condvar::new().with_level(2);
    /// has_jobs.track(&jobs, |n| *n);
    /// ```
    #[inline]
    #[must_use]
    pub const fn with_level(mut self, level: u32) -> Condvar {
        self.raw.set_level(level);
        self
    }

    /// Binds the condvar to `mutex` and puts it under the credit discipline.
    ///
    /// `gauge` says how much there is to wait for, such as the length of a queue: threads wait while it is at most 0.
    /// The caller's balance starts at its present value. From then on it is read whenever the mutex is released, and
    /// its change goes to the balance of the thread that made it.
    ///
    /// # Panics
    ///
    /// If the condvar is tracked already. This call locks `mutex`, so the caller must not hold it.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let (inbox, has_mail) = (Mutex::new(vec!["letter"]), Condvar::new());
    /// has_mail.track(&inbox, |mail| mail.len() as i64); // one letter, so one credit
    /// let letter = has_mail.wait_while(inbox.lock().unwrap(), |mail| mail.is_empty()).unwrap().pop();
    /// assert_eq!(letter, Some("letter"));
    /// ```
    #[track_caller]
    pub fn track<T>(&self, mutex: &Mutex<T>, gauge: impl Fn(&T) -> i64 + Send + 'static) {
        // SAFETY: the probe is only ever given the address of this mutex's value, which is a `T`.
        unsafe { self.raw.track(&mutex.raw, mutex.data(), Probe::new::<T>(gauge), Location::caller()) }
    }

    /// Moves `n` credits from the caller to the condvar for good, after which any thread may wait on it. This suits
    /// pools, semaphores and latches. A caller with fewer than `n` credits owes the rest.
    ///
    /// # Panics
    ///
    /// If the condvar is not [tracked](Self::track).
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let (permits, freed) = (Mutex::new(1), Condvar::new());
    /// freed.track(&permits, |n| *n);
    /// freed.share_credits(1);
    /// obligo::thread::scope(|s| {
    ///     s.spawn(|| {
    ///         *freed.wait_while(permits.lock().unwrap(), |n| *n == 0).unwrap() -= 1;
    ///         *permits.lock().unwrap() += 1;
    ///         freed.notify_one();
    ///     });
    /// });
    /// ```
    #[track_caller]
    pub fn share_credits(&self, n: usize) {
        self.raw.share_credits(n, Location::caller());
    }

    /// Releases the mutex, sleeps until notified, and takes the mutex again. The wake-up may be spurious, so call this
    /// in a loop, or use [`wait_while`](Self::wait_while).
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned when it is taken again. The error holds the guard.
    ///
    /// # Panics
    ///
    /// With a report, if the wait could never end or breaks a rule of the discipline. The mutex is then released.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let (open, opened) = (Mutex::new(false), Condvar::new());
    /// obligo::thread::scope(|s| {
    ///     let mut is_open = open.lock().unwrap();
    ///     s.spawn(|| {
    ///         *open.lock().unwrap() = true;
    ///         opened.notify_one();
    ///     });
    ///     while !*is_open {
    ///         is_open = opened.wait(is_open).unwrap();
    ///     }
    /// });
    /// ```
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (guard, _) = self.sleep(guard, None, Location::caller());
        lock_result(guard.mutex.is_poisoned(), guard)
    }

    /// [Waits](Self::wait) for as long as `condition` is true. Credit and level are checked even if it is false from
    /// the start, so that the verdict does not depend on timing.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned when it is taken again. The error holds the guard.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let (busy, idle) = (Mutex::new(true), Condvar::new());
    /// obligo::thread::scope(|s| {
    ///     s.spawn(|| {
    ///         *busy.lock().unwrap() = false;
    ///         idle.notify_one();
    ///     });
    ///     assert!(!*idle.wait_while(busy.lock().unwrap(), |busy| *busy).unwrap());
    /// });
    /// ```
    #[track_caller]
    pub fn wait_while<'a, T, F>(&self, mut guard: MutexGuard<'a, T>, mut condition: F) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        if !condition(&mut guard) {
            self.raw.skip_wait(&guard.mutex.raw, false, Location::caller());
            return Ok(guard);
        }
        loop {
            guard = self.wait(guard)?;
            if !condition(&mut guard) {
                return Ok(guard);
            }
        }
    }

    /// [`wait_timeout`](Self::wait_timeout) in milliseconds. The flag is `true` if the time did *not* run out.
    ///
    /// ```
    /// # #![allow(deprecated)]
    /// # use obligo::sync::{Condvar, Mutex};
    /// let seen = Mutex::new(7);
    /// let (guard, _in_time) = Condvar::new().wait_timeout_ms(seen.lock().unwrap(), 1).unwrap();
    /// assert_eq!(*guard, 7);
    /// ```
    #[deprecated(note = "use `wait_timeout`")]
    #[track_caller]
    pub fn wait_timeout_ms<'a, T>(&self, guard: MutexGuard<'a, T>, ms: u32) -> LockResult<(MutexGuard<'a, T>, bool)> {
        let (guard, timed_out) = self.sleep(guard, Some(Duration::from_millis(ms.into())), Location::caller());
        lock_result(guard.mutex.is_poisoned(), (guard, !timed_out))
    }

    /// [Waits](Self::wait) for at most `dur`. Such a wait ends by itself, so it needs no credit.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned when it is taken again. The error holds the guard and the result.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use std::time::Duration;
    /// let (ticks, ticked) = (Mutex::new(0), Condvar::new());
    /// let (ticks, _) = ticked.wait_timeout(ticks.lock().unwrap(), Duration::from_millis(1)).unwrap();
    /// assert_eq!(*ticks, 0);
    /// ```
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        dur: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (guard, timed_out) = self.sleep(guard, Some(dur), Location::caller());
        lock_result(guard.mutex.is_poisoned(), (guard, WaitTimeoutResult(timed_out)))
    }

    /// [Waits](Self::wait) for as long as `condition` is true, but at most `dur` in all.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned when it is taken again. The error holds the guard and the result.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use std::time::Duration;
    /// let (ticks, ticked) = (Mutex::new(0), Condvar::new());
    /// let patience = Duration::from_millis(1);
    /// let (_, result) = ticked.wait_timeout_while(ticks.lock().unwrap(), patience, |n| *n == 0).unwrap();
    /// assert!(result.timed_out());
    /// ```
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        dur: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        let start = raw::now();
        if !condition(&mut guard) {
            self.raw.skip_wait(&guard.mutex.raw, true, Location::caller());
            return Ok((guard, WaitTimeoutResult(false)));
        }
        loop {
            // Virtual time stops exactly on the deadline, so no time left has to count as too late.
            let left = dur.saturating_sub(raw::now().saturating_duration_since(start));
            if left.is_zero() {
                return Ok((guard, WaitTimeoutResult(true)));
            }
            guard = self.wait_timeout(guard, left)?.0;
            if !condition(&mut guard) {
                return Ok((guard, WaitTimeoutResult(false)));
            }
        }
    }

    /// Wakes one sleeper, if there is any. A thread that starts to wait later gets nothing from this call.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let (jobs, has_jobs) = (Mutex::new(Vec::new()), Condvar::new());
    /// jobs.lock().unwrap().push("one job, for one worker");
    /// has_jobs.notify_one();
    /// ```
    #[inline]
    #[track_caller]
    pub fn notify_one(&self) {
        self.raw.notify_one(Location::caller());
    }

    /// Wakes every sleeper. A thread that starts to wait later gets nothing from this call.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let (closed, changed) = (Mutex::new(false), Condvar::new());
    /// *closed.lock().unwrap() = true;
    /// changed.notify_all();
    /// ```
    #[inline]
    #[track_caller]
    pub fn notify_all(&self) {
        self.raw.notify_all(Location::caller());
    }

    /// One wait. The flag says whether the time ran out.
    fn sleep<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Option<Duration>,
        site: Site,
    ) -> (MutexGuard<'a, T>, bool) {
        // A wait that unwinds has released the mutex already, and the guard must not do so again.
        let guard = ManuallyDrop::new(guard);
        // SAFETY: the guard shows that this thread holds the mutex, and owning it rules out any borrow of the value.
        let timed_out = unsafe { self.raw.wait(&guard.mutex.raw, guard.mutex.data(), timeout, site) };
        (ManuallyDrop::into_inner(guard), timed_out)
    }
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Condvar {
        Condvar::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}

/// How a timed wait on a [`Condvar`] ended.
///
/// ```
/// # use obligo::sync::{Condvar, Mutex};
/// # use std::time::Duration;
/// let lock = Mutex::new(());
/// let (_, result) = Condvar::new().wait_timeout_while(lock.lock().unwrap(), Duration::MAX, |_| false).unwrap();
/// assert!(!result.timed_out());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the wait ended because its time ran out.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use std::time::Duration;
    /// let lock = Mutex::new(());
    /// let (_, result) = Condvar::new().wait_timeout_while(lock.lock().unwrap(), Duration::ZERO, |_| true).unwrap();
    /// assert!(result.timed_out());
    /// ```
    #[must_use]
    pub fn timed_out(&self) -> bool {
        self.0
    }
}
