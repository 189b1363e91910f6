use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::thread::AccessError;
use std::{fmt, ptr};

use crate::raw;

/// Declares [`LocalKey`]s, with the syntax of [`std::thread_local!`].
///
/// Under the explorer all threads share one thread of the operating system, and so would share std's thread-locals.
/// These are each explored thread's own.
///
/// ```
/// use std::cell::{Cell, RefCell};
///
/// obligo::thread_local! {
///     static DEPTH: Cell<u32> = const { Cell::new(0) };
///     pub static PATH: RefCell<String> = RefCell::new("/".into());
/// }
///
/// DEPTH.set(1);
/// obligo::thread::spawn(|| assert_eq!(DEPTH.get(), 0)).join().unwrap();
/// ```
#[macro_export]
macro_rules! thread_local {
    () => {};

    ($(#[$attr:meta])* $vis:vis static $name:ident: $t:ty = const $init:block $(; $($rest:tt)*)?) => {
        $(#[$attr])*
        $vis const $name: $crate::thread::LocalKey<$t> = {
            // `$t` may leave out `'static`, as in any constant, so it cannot be written as a function's return type.
            const __OBLIGO_VALUE: $t = $init;
            $crate::thread::__native_thread_local!(static __OBLIGO_NATIVE: $t = const { __OBLIGO_VALUE });
            $crate::thread::__native_thread_local!(
                static __OBLIGO_KEPT: ::core::mem::ManuallyDrop<$t> =
                    const { ::core::mem::ManuallyDrop::new(__OBLIGO_VALUE) }
            );
            static __OBLIGO_INIT: $crate::thread::__Initialiser<$t> = || __OBLIGO_VALUE;
            use $crate::thread::__destructor::Otherwise as _;
            $crate::thread::LocalKey::__new(&__OBLIGO_NATIVE, &__OBLIGO_INIT)
                .__keep_if($crate::thread::__destructor::Probe::<$t>::IS_KEPT, &__OBLIGO_KEPT)
        };
        $($crate::thread_local!($($rest)*);)?
    };

    ($(#[$attr:meta])* $vis:vis static $name:ident: $t:ty = $init:expr $(; $($rest:tt)*)?) => {
        $(#[$attr])*
        $vis const $name: $crate::thread::LocalKey<$t> = {
            #[inline]
            fn __obligo_init() -> $t {
                $init
            }
            $crate::thread::__native_thread_local!(static __OBLIGO_NATIVE: $t = __obligo_init());
            $crate::thread::__native_thread_local!(
                static __OBLIGO_KEPT: ::core::mem::ManuallyDrop<$t> = ::core::mem::ManuallyDrop::new(__obligo_init())
            );
            static __OBLIGO_INIT: fn() -> $t = __obligo_init;
            use $crate::thread::__destructor::Otherwise as _;
            $crate::thread::LocalKey::__new(&__OBLIGO_NATIVE, &__OBLIGO_INIT)
                .__keep_if($crate::thread::__destructor::Probe::<$t>::IS_KEPT, &__OBLIGO_KEPT)
        };
        $($crate::thread_local!($($rest)*);)?
    };
}

#[doc(hidden)]
pub type __Initialiser<T> = fn() -> T;

/// A value that each thread has its own copy of, made on first use and dropped when the thread ends. It is declared
/// with [`thread_local!`](crate::thread_local), and stands in for [`std::thread::LocalKey`].
///
/// Each method but [`try_with`](Self::try_with) panics if the thread's copy has been dropped, or is being dropped.
///
/// ```
/// obligo::thread_local!(static ROLE: String = "worker".into());
/// assert_eq!(ROLE.with(String::len), 6);
/// ```
pub struct LocalKey<T: 'static> {
    native: &'static std::thread::LocalKey<T>,
    /// Serves in place of `native` for a value whose only destructors are those of obligo's locks.
    kept: Option<&'static std::thread::LocalKey<ManuallyDrop<T>>>,
    /// Points into a static, whose address identifies the key. A key is a constant, and has no one address itself.
    init: &'static fn() -> T,
}

impl<T: 'static> LocalKey<T> {
    #[doc(hidden)]
    pub const fn __new(native: &'static std::thread::LocalKey<T>, init: &'static fn() -> T) -> LocalKey<T> {
        LocalKey { native, kept: None, init }
    }

    #[doc(hidden)]
    pub const fn __keep_if(self, is_kept: bool, kept: &'static std::thread::LocalKey<ManuallyDrop<T>>) -> LocalKey<T> {
        if is_kept { LocalKey { kept: Some(kept), ..self } } else { self }
    }

    /// Calls `f` with this thread's copy.
    ///
    /// ```
    /// obligo::thread_local!(static SEED: u64 = 12);
    /// assert_eq!(SEED.with(|seed| seed + 1), 13);
    /// ```
    #[inline]
    #[track_caller]
    pub fn with<F, R>(&'static self, f: F) -> R
    where
        F: FnOnce(&T) -> R,
    {
        expect_alive(self.try_with(f))
    }

    /// Calls `f` with this thread's copy, if it is still there.
    ///
    /// # Errors
    ///
    /// If the copy has been dropped or is being dropped, as the destructor of a thread-local may find.
    ///
    /// ```
    /// obligo::thread_local!(static SEED: u64 = 12);
    /// assert_eq!(SEED.try_with(|seed| *seed), Ok(12));
    /// ```
    #[inline]
    pub fn try_with<F, R>(&'static self, f: F) -> Result<R, AccessError>
    where
        F: FnOnce(&T) -> R,
    {
        let Some(kept) = self.kept else { return raw::locals::with(self.native, self.key(), *self.init, f) };
        let copy =
            raw::locals::with(kept, self.key(), || ManuallyDrop::new((self.init)()), |copy| ptr::from_ref::<T>(copy))?;
        // SAFETY: the copy is this thread's, and is never dropped.
        Ok(f(unsafe { &*copy }))
    }

    #[inline(always)]
    fn key(&self) -> *const () {
        ptr::from_ref(self.init).cast()
    }
}

impl<T: 'static> LocalKey<Cell<T>> {
    /// Sets this thread's value. If it has none yet, the declared initialiser is skipped.
    ///
    /// ```
    /// # use std::cell::Cell;
    /// obligo::thread_local!(static SHARD: Cell<u8> = panic!("set it first"));
    /// SHARD.set(3);
    /// assert_eq!(SHARD.get(), 3);
    /// ```
    #[inline]
    #[track_caller]
    pub fn set(&'static self, value: T) {
        let overwrite = |copy: &Cell<T>, new: Cell<T>| copy.set(new.into_inner());
        expect_alive(raw::locals::set(self.key(), Cell::new(value), overwrite, |new| {
            self.native.set(new.into_inner())
        }));
    }

    /// A copy of this thread's value.
    ///
    /// ```
    /// # use std::cell::Cell;
    /// obligo::thread_local!(static SHARD: Cell<u8> = const { Cell::new(3) });
    /// assert_eq!(SHARD.get(), 3);
    /// ```
    #[inline]
    #[track_caller]
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    /// Takes this thread's value, and leaves the default.
    ///
    /// ```
    /// # use std::cell::Cell;
    /// obligo::thread_local!(static SHARD: Cell<u8> = const { Cell::new(3) });
    /// assert_eq!((SHARD.take(), SHARD.get()), (3, 0));
    /// ```
    #[inline]
    #[track_caller]
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }

    /// Sets this thread's value, and returns the one before.
    ///
    /// ```
    /// # use std::cell::Cell;
    /// obligo::thread_local!(static SHARD: Cell<u8> = const { Cell::new(3) });
    /// assert_eq!((SHARD.replace(4), SHARD.get()), (3, 4));
    /// ```
    #[inline]
    #[track_caller]
    pub fn replace(&'static self, value: T) -> T {
        self.with(|copy| copy.replace(value))
    }
}

impl<T: 'static> LocalKey<RefCell<T>> {
    /// Lends this thread's value to `f`.
    ///
    /// # Panics
    ///
    /// If it is borrowed mutably.
    ///
    /// ```
    /// # use std::cell::RefCell;
    /// obligo::thread_local!(static TRAIL: RefCell<Vec<u8>> = RefCell::new(vec![1]));
    /// assert_eq!(TRAIL.with_borrow(Vec::len), 1);
    /// ```
    #[track_caller]
    pub fn with_borrow<F, R>(&'static self, f: F) -> R
    where
        F: FnOnce(&T) -> R,
    {
        self.with(|copy| f(&copy.borrow()))
    }

    /// Lends this thread's value to `f`, to change it.
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    ///
    /// ```
    /// # use std::cell::RefCell;
    /// obligo::thread_local!(static TRAIL: RefCell<Vec<u8>> = RefCell::new(vec![1]));
    /// assert_eq!(TRAIL.with_borrow_mut(Vec::pop), Some(1));
    /// ```
    #[track_caller]
    pub fn with_borrow_mut<F, R>(&'static self, f: F) -> R
    where
        F: FnOnce(&mut T) -> R,
    {
        self.with(|copy| f(&mut copy.borrow_mut()))
    }

    /// Sets this thread's value. If it has none yet, the declared initialiser is skipped.
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    ///
    /// ```
    /// # use std::cell::RefCell;
    /// obligo::thread_local!(static TRAIL: RefCell<Vec<u8>> = panic!("set it first"));
    /// TRAIL.set(vec![1, 2]);
    /// assert_eq!(TRAIL.with_borrow(Vec::len), 2);
    /// ```
    #[track_caller]
    pub fn set(&'static self, value: T) {
        let overwrite = |copy: &RefCell<T>, new: RefCell<T>| *copy.borrow_mut() = new.into_inner();
        expect_alive(raw::locals::set(self.key(), RefCell::new(value), overwrite, |new| {
            self.native.set(new.into_inner())
        }));
    }

    /// Takes this thread's value, and leaves the default.
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    ///
    /// ```
    /// # use std::cell::RefCell;
    /// obligo::thread_local!(static TRAIL: RefCell<Vec<u8>> = RefCell::new(vec![1]));
    /// assert_eq!((TRAIL.take(), TRAIL.take()), (vec![1], vec![]));
    /// ```
    #[track_caller]
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(RefCell::take)
    }

    /// Sets this thread's value, and returns the one before.
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    ///
    /// ```
    /// # use std::cell::RefCell;
    /// obligo::thread_local!(static TRAIL: RefCell<Vec<u8>> = RefCell::new(vec![1]));
    /// assert_eq!(TRAIL.replace(vec![2]), [1]);
    /// ```
    #[track_caller]
    pub fn replace(&'static self, value: T) -> T {
        self.with(|copy| copy.replace(value))
    }
}

impl<T: 'static> fmt::Debug for LocalKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalKey").finish_non_exhaustive()
    }
}

#[inline(always)]
#[track_caller]
fn expect_alive<R>(access: Result<R, AccessError>) -> R {
    match access {
        Ok(value) => value,
        Err(error) => panic_as_destroyed(error),
    }
}

#[cold]
#[track_caller]
fn panic_as_destroyed(error: AccessError) -> ! {
    // std's message, which `should_panic` tests match.
    panic!("cannot access a Thread Local Storage value during or after destruction: {error:?}")
}
