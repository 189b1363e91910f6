//! What the guards of [`Mutex`](super::Mutex) and [`RwLock`](super::RwLock) share.

use std::marker::PhantomData;
use std::sync::{LockResult, PoisonError};

/// Keeps a guard on the thread whose ledger lists the lock.
pub(super) type NotSend = PhantomData<*const ()>;

#[inline(always)]
pub(super) fn lock_result<T>(poisoned: bool, value: T) -> LockResult<T> {
    if poisoned { Err(PoisonError::new(value)) } else { Ok(value) }
}
