//! Small things that every layer uses. Nothing here imports the rest of the crate.

pub(crate) mod callers;
pub(crate) mod config;
pub(crate) mod fork;
mod label;
mod plain;
mod sort;
mod system;

pub(crate) use label::{Label, Noun};
pub(crate) use plain::{Plain, Relax};
pub(crate) use sort::sort_by;
pub(crate) use system::{Map, Shared, SysVec, sys_map, sys_vec};

use std::panic::Location;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A place in the user's code.
pub(crate) type Site = &'static Location<'static>;

/// Whether `site` lies in a dependency. Cargo names a workspace's own files by relative paths, and all others by
/// absolute ones; rustdoc compiles doctests from a temporary folder.
pub(crate) fn is_in_dependency(site: Site) -> bool {
    let file = site.file();
    (std::path::Path::new(file).is_absolute() && !file.contains("rustdoctest")) || file.contains("registry/src/")
}

/// A cache line of its own, for what is written often beside what others read.
#[repr(align(64))]
pub(crate) struct Apart<T>(pub T);

/// Takes one of obligo's own locks. What they guard stays valid across a panic, so poison is ignored.
#[inline]
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// SplitMix64's finaliser: a bijection whose outputs look unrelated for related inputs.
#[inline]
pub(crate) const fn scramble(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Folds `value` into a running hash that is the same on every machine.
#[inline]
pub(crate) const fn fold(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(23) ^ value).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
