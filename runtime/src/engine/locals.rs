//! Thread-locals. Natively they are std's; simulated threads share an OS thread, so each keeps copies of its own.

use super::sim::{self, World};
use std::cell::Cell;
use std::mem;
use std::thread::{AccessError, LocalKey};

/// Calls `work` with this thread's copy. `key` tells it from all others, and `init` makes the same value as `native`.
#[inline(always)]
pub(crate) fn with<T, R>(
    native: &'static LocalKey<T>,
    key: *const (),
    init: impl FnOnce() -> T,
    work: impl FnOnce(&T) -> R,
) -> Result<R, AccessError> {
    match sim::current() {
        Some(world) => with_copy(world, key, init, work),
        None => native.try_with(work),
    }
}

/// Starts this thread's copy as `value`, or passes both to `overwrite`. `set_native` does the same with std's key.
#[inline(always)]
pub(crate) fn set<T: 'static>(
    key: *const (),
    value: T,
    overwrite: impl FnOnce(&T, T),
    set_native: impl FnOnce(T),
) -> Result<(), AccessError> {
    let Some(world) = sim::current() else {
        set_native(value);
        return Ok(());
    };
    let unused = Cell::new(Some(value));
    let init = || unused.take().expect("the initialiser runs at most once");
    with_copy(world, key, init, |copy| {
        if let Some(value) = unused.take() {
            overwrite(copy, value);
        }
    })
}

fn with_copy<T: 'static, R>(
    world: &World,
    key: *const (),
    init: impl FnOnce() -> T,
    work: impl FnOnce(&T) -> R,
) -> Result<R, AccessError> {
    match world.local(key, init) {
        // SAFETY: the value lasts until this thread's locals are destroyed, which cannot start while it runs `work`.
        Some(value) => Ok(work(unsafe { &*value })),
        // SAFETY: `AccessError` has no constructor, but also no fields and so no invariant. Were it to gain any, the
        // sizes would differ and this would not compile.
        None => Err(unsafe { mem::transmute::<(), AccessError>(()) }),
    }
}
