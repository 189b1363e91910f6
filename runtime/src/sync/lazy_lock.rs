use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::{fmt, hint, mem};

use super::once;
use super::once_lock::debug_cell;
use crate::raw::{self, OnPoison};

/// A checked [`std::sync::LazyLock`]: a value that is made when it is first used.
///
/// ```
/// use obligo::sync::LazyLock;
///
/// static CUBES: LazyLock<Vec<u32>> = LazyLock::new(|| (0..10).map(|n| n * n * n).collect());
/// assert_eq!(CUBES[3], 27);
/// ```
pub struct LazyLock<T, F = fn() -> T> {
    once: raw::Once,
    stage: UnsafeCell<Stage<T, F>>,
}

enum Stage<T, F> {
    Pending(F),
    /// The initialiser is running, or has panicked and cannot be run again.
    Taken,
    Ready(T),
}

impl<T, F> Stage<T, F> {
    fn take_initialiser(&mut self) -> F {
        match mem::replace(self, Stage::Taken) {
            Stage::Pending(f) => f,
            // std's message, which `should_panic` tests match.
            Stage::Taken => panic!("LazyLock instance has previously been poisoned"),
            Stage::Ready(_) => unreachable!("a value that is ready is not made again"),
        }
    }
}

// SAFETY: all threads share `&T`, and any of them may make it. `F` is moved to that thread and never shared.
unsafe impl<T: Send + Sync, F: Send> Sync for LazyLock<T, F> {}
impl<T: RefUnwindSafe + UnwindSafe, F: UnwindSafe> RefUnwindSafe for LazyLock<T, F> {}

impl<T, F: FnOnce() -> T> LazyLock<T, F> {
    /// Keeps `f`, to make the value with when it is first needed.
    ///
    /// ```
    /// let greeting = obligo::sync::LazyLock::new(|| "hello".to_uppercase());
    /// assert_eq!(*greeting, "HELLO");
    /// ```
    #[inline]
    #[track_caller]
    pub const fn new(f: F) -> LazyLock<T, F> {
        LazyLock {
            once: raw::Once::new(Some(Location::caller()), raw::Noun::LazyLock),
            stage: UnsafeCell::new(Stage::Pending(f)),
        }
    }

    /// The value, made now if need be. Dereferencing does the same.
    ///
    /// # Panics
    ///
    /// If the initialiser panics or has panicked. With a report, if the wait for a running initialiser could never
    /// end, as when it uses its own value.
    ///
    /// ```
    /// # use obligo::sync::LazyLock;
    /// assert_eq!(LazyLock::force(&LazyLock::new(|| 6 * 7)), &42);
    /// ```
    #[inline]
    #[track_caller]
    pub fn force(this: &LazyLock<T, F>) -> &T {
        if !this.once.is_completed() {
            once::initialise(&this.once, OnPoison::Ignore, |_| {
                // SAFETY: initialisers run one at a time, and nobody reads the stage until one has finished.
                let stage = unsafe { &mut *this.stage.get() };
                *stage = Stage::Ready(stage.take_initialiser()());
            });
        }
        // SAFETY: `initialise` returns only when `once` is complete.
        unsafe { this.ready() }
    }

    /// The value, to change it, made now if need be.
    ///
    /// # Panics
    ///
    /// If the initialiser panics or has panicked.
    ///
    /// ```
    /// # use obligo::sync::LazyLock;
    /// let mut names = LazyLock::new(|| vec!["ada"]);
    /// LazyLock::force_mut(&mut names).push("edsger");
    /// assert_eq!(names.len(), 2);
    /// ```
    #[inline]
    pub fn force_mut(this: &mut LazyLock<T, F>) -> &mut T {
        let stage = this.stage.get_mut();
        if !matches!(stage, Stage::Ready(_)) {
            *stage = Stage::Ready(stage.take_initialiser()());
            this.once.complete();
        }
        LazyLock::get_mut(this).expect("the value has just been made")
    }
}

impl<T, F> LazyLock<T, F> {
    /// The value, if it has been made. Never blocks.
    ///
    /// ```
    /// # use obligo::sync::LazyLock;
    /// let answer = LazyLock::new(|| 42);
    /// assert_eq!(LazyLock::get(&answer), None);
    /// LazyLock::force(&answer);
    /// assert_eq!(LazyLock::get(&answer), Some(&42));
    /// ```
    #[inline]
    pub fn get(this: &LazyLock<T, F>) -> Option<&T> {
        // SAFETY: `once` is complete.
        if this.once.is_completed() { Some(unsafe { this.ready() }) } else { None }
    }

    /// The value, to change it, if it has been made.
    ///
    /// ```
    /// # use obligo::sync::LazyLock;
    /// assert_eq!(LazyLock::get_mut(&mut LazyLock::new(|| 42)), None);
    /// ```
    #[inline]
    pub fn get_mut(this: &mut LazyLock<T, F>) -> Option<&mut T> {
        match this.stage.get_mut() {
            Stage::Ready(value) => Some(value),
            Stage::Pending(_) | Stage::Taken => None,
        }
    }

    /// # Safety
    ///
    /// This thread has seen `once` complete.
    #[inline]
    unsafe fn ready(&self) -> &T {
        // SAFETY: `once` completes only after the stage is `Ready`, and from then on a write needs `&mut self`.
        unsafe {
            let Stage::Ready(value) = &*self.stage.get() else { hint::unreachable_unchecked() };
            value
        }
    }
}

impl<T, F: FnOnce() -> T> Deref for LazyLock<T, F> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        LazyLock::force(self)
    }
}

impl<T, F: FnOnce() -> T> DerefMut for LazyLock<T, F> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        LazyLock::force_mut(self)
    }
}

impl<T: Default> Default for LazyLock<T> {
    #[track_caller]
    fn default() -> LazyLock<T> {
        LazyLock::new(T::default)
    }
}

/// Makes a `LazyLock` that has its value already.
///
/// ```
/// # use obligo::sync::LazyLock;
/// let answer: LazyLock<u8> = LazyLock::from(42);
/// assert_eq!(LazyLock::get(&answer), Some(&42));
/// ```
impl<T, F> From<T> for LazyLock<T, F> {
    #[track_caller]
    fn from(value: T) -> LazyLock<T, F> {
        let mut once = raw::Once::new(Some(Location::caller()), raw::Noun::LazyLock);
        once.complete();
        LazyLock { once, stage: UnsafeCell::new(Stage::Ready(value)) }
    }
}

impl<T: fmt::Debug, F> fmt::Debug for LazyLock<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_cell(f, "LazyLock", LazyLock::get(self))
    }
}
