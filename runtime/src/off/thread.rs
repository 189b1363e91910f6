//! [`std::thread`], with annotations that do nothing because the `monitor` feature is off.
//!
//! [`Builder`] wraps std's. The rest is std's own.

pub use std::thread::{
    AccessError, JoinHandle, LocalKey, Result, Scope, ScopedJoinHandle, Thread, ThreadId, available_parallelism,
    current, panicking, park, park_timeout, scope, sleep, spawn, yield_now,
};
#[expect(deprecated)]
pub use std::thread::{park_timeout_ms, sleep_ms};
use std::{fmt, io};

use super::sync::Condvar;

/// A [`std::thread::Builder`] that accepts credits and obligations and ignores them.
#[must_use = "a Builder does nothing until it spawns its thread"]
pub struct Builder(std::thread::Builder);

impl Builder {
    /// See [`std::thread::Builder::new`].
    #[inline]
    #[expect(clippy::new_without_default, reason = "std's has no `Default`")]
    pub fn new() -> Builder {
        Builder(std::thread::Builder::new())
    }

    /// See [`std::thread::Builder::name`].
    #[inline]
    pub fn name(self, name: String) -> Builder {
        Builder(self.0.name(name))
    }

    /// See [`std::thread::Builder::stack_size`].
    #[inline]
    pub fn stack_size(self, size: usize) -> Builder {
        Builder(self.0.stack_size(size))
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline]
    pub fn credits(self, _condvar: &Condvar, _n: usize) -> Builder {
        self
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline]
    pub fn obligations(self, _condvar: &Condvar, _n: usize) -> Builder {
        self
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline]
    pub fn serves(self, _stream: &Condvar) -> Builder {
        self
    }

    /// See [`std::thread::Builder::spawn`].
    #[inline]
    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        self.0.spawn(f)
    }

    /// See [`std::thread::Builder::spawn_unchecked`].
    ///
    /// # Safety
    ///
    /// Whatever `f` and its result borrow outlives the thread.
    #[inline]
    pub unsafe fn spawn_unchecked<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        // SAFETY: the caller keeps the borrows alive.
        unsafe { self.0.spawn_unchecked(f) }
    }

    /// See [`std::thread::Builder::spawn_scoped`].
    #[inline]
    pub fn spawn_scoped<'scope, 'env, F, T>(
        self,
        scope: &'scope Scope<'scope, 'env>,
        f: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        self.0.spawn_scoped(scope, f)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
