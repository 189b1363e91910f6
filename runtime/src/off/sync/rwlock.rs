use std::fmt;
use std::sync::{LockResult, RwLockReadGuard, RwLockWriteGuard, TryLockResult};

/// A [`std::sync::RwLock`] that accepts annotations and ignores them.
#[repr(transparent)]
pub struct RwLock<T: ?Sized>(std::sync::RwLock<T>);

impl<T> RwLock<T> {
    /// See [`std::sync::RwLock::new`].
    #[inline(always)]
    pub const fn new(t: T) -> RwLock<T> {
        RwLock(std::sync::RwLock::new(t))
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub const fn named(self, _name: &'static str) -> RwLock<T> {
        self
    }

    /// Does nothing: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub const fn with_level(self, _level: u32) -> RwLock<T> {
        self
    }
}

impl<T: ?Sized> RwLock<T> {
    /// See [`std::sync::RwLock::read`].
    #[inline(always)]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        self.0.read()
    }

    /// See [`std::sync::RwLock::try_read`].
    #[inline(always)]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        self.0.try_read()
    }

    /// See [`std::sync::RwLock::write`].
    #[inline(always)]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        self.0.write()
    }

    /// See [`std::sync::RwLock::try_write`].
    #[inline(always)]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        self.0.try_write()
    }

    /// See [`std::sync::RwLock::is_poisoned`].
    #[inline(always)]
    pub fn is_poisoned(&self) -> bool {
        self.0.is_poisoned()
    }

    /// See [`std::sync::RwLock::clear_poison`].
    #[inline(always)]
    pub fn clear_poison(&self) {
        self.0.clear_poison()
    }

    /// See [`std::sync::RwLock::into_inner`].
    #[inline(always)]
    pub fn into_inner(self) -> LockResult<T>
    where
        T: Sized,
    {
        self.0.into_inner()
    }

    /// See [`std::sync::RwLock::get_mut`].
    #[inline(always)]
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.0.get_mut()
    }
}

impl<T: Default> Default for RwLock<T> {
    #[inline]
    fn default() -> RwLock<T> {
        RwLock::new(T::default())
    }
}

impl<T> From<T> for RwLock<T> {
    #[inline]
    fn from(t: T) -> RwLock<T> {
        RwLock::new(t)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
