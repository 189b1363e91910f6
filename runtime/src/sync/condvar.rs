use std::fmt;
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::sync::LockResult;
use std::time::Duration;

use super::guard::lock_result;
use super::mutex::{Mutex, MutexGuard};
use super::obligation::Obligation;
use crate::raw::{self, GaugeProbe, Site};

/// A checked [`std::sync::Condvar`]: threads sleep on it until the value in a [`Mutex`] has changed.
///
/// A wait that no thread can end is an `orphaned-wait` report. Once the condvar is [tracked](Self::track), a wait
/// that only luck would end is reported too.
///
/// ```
/// use obligo::sync::{Condvar, Mutex};
///
/// let answer = Mutex::new(None);
/// let answered = Condvar::new();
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
    /// let inbox = Mutex::new(vec!["letter"]);
    /// let has_mail = Condvar::new();
    /// has_mail.track(&inbox, |mail| mail.len() as i64); // one letter, so one credit
    /// let letter = has_mail.wait_while(inbox.lock().unwrap(), |mail| mail.is_empty()).unwrap().pop();
    /// assert_eq!(letter, Some("letter"));
    /// ```
    #[track_caller]
    pub fn track<T>(&self, mutex: &Mutex<T>, gauge: impl Fn(&T) -> i64 + Send + 'static) {
        // SAFETY: the probe is only ever given the address of this mutex's value, which is a `T`.
        unsafe { self.raw.track(&mutex.raw, mutex.data(), GaugeProbe::plain::<T>(gauge), Location::caller()) }
    }

    /// Like [`track`](Self::track), for a queue whose workers take items until it is closed: a *stream*.
    ///
    /// Items come and go without moving a balance. The caller owes one obligation, which is to make `closed` true and
    /// wake every sleeper; [`Builder::obligations`](crate::thread::Builder::obligations) can hand that on. Only the
    /// stream's [servers](crate::thread::Builder::serves) may wait on it, while `gauge` is at most 0 and `closed` is
    /// false. Give it a level above all that the thread which closes it waits for before that.
    ///
    /// # Panics
    ///
    /// As `track` does. A later release of `mutex` panics if `closed` has become false again.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use obligo::thread::{self, Builder};
    /// #[derive(Default)]
    /// struct Queue {
    ///     jobs: Vec<u32>,
    ///     closed: bool,
    /// }
    ///
    /// let queue = Mutex::new(Queue::default());
    /// let work = Condvar::new();
    /// work.track_until(&queue, |q| q.jobs.len() as i64, |q| q.closed);
    /// let next = || work.wait_while(queue.lock().unwrap(), |q| q.jobs.is_empty() && !q.closed).unwrap().jobs.pop();
    /// thread::scope(|s| {
    ///     let worker = Builder::new().serves(&work).spawn_scoped(s, || std::iter::from_fn(next).sum::<u32>());
    ///     queue.lock().unwrap().jobs.extend([20, 22]);
    ///     work.notify_all();
    ///     queue.lock().unwrap().closed = true;
    ///     work.notify_all();
    ///     assert_eq!(worker.unwrap().join().unwrap(), 42);
    /// });
    /// ```
    #[track_caller]
    pub fn track_until<T>(
        &self,
        mutex: &Mutex<T>,
        gauge: impl Fn(&T) -> i64 + Send + 'static,
        closed: impl Fn(&T) -> bool + Send + 'static,
    ) {
        // SAFETY: the probe is only ever given the address of this mutex's value, which is a `T`.
        unsafe { self.raw.track(&mutex.raw, mutex.data(), GaugeProbe::stream::<T>(gauge, closed), Location::caller()) }
    }

    /// Sends `n` obligations for `condvar` along with an item of this [stream](Self::track_until). Put the result in
    /// the item, for the server that takes it to [`accept`](Obligation::accept).
    ///
    /// The debt stays the caller's until it next releases the stream's mutex with the gauge above 0. Then it is
    /// *queued*: the caller's balance for `condvar` rises by `n`, so it may wait there for the item to be dealt with.
    /// The stream needs a live server by then, and its servers may block only below the level of `condvar`.
    ///
    /// # Panics
    ///
    /// If this condvar is not a stream, or if `condvar` is not tracked.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # use obligo::thread::{self, Builder};
    /// # #[derive(Default)]
    /// # struct Queue { jobs: Vec<obligo::Obligation>, closed: bool }
    /// let queue = Mutex::new(Queue::default());
    /// let work = Condvar::new();
    /// work.track_until(&queue, |q| q.jobs.len() as i64, |q| q.closed);
    /// let result = Mutex::new(None);
    /// let done = Condvar::new();
    /// done.track(&result, |result| i64::from(result.is_some()));
    ///
    /// let next = || work.wait_while(queue.lock().unwrap(), |q| q.jobs.is_empty() && !q.closed).unwrap().jobs.pop();
    /// let serve = || {
    ///     while let Some(debt) = next() {
    ///         debt.accept();
    ///         *result.lock().unwrap() = Some(42);
    ///         done.notify_all();
    ///     }
    /// };
    /// thread::scope(|s| {
    ///     Builder::new().serves(&work).spawn_scoped(s, serve).unwrap();
    ///     queue.lock().unwrap().jobs.push(work.carry(&done, 1));
    ///     work.notify_one();
    ///     assert_eq!(*done.wait_while(result.lock().unwrap(), |result| result.is_none()).unwrap(), Some(42));
    ///     queue.lock().unwrap().closed = true;
    ///     work.notify_all();
    /// });
    /// ```
    #[track_caller]
    pub fn carry(&self, condvar: &Condvar, n: usize) -> Obligation {
        Obligation { raw: self.raw.carry(&condvar.raw, n, Location::caller()) }
    }

    /// Moves `n` credits from the caller to the condvar for good, after which any thread may wait on it. This suits
    /// pools, semaphores and latches. A caller with fewer than `n` credits owes the rest.
    ///
    /// # Panics
    ///
    /// If the condvar is not [tracked](Self::track), or is a [stream](Self::track_until).
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let permits = Mutex::new(1);
    /// let freed = Condvar::new();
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
    /// let open = Mutex::new(false);
    /// let opened = Condvar::new();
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
    /// the start, by the balances that a release would leave, so that the verdict does not depend on timing.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned when it is taken again. The error holds the guard.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// let busy = Mutex::new(true);
    /// let idle = Condvar::new();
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
            self.skip_wait(&mut guard, None, Location::caller());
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
    /// let ticks = Mutex::new(0);
    /// let ticked = Condvar::new();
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
    /// let ticks = Mutex::new(0);
    /// let ticked = Condvar::new();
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
            self.skip_wait(&mut guard, Some(dur), Location::caller());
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
    /// let jobs = Mutex::new(Vec::new());
    /// let has_jobs = Condvar::new();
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
    /// let closed = Mutex::new(false);
    /// let changed = Condvar::new();
    /// *closed.lock().unwrap() = true;
    /// changed.notify_all();
    /// ```
    #[inline]
    #[track_caller]
    pub fn notify_all(&self) {
        self.raw.notify_all(Location::caller());
    }

    #[inline]
    fn skip_wait<T>(&self, guard: &mut MutexGuard<'_, T>, timeout: Option<Duration>, site: Site) {
        // SAFETY: the guard shows that this thread holds the mutex, and `&mut` rules out any borrow of the value.
        self.raw.skip_wait(unsafe { raw::Held::new(&guard.mutex.raw, guard.mutex.data()) }, timeout, site);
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
        let timed_out = self.raw.wait(unsafe { raw::Held::new(&guard.mutex.raw, guard.mutex.data()) }, timeout, site);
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
