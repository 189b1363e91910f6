//! Small things that every layer uses. Nothing here imports the rest of the crate.

pub(crate) mod callers;
pub(crate) mod config;
pub(crate) mod fork;
mod hash;
mod label;
mod plain;
mod site;
mod sort;
mod system;

pub(crate) use hash::{fold, scramble};
pub(crate) use label::{Label, Noun};
pub(crate) use plain::{Plain, Relax, with_local};
pub(crate) use site::{Site, is_in_dependency};
pub(crate) use sort::sort_by;
pub(crate) use system::{Map, Shared, SysVec, sys_map, sys_vec, sys_vec_of};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A cache line of its own, for what is written often beside what others read.
#[repr(align(64))]
pub(crate) struct Apart<T>(pub T);

/// Takes one of obligo's own locks. What they guard stays valid across a panic, so poison is ignored.
#[inline]
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
