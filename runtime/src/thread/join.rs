use std::fmt;
use std::panic::Location;
use std::thread::Result;

use super::handle::Thread;
use crate::raw::thread::Join;

/// The right to wait for a thread and take its result. Dropping it lets the thread run on by itself.
///
/// ```
/// let worker = obligo::thread::spawn(|| 7);
/// assert_eq!(worker.join().unwrap(), 7);
/// ```
pub struct JoinHandle<T> {
    pub(super) raw: Join<T>,
}

// SAFETY: only a spawn makes a handle, and each requires `T: Send`.
unsafe impl<T> Send for JoinHandle<T> {}
// SAFETY: a shared handle gives no access to the `T`.
unsafe impl<T> Sync for JoinHandle<T> {}

impl<T> JoinHandle<T> {
    /// The thread that this handle joins.
    ///
    /// ```
    /// let sleeper = obligo::thread::spawn(obligo::thread::park);
    /// sleeper.thread().unpark();
    /// sleeper.join().unwrap();
    /// ```
    #[must_use]
    pub fn thread(&self) -> &Thread {
        Thread::from_ref(self.raw.thread())
    }

    /// Blocks until the thread has ended, and takes its result. Any credits that it had left go to the caller.
    ///
    /// # Errors
    ///
    /// If the thread panicked. The error is the panic's payload.
    ///
    /// # Panics
    ///
    /// With a report, if the thread could never end, or ever waits at a level that the caller's obligations forbid.
    ///
    /// ```
    /// let failed = obligo::thread::spawn(|| panic!("no luck")).join();
    /// assert_eq!(failed.unwrap_err().downcast_ref(), Some(&"no luck"));
    /// ```
    #[track_caller]
    pub fn join(self) -> Result<T> {
        self.raw.join(Location::caller())
    }

    /// Whether the thread's closure has returned or panicked. Never blocks.
    ///
    /// ```
    /// let (release, released) = obligo::sync::mpsc::channel::<()>();
    /// let held = obligo::thread::spawn(move || released.recv());
    /// assert!(!held.is_finished());
    /// drop(release);
    /// ```
    #[track_caller]
    pub fn is_finished(&self) -> bool {
        self.raw.is_finished(Location::caller())
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}

#[cfg(any(unix, windows))]
const NO_OS_THREAD: &str = "a thread under the explorer is a coroutine, and has no handle from the operating system";

#[cfg(unix)]
mod unix {
    use std::os::unix::thread::{JoinHandleExt, RawPthread};

    use super::{JoinHandle, NO_OS_THREAD};

    impl<T> JoinHandleExt for JoinHandle<T> {
        #[track_caller]
        fn as_pthread_t(&self) -> RawPthread {
            self.raw.os_handle().expect(NO_OS_THREAD).as_pthread_t()
        }

        #[track_caller]
        fn into_pthread_t(self) -> RawPthread {
            self.raw.into_os_handle().expect(NO_OS_THREAD).into_pthread_t()
        }
    }
}

#[cfg(windows)]
mod windows {
    use std::os::windows::io::{AsHandle, AsRawHandle, BorrowedHandle, IntoRawHandle, OwnedHandle, RawHandle};

    use super::{JoinHandle, NO_OS_THREAD};

    impl<T> AsHandle for JoinHandle<T> {
        #[track_caller]
        fn as_handle(&self) -> BorrowedHandle<'_> {
            self.raw.os_handle().expect(NO_OS_THREAD).as_handle()
        }
    }

    impl<T> AsRawHandle for JoinHandle<T> {
        #[track_caller]
        fn as_raw_handle(&self) -> RawHandle {
            self.as_handle().as_raw_handle()
        }
    }

    impl<T> From<JoinHandle<T>> for OwnedHandle {
        #[track_caller]
        fn from(handle: JoinHandle<T>) -> OwnedHandle {
            handle.raw.into_os_handle().expect(NO_OS_THREAD).into()
        }
    }

    impl<T> IntoRawHandle for JoinHandle<T> {
        #[track_caller]
        fn into_raw_handle(self) -> RawHandle {
            OwnedHandle::from(self).into_raw_handle()
        }
    }
}
