use std::cell::UnsafeCell;
use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use super::once;
use crate::raw::{self, OnPoison};

/// A checked [`std::sync::OnceLock`]: a cell that is written once and then shared.
///
/// ```
/// static HOST: obligo::sync::OnceLock<String> = obligo::sync::OnceLock::new();
/// assert_eq!(HOST.get_or_init(|| "localhost".into()), "localhost");
/// assert_eq!(HOST.get_or_init(|| "elsewhere".into()), "localhost");
/// ```
pub struct OnceLock<T> {
    once: raw::Once,
    // An `Option` drops its content with no `Drop` impl here, so a borrow in `T` may end first, as with std's.
    value: UnsafeCell<Option<T>>,
}

// SAFETY: all threads share `&T`, and the thread that writes the value need not be the one that drops it.
unsafe impl<T: Send + Sync> Sync for OnceLock<T> {}
impl<T: RefUnwindSafe + UnwindSafe> RefUnwindSafe for OnceLock<T> {}

impl<T> OnceLock<T> {
    /// Makes an empty cell.
    ///
    /// ```
    /// assert_eq!(obligo::sync::OnceLock::<u8>::new().get(), None);
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub const fn new() -> OnceLock<T> {
        OnceLock { once: raw::Once::new(Some(Location::caller()), raw::Noun::OnceLock), value: UnsafeCell::new(None) }
    }

    /// The value, or `None` while the cell is empty or being filled. Never blocks.
    ///
    /// ```
    /// assert_eq!(obligo::sync::OnceLock::from(5).get(), Some(&5));
    /// ```
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: `once` is complete.
        if self.once.is_completed() { Some(unsafe { self.filled() }) } else { None }
    }

    /// The value, to change it, or `None` if the cell is empty.
    ///
    /// ```
    /// let mut cell = obligo::sync::OnceLock::from(5);
    /// *cell.get_mut().unwrap() += 1;
    /// assert_eq!(cell.get(), Some(&6));
    /// ```
    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.value.get_mut().as_mut()
    }

    /// Blocks until some other thread has filled the cell.
    ///
    /// # Panics
    ///
    /// With a report, if none ever can.
    ///
    /// ```
    /// let port = obligo::sync::OnceLock::new();
    /// obligo::thread::scope(|s| {
    ///     s.spawn(|| port.set(8080));
    ///     assert_eq!(*port.wait(), 8080);
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn wait(&self) -> &T {
        once::wait(&self.once, OnPoison::Ignore);
        // SAFETY: `wait` returns only when `once` is complete.
        unsafe { self.filled() }
    }

    /// Fills the cell, first waiting for an initialiser that is running.
    ///
    /// # Errors
    ///
    /// Gives `value` back if the cell is full.
    ///
    /// ```
    /// let winner = obligo::sync::OnceLock::new();
    /// assert_eq!(winner.set("hare"), Ok(()));
    /// assert_eq!(winner.set("tortoise"), Err("tortoise"));
    /// ```
    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        let mut unused = Some(value);
        self.get_or_init(|| unused.take().expect("the initialiser runs at most once"));
        unused.map_or(Ok(()), Err)
    }

    /// The value, made by `f` if the cell is empty. If `f` panics the cell stays empty, for the next caller to fill.
    ///
    /// # Panics
    ///
    /// With a report, if the wait for a running initialiser could never end, as when `f` asks for this cell.
    ///
    /// ```
    /// let squares = obligo::sync::OnceLock::new();
    /// assert_eq!(squares.get_or_init(|| [0, 1, 4, 9])[3], 9);
    /// ```
    #[inline]
    #[track_caller]
    pub fn get_or_init<F>(&self, f: F) -> &T
    where
        F: FnOnce() -> T,
    {
        if !self.once.is_completed() {
            once::initialise(&self.once, OnPoison::Ignore, |_| {
                let value = f();
                // SAFETY: initialisers run one at a time, and nobody reads the cell until one has finished.
                unsafe { *self.value.get() = Some(value) };
            });
        }
        // SAFETY: `initialise` returns only when `once` is complete.
        unsafe { self.filled() }
    }

    /// Gives up the cell for its value, if it has one.
    ///
    /// ```
    /// assert_eq!(obligo::sync::OnceLock::from('x').into_inner(), Some('x'));
    /// ```
    #[inline]
    pub fn into_inner(self) -> Option<T> {
        self.value.into_inner()
    }

    /// Empties the cell, so that it can be filled again.
    ///
    /// ```
    /// let mut cell = obligo::sync::OnceLock::from(1);
    /// assert_eq!(cell.take(), Some(1));
    /// assert_eq!(cell.set(2), Ok(()));
    /// ```
    #[inline]
    pub fn take(&mut self) -> Option<T> {
        self.once.reset();
        self.value.get_mut().take()
    }

    /// # Safety
    ///
    /// This thread has seen `once` complete.
    #[inline]
    unsafe fn filled(&self) -> &T {
        // SAFETY: `once` completes only after the value is written, and from then on a write needs `&mut self`.
        unsafe { (*self.value.get()).as_ref().unwrap_unchecked() }
    }
}

impl<T> Default for OnceLock<T> {
    #[track_caller]
    fn default() -> OnceLock<T> {
        OnceLock::new()
    }
}

impl<T> From<T> for OnceLock<T> {
    #[track_caller]
    fn from(value: T) -> OnceLock<T> {
        let mut cell = OnceLock::new();
        *cell.value.get_mut() = Some(value);
        cell.once.complete();
        cell
    }
}

impl<T: Clone> Clone for OnceLock<T> {
    #[track_caller]
    fn clone(&self) -> OnceLock<T> {
        match self.get() {
            Some(value) => OnceLock::from(value.clone()),
            None => OnceLock::new(),
        }
    }
}

impl<T: PartialEq> PartialEq for OnceLock<T> {
    fn eq(&self, other: &OnceLock<T>) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq> Eq for OnceLock<T> {}

impl<T: fmt::Debug> fmt::Debug for OnceLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_cell(f, "OnceLock", self.get())
    }
}

pub(super) fn debug_cell<T: fmt::Debug>(f: &mut fmt::Formatter<'_>, name: &str, value: Option<&T>) -> fmt::Result {
    match value {
        Some(value) => f.debug_tuple(name).field(value).finish(),
        None => f.debug_tuple(name).field(&format_args!("<uninit>")).finish(),
    }
}
