use std::num::NonZeroU64;
use std::panic::Location;
use std::{fmt, ptr};

use crate::raw::thread::{self as raw, Handle};

/// The calling thread, whoever spawned it.
///
/// ```
/// use obligo::thread;
///
/// let child = thread::spawn(|| thread::current().id());
/// assert_eq!(child.thread().id(), child.join().unwrap());
/// ```
#[must_use]
pub fn current() -> Thread {
    Thread(raw::current())
}

/// Whether the calling thread is unwinding from a panic.
///
/// ```
/// assert!(!obligo::thread::panicking());
/// ```
#[inline]
#[must_use]
pub fn panicking() -> bool {
    raw::panicking()
}

/// A thread's identity, and the means to [unpark](Self::unpark) it. It stands in for [`std::thread::Thread`].
///
/// ```
/// let me = obligo::thread::current();
/// assert_eq!(me.clone().id(), me.id());
/// ```
#[derive(Clone)]
#[repr(transparent)]
pub struct Thread(Handle);

impl Thread {
    pub(super) fn from_ref(handle: &Handle) -> &Thread {
        // SAFETY: `Thread` is a transparent wrapper of `Handle`.
        unsafe { &*ptr::from_ref(handle).cast::<Thread>() }
    }

    /// Ends the thread's present [`park`](super::park), or else makes its next one return at once.
    ///
    /// ```
    /// obligo::thread::current().unpark();
    /// obligo::thread::park();
    /// ```
    #[inline]
    #[track_caller]
    pub fn unpark(&self) {
        self.0.unpark(Location::caller());
    }

    /// What tells this thread from all others.
    ///
    /// ```
    /// use obligo::thread;
    ///
    /// assert_ne!(thread::spawn(|| ()).thread().id(), thread::current().id());
    /// ```
    #[must_use]
    pub fn id(&self) -> ThreadId {
        ThreadId(self.0.id())
    }

    /// The name that the thread was spawned with.
    ///
    /// ```
    /// assert_eq!(obligo::thread::spawn(|| ()).thread().name(), None);
    /// ```
    #[must_use]
    pub fn name(&self) -> Option<&str> {
        self.0.name()
    }
}

impl fmt::Debug for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Thread").field("id", &self.id()).field("name", &self.name()).finish_non_exhaustive()
    }
}

/// Tells one thread from another. It stands in for [`std::thread::ThreadId`], but the two are numbered apart.
///
/// ```
/// let seen = std::collections::HashSet::from([obligo::thread::current().id()]);
/// assert!(seen.contains(&obligo::thread::current().id()));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(NonZeroU64);
