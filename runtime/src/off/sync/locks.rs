use std::fmt;
use std::sync::{LockResult, MutexGuard, RwLockReadGuard, RwLockWriteGuard, TryLockResult};

/// Wraps std's lock of this name, which is taken by these methods.
macro_rules! wrap {
    ($lock:ident: $($take:ident -> $result:ident<$guard:ident>),*) => {
        #[doc = concat!("A [`std::sync::", stringify!($lock), "`] that accepts annotations and ignores them.")]
        #[repr(transparent)]
        pub struct $lock<T: ?Sized>(std::sync::$lock<T>);

        impl<T> $lock<T> {
            #[doc = see!($lock::new)]
            #[inline(always)]
            pub const fn new(t: T) -> $lock<T> {
                $lock(std::sync::$lock::new(t))
            }

            /// Does nothing: the `monitor` feature is off.
            #[inline(always)]
            #[must_use]
            pub const fn named(self, _name: &'static str) -> $lock<T> {
                self
            }

            /// Does nothing: the `monitor` feature is off.
            #[inline(always)]
            #[must_use]
            pub const fn with_level(self, _level: u32) -> $lock<T> {
                self
            }
        }

        impl<T: ?Sized> $lock<T> {
            $(
                #[doc = see!($lock::$take)]
                #[inline(always)]
                pub fn $take(&self) -> $result<$guard<'_, T>> {
                    self.0.$take()
                }
            )*

            #[doc = see!($lock::is_poisoned)]
            #[inline(always)]
            pub fn is_poisoned(&self) -> bool {
                self.0.is_poisoned()
            }

            #[doc = see!($lock::clear_poison)]
            #[inline(always)]
            pub fn clear_poison(&self) {
                self.0.clear_poison()
            }

            #[doc = see!($lock::into_inner)]
            #[inline(always)]
            pub fn into_inner(self) -> LockResult<T>
            where
                T: Sized,
            {
                self.0.into_inner()
            }

            #[doc = see!($lock::get_mut)]
            #[inline(always)]
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.0.get_mut()
            }
        }

        impl<T: Default> Default for $lock<T> {
            #[inline]
            fn default() -> $lock<T> {
                $lock::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            #[inline]
            fn from(t: T) -> $lock<T> {
                $lock::new(t)
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

macro_rules! see {
    ($lock:ident::$method:ident) => {
        concat!("See [`std::sync::", stringify!($lock), "::", stringify!($method), "`].")
    };
}

wrap!(Mutex: lock -> LockResult<MutexGuard>, try_lock -> TryLockResult<MutexGuard>);
wrap!(RwLock:
    read -> LockResult<RwLockReadGuard>, try_read -> TryLockResult<RwLockReadGuard>,
    write -> LockResult<RwLockWriteGuard>, try_write -> TryLockResult<RwLockWriteGuard>
);

impl<T> Mutex<T> {
    /// Does nothing, and never calls `_check`: the `monitor` feature is off.
    #[inline(always)]
    #[must_use]
    pub fn with_invariant(self, _check: impl Fn(&T) -> bool + Send + 'static) -> Mutex<T> {
        self
    }
}
