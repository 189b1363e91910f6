use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::thread::Result;

use super::builder::Builder;
use super::handle::Thread;
use crate::raw::thread::{self as raw, Join};

/// Calls `f` with a [`Scope`], whose threads may borrow from the caller, and then joins those that `f` did not.
///
/// # Panics
///
/// If `f` or a thread that it left unjoined panicked. With a report, if a join would: see
/// [`JoinHandle::join`](super::JoinHandle::join).
///
/// ```
/// let mut halves = [1, 2, 3, 4];
/// obligo::thread::scope(|s| {
///     for half in halves.chunks_mut(2) {
///         s.spawn(|| half.reverse());
///     }
/// });
/// assert_eq!(halves, [2, 1, 4, 3]);
/// ```
#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let scope = Scope { raw: raw::Scope::new(Location::caller()), scope: PhantomData, env: PhantomData };
    scope.raw.run(|| f(&scope))
}

/// Spawns threads that end before [`scope`] returns. They live within `'scope`, and may borrow what lives for `'env`.
///
/// ```
/// let text = String::from("borrowed");
/// assert_eq!(obligo::thread::scope(|s| s.spawn(|| text.len()).join().unwrap()), 8);
/// ```
pub struct Scope<'scope, 'env: 'scope> {
    pub(super) raw: raw::Scope,
    // Both are invariant: if `'scope` could shrink, a thread could borrow a local of the closure that spawns it.
    scope: PhantomData<&'scope mut &'scope ()>,
    env: PhantomData<&'env mut &'env ()>,
}

impl<'scope> Scope<'scope, '_> {
    /// Runs `f` on a new thread, which is joined at the end of the scope at the latest.
    ///
    /// # Panics
    ///
    /// If the system cannot make a thread. [`Builder::spawn_scoped`] returns that as an error.
    ///
    /// ```
    /// let mut visited = false;
    /// obligo::thread::scope(|s| {
    ///     s.spawn(|| visited = true);
    /// });
    /// assert!(visited);
    /// ```
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Builder::new().spawn_scoped(self, f).expect("failed to spawn thread")
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

/// The right to wait for a thread of a [`Scope`] and take its result.
///
/// ```
/// obligo::thread::scope(|s| {
///     let worker = s.spawn(|| 7);
///     assert_eq!(worker.join().unwrap(), 7);
/// });
/// ```
pub struct ScopedJoinHandle<'scope, T> {
    pub(super) raw: Join<T>,
    pub(super) scope: PhantomData<&'scope ()>,
}

impl<T> ScopedJoinHandle<'_, T> {
    /// The thread that this handle joins.
    ///
    /// ```
    /// obligo::thread::scope(|s| s.spawn(obligo::thread::park).thread().unpark());
    /// ```
    #[must_use]
    pub fn thread(&self) -> &Thread {
        Thread::from_ref(self.raw.thread())
    }

    /// Like [`JoinHandle::join`](super::JoinHandle::join). A panic that is taken here does not fail the scope.
    ///
    /// ```
    /// assert!(obligo::thread::scope(|s| s.spawn(|| panic!("handled")).join().is_err()));
    /// ```
    #[track_caller]
    pub fn join(self) -> Result<T> {
        self.raw.join(Location::caller())
    }

    /// Whether the thread's closure has returned or panicked. Never blocks.
    ///
    /// ```
    /// obligo::thread::scope(|s| {
    ///     let worker = s.spawn(|| ());
    ///     while !worker.is_finished() {
    ///         obligo::thread::yield_now();
    ///     }
    /// });
    /// ```
    #[track_caller]
    pub fn is_finished(&self) -> bool {
        self.raw.is_finished(Location::caller())
    }
}

impl<T> fmt::Debug for ScopedJoinHandle<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScopedJoinHandle").finish_non_exhaustive()
    }
}
