use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;

use crate::raw::{self, OnPoison};

/// A checked [`std::sync::Once`]: runs one initialiser, however many threads ask.
///
/// The thread that runs the initialiser counts as the owner of a lock, so an initialiser that needs itself, or a lock
/// that one of its waiters holds, is a `deadlock` report.
///
/// ```
/// let setup = obligo::sync::Once::new();
/// let mut runs = 0;
/// setup.call_once(|| runs += 1);
/// setup.call_once(|| runs += 1);
/// assert_eq!(runs, 1);
/// ```
pub struct Once {
    pub(crate) raw: raw::Once,
}

/// A [`Once`] that has not run.
///
/// ```
/// # #![allow(deprecated)]
/// static SETUP: obligo::sync::Once = obligo::sync::ONCE_INIT;
/// assert!(!SETUP.is_completed());
/// ```
#[deprecated(note = "use `Once::new()`")]
#[allow(clippy::declare_interior_mutable_const, reason = "each use is meant to be a fresh copy")]
pub const ONCE_INIT: Once = Once { raw: raw::Once::new(None, raw::Noun::Once) };

impl Once {
    /// Makes a `Once` that has not run.
    ///
    /// ```
    /// static SETUP: obligo::sync::Once = obligo::sync::Once::new();
    /// assert!(!SETUP.is_completed());
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    #[expect(clippy::new_without_default, reason = "std's has no `Default`")]
    pub const fn new() -> Once {
        Once { raw: raw::Once::new(Some(Location::caller()), raw::Noun::Once) }
    }

    /// Runs `f` unless an initialiser has finished, first waiting for one that is running.
    ///
    /// # Panics
    ///
    /// If an initialiser has panicked, which poisons the `Once`. With a report, if the wait could never end.
    ///
    /// ```
    /// let setup = obligo::sync::Once::new();
    /// setup.call_once(|| println!("setting up"));
    /// setup.call_once(|| unreachable!());
    /// ```
    #[inline]
    #[track_caller]
    pub fn call_once<F>(&self, f: F)
    where
        F: FnOnce(),
    {
        if !self.raw.is_completed() {
            initialise(&self.raw, OnPoison::Panic, |_| f());
        }
    }

    /// Like [`call_once`](Self::call_once), but runs `f` on a poisoned `Once` too. If `f` returns, the poison is gone.
    ///
    /// ```
    /// let setup = obligo::sync::Once::new();
    /// let _ = std::panic::catch_unwind(|| setup.call_once(|| panic!("first try")));
    /// setup.call_once_force(|state| assert!(state.is_poisoned()));
    /// assert!(setup.is_completed());
    /// ```
    #[inline]
    #[track_caller]
    pub fn call_once_force<F>(&self, f: F)
    where
        F: FnOnce(&OnceState),
    {
        if !self.raw.is_completed() {
            initialise(&self.raw, OnPoison::Ignore, |poisoned| f(&OnceState { poisoned, not_sync: PhantomData }));
        }
    }

    /// Whether an initialiser has finished without a panic.
    ///
    /// ```
    /// let setup = obligo::sync::Once::new();
    /// setup.call_once(|| assert!(!setup.is_completed()));
    /// assert!(setup.is_completed());
    /// ```
    #[inline]
    pub fn is_completed(&self) -> bool {
        self.raw.is_completed()
    }

    /// Blocks until some other thread's initialiser has finished.
    ///
    /// # Panics
    ///
    /// If the `Once` is or becomes poisoned. With a report, if the wait could never end.
    ///
    /// ```
    /// let setup = obligo::sync::Once::new();
    /// obligo::thread::scope(|s| {
    ///     s.spawn(|| setup.call_once(|| ()));
    ///     setup.wait();
    ///     assert!(setup.is_completed());
    /// });
    /// ```
    #[track_caller]
    pub fn wait(&self) {
        wait(&self.raw, OnPoison::Panic);
    }

    /// Like [`wait`](Self::wait), but goes on waiting when an initialiser panics.
    ///
    /// ```
    /// let setup = obligo::sync::Once::new();
    /// let _ = std::panic::catch_unwind(|| setup.call_once(|| panic!("first try")));
    /// obligo::thread::scope(|s| {
    ///     s.spawn(|| setup.call_once_force(|_| ()));
    ///     setup.wait_force();
    /// });
    /// ```
    #[track_caller]
    pub fn wait_force(&self) {
        wait(&self.raw, OnPoison::Ignore);
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once").finish_non_exhaustive()
    }
}

/// What [`Once::call_once_force`] tells its initialiser.
///
/// ```
/// obligo::sync::Once::new().call_once_force(|state| assert!(!state.is_poisoned()));
/// ```
pub struct OnceState {
    poisoned: bool,
    // Code that compiles against this type has to compile against std's, which is not `Sync`.
    not_sync: PhantomData<Cell<()>>,
}

impl OnceState {
    /// Whether an earlier initialiser panicked.
    ///
    /// ```
    /// obligo::sync::Once::new().call_once_force(|state| assert!(!state.is_poisoned()));
    /// ```
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.poisoned
    }
}

impl fmt::Debug for OnceState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnceState").field("poisoned", &self.poisoned).finish()
    }
}

/// Returns once `once` is complete, having run `init` if it fell to this thread. `init` is told of any poison.
#[cold]
#[track_caller]
pub(super) fn initialise(once: &raw::Once, on_poison: OnPoison, init: impl FnOnce(bool)) {
    let mut init = Some(init);
    let mut run = |poisoned: bool| init.take().expect("one call runs at most one initialiser")(poisoned);
    if once.call(on_poison, Location::caller(), &mut run).is_err() {
        panic_poisoned();
    }
}

/// Returns once `once` is complete.
#[track_caller]
pub(super) fn wait(once: &raw::Once, on_poison: OnPoison) {
    if !once.is_completed() && once.wait(on_poison, Location::caller()).is_err() {
        panic_poisoned();
    }
}

#[cold]
#[track_caller]
fn panic_poisoned() -> ! {
    // std's message, which `should_panic` tests match.
    panic!("Once instance has previously been poisoned")
}
