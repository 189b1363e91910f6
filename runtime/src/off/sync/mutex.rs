use std::fmt;
use std::sync::{LockResult, MutexGuard, TryLockResult};

/// A [`std::sync::Mutex`] that accepts annotations and ignores them.
#[repr(transparent)]
pub struct Mutex<T: ?Sized>(std::sync::Mutex<T>);

impl<T> Mutex<T> {
    /// See [`std::sync::Mutex::new`].
    #[inline(always)]
    pub const fn new(t: T) -> Mutex<T> {
        Mutex(std::sync::Mutex::new(t))
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub const fn named(self, _name: &'static str) -> Mutex<T> {
        self
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub const fn with_level(self, _level: u32) -> Mutex<T> {
        self
    }

    /// Does nothing, and never calls `_check`: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub fn with_invariant(self, _check: impl Fn(&T) -> bool + Send + 'static) -> Mutex<T> {
        self
    }
}

impl<T: ?Sized> Mutex<T> {
    /// See [`std::sync::Mutex::lock`].
    #[inline(always)]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.0.lock()
    }

    /// See [`std::sync::Mutex::try_lock`].
    #[inline(always)]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        self.0.try_lock()
    }

    /// See [`std::sync::Mutex::is_poisoned`].
    #[inline(always)]
    pub fn is_poisoned(&self) -> bool {
        self.0.is_poisoned()
    }

    /// See [`std::sync::Mutex::clear_poison`].
    #[inline(always)]
    pub fn clear_poison(&self) {
        self.0.clear_poison()
    }

    /// See [`std::sync::Mutex::into_inner`].
    #[inline(always)]
    pub fn into_inner(self) -> LockResult<T>
    where
        T: Sized,
    {
        self.0.into_inner()
    }

    /// See [`std::sync::Mutex::get_mut`].
    #[inline(always)]
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.0.get_mut()
    }
}

impl<T: Default> Default for Mutex<T> {
    #[inline]
    fn default() -> Mutex<T> {
        Mutex::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    #[inline]
    fn from(t: T) -> Mutex<T> {
        Mutex::new(t)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
