//! Frees obligo's own locks in the child of a `fork`, where the threads that held them are gone.

use std::sync::{Mutex, PoisonError, TryLockError};

fn is_locked<T>(mutex: &Mutex<T>) -> bool {
    matches!(mutex.try_lock(), Err(TryLockError::WouldBlock))
}

/// Keeps the value, so it is for a lock whose other users only read.
///
/// # Safety
/// There is no other thread, and this one has no guard of `mutex`.
pub(crate) unsafe fn unlock<T>(mutex: &Mutex<T>) {
    if is_locked(mutex) {
        // SAFETY: the value moves to the new mutex, and the old one is overwritten without being dropped.
        unsafe { replace(mutex, std::ptr::read(mutex).into_inner().unwrap_or_else(PoisonError::into_inner)) };
    }
}

/// If `mutex` is locked, its value may be half changed, so this leaks that and puts a `fresh` one in its place.
///
/// # Safety
/// As for [`unlock`].
pub(crate) unsafe fn reset_if_locked<T>(mutex: &Mutex<T>, fresh: impl FnOnce() -> T) {
    if is_locked(mutex) {
        // SAFETY: passed on to the caller.
        unsafe { replace(mutex, fresh()) };
    }
}

/// # Safety
/// As for [`unlock`].
unsafe fn replace<T>(mutex: *const Mutex<T>, value: T) {
    // SAFETY: all of a mutex lies in cells, so it may be written through a shared reference that nobody else is using.
    unsafe { mutex.cast_mut().write(Mutex::new(value)) };
}
