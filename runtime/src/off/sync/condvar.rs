use std::fmt;
use std::sync::{LockResult, MutexGuard, WaitTimeoutResult};
use std::time::Duration;

use super::Mutex;
use crate::off::obligation::Obligation;

/// A [`std::sync::Condvar`] that accepts annotations and ignores them.
#[derive(Default)]
#[repr(transparent)]
pub struct Condvar(std::sync::Condvar);

impl Condvar {
    /// See [`std::sync::Condvar::new`].
    #[inline(always)]
    #[must_use]
    pub const fn new() -> Condvar {
        Condvar(std::sync::Condvar::new())
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub const fn named(self, _name: &'static str) -> Condvar {
        self
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub const fn with_level(self, _level: u32) -> Condvar {
        self
    }

    /// Does nothing, and never calls `_gauge`: the `monitor` feature is off.
    #[inline(always)]
    pub fn track<T>(&self, _mutex: &Mutex<T>, _gauge: impl Fn(&T) -> i64 + Send + 'static) {}

    /// Does nothing, and never calls the closures: the `monitor` feature is off.
    #[inline(always)]
    pub fn track_until<T>(
        &self,
        _mutex: &Mutex<T>,
        _gauge: impl Fn(&T) -> i64 + Send + 'static,
        _closed: impl Fn(&T) -> bool + Send + 'static,
    ) {
    }

    /// An empty [`Obligation`]: the `monitor` feature is off.
    #[inline(always)]
    pub fn carry(&self, _condvar: &Condvar, _n: usize) -> Obligation {
        Obligation(())
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    pub fn share_credits(&self, _n: usize) {}

    /// See [`std::sync::Condvar::wait`].
    #[inline(always)]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        self.0.wait(guard)
    }

    /// See [`std::sync::Condvar::wait_while`].
    #[inline(always)]
    pub fn wait_while<'a, T, F>(&self, guard: MutexGuard<'a, T>, condition: F) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        self.0.wait_while(guard, condition)
    }

    /// See [`std::sync::Condvar::wait_timeout_ms`].
    #[deprecated(note = "use `wait_timeout`")]
    #[expect(deprecated)]
    #[inline(always)]
    pub fn wait_timeout_ms<'a, T>(&self, guard: MutexGuard<'a, T>, ms: u32) -> LockResult<(MutexGuard<'a, T>, bool)> {
        self.0.wait_timeout_ms(guard, ms)
    }

    /// See [`std::sync::Condvar::wait_timeout`].
    #[inline(always)]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        dur: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        self.0.wait_timeout(guard, dur)
    }

    /// See [`std::sync::Condvar::wait_timeout_while`].
    #[inline(always)]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        guard: MutexGuard<'a, T>,
        dur: Duration,
        condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        self.0.wait_timeout_while(guard, dur, condition)
    }

    /// See [`std::sync::Condvar::notify_one`].
    #[inline(always)]
    pub fn notify_one(&self) {
        self.0.notify_one()
    }

    /// See [`std::sync::Condvar::notify_all`].
    #[inline(always)]
    pub fn notify_all(&self) {
        self.0.notify_all()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
