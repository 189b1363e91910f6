use std::fmt;

use parking_lot::OnceState;

use crate::sync;

/// [`sync::Once`](crate::sync::Once) with `parking_lot`'s API.
///
/// ```
/// let setup = obligo::parking_lot::Once::new();
/// let mut runs = 0;
/// setup.call_once(|| runs += 1);
/// setup.call_once(|| runs += 1);
/// assert_eq!(runs, 1);
/// ```
pub struct Once(sync::Once);

impl Once {
    /// Makes a `Once` that has not run.
    ///
    /// ```
    /// static SETUP: obligo::parking_lot::Once = obligo::parking_lot::Once::new();
    /// assert!(!SETUP.state().done());
    /// ```
    #[inline]
    #[track_caller]
    pub const fn new() -> Once {
        Once(sync::Once::new())
    }

    /// How far the initialisation has got.
    ///
    /// ```
    /// # use obligo::parking_lot::{Once, OnceState};
    /// let setup = Once::new();
    /// setup.call_once(|| assert_eq!(setup.state(), OnceState::InProgress));
    /// assert_eq!(setup.state(), OnceState::Done);
    /// ```
    #[track_caller]
    pub fn state(&self) -> OnceState {
        self.0.raw.progress()
    }

    /// Runs `f` unless an initialiser has finished, first waiting for one that is running.
    ///
    /// # Panics
    ///
    /// If an initialiser has panicked, which poisons the `Once`. With a report, if the wait could never end.
    ///
    /// ```
    /// let setup = obligo::parking_lot::Once::new();
    /// setup.call_once(|| println!("setting up"));
    /// setup.call_once(|| unreachable!());
    /// ```
    #[inline]
    #[track_caller]
    pub fn call_once<F>(&self, f: F)
    where
        F: FnOnce(),
    {
        self.0.call_once(f);
    }

    /// Like [`call_once`](Self::call_once), but runs `f` on a poisoned `Once` too. If `f` returns, the poison is gone.
    ///
    /// ```
    /// let setup = obligo::parking_lot::Once::new();
    /// let _ = std::panic::catch_unwind(|| setup.call_once(|| panic!("first try")));
    /// setup.call_once_force(|state| assert!(state.poisoned()));
    /// assert!(setup.state().done());
    /// ```
    #[inline]
    #[track_caller]
    pub fn call_once_force<F>(&self, f: F)
    where
        F: FnOnce(OnceState),
    {
        self.0.call_once_force(|state| f(if state.is_poisoned() { OnceState::Poisoned } else { OnceState::New }));
    }
}

impl Default for Once {
    #[track_caller]
    fn default() -> Once {
        Once::new()
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once").field("state", &self.state()).finish()
    }
}
