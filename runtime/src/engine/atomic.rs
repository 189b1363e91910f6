//! An operation on an atomic. It is std's own, but for being a step in a simulation and a delay point under stress.

use super::delay::{self, Kind};
use super::sim::{self, Detail, World};
use super::{Access, Op, Use, Wake, context, schedule};
use crate::base::Site;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering::Relaxed};

/// The object that stands for all atomics under `Detail::ONE_ATOMIC`. No id, key or address equals it.
pub(crate) const ANY_ATOMIC: u64 = 7;

/// Does `operation`, which uses the atomic that holds `value`. If that is a step, `on_step` hears of it first.
#[inline(always)]
pub(crate) fn atomic<T, R>(
    value: *mut T,
    usage: Use,
    site: Site,
    on_step: fn(Use, Site),
    operation: impl FnOnce() -> R,
) -> R {
    if let Some(world) = sim::current() {
        return simulate(world, value, usage, site, on_step, operation);
    }
    let is_load = matches!(usage, Use::Load);
    delay::point(if is_load { Kind::Load } else { Kind::Store }, value.addr() as u64, site);
    let result = operation();
    delay::point(if is_load { Kind::Loaded } else { Kind::Stored }, value.addr() as u64, site);
    result
}

#[cold]
#[inline(never)]
fn simulate<T, R>(
    world: &World,
    value: *mut T,
    usage: Use,
    site: Site,
    on_step: fn(Use, Site),
    operation: impl FnOnce() -> R,
) -> R {
    if !step(world, value.addr(), usage, site, on_step) {
        return operation();
    }
    // SAFETY: it is the value of a live atomic.
    let before = unsafe { load(value.cast(), size_of::<T>()) };
    let result = operation();
    // SAFETY: as before. No other task has run since, so none can have freed it.
    let after = unsafe { load(value.cast(), size_of::<T>()) };
    world.note_atomic(value.addr() as u64, (usage != Use::Store).then_some(before), after);
    result
}

/// Returns whether the task is in a loop, so that the values matter.
fn step(world: &World, address: usize, usage: Use, site: Site, on_step: fn(Use, Site)) -> bool {
    if context::record().is_null() {
        return false;
    }
    let object = if world.has_detail(Detail::ONE_ATOMIC) { ANY_ATOMIC } else { address as u64 };
    let access = if usage == Use::Load { Access::Read } else { Access::Write };
    if world.point(Op { object, access, site }, None, None) == Wake::Interrupted {
        schedule::tear_down();
    }
    on_step(usage, site);
    world.is_looping()
}

/// # Safety
/// `value` is that of a live atomic of this size.
unsafe fn load(value: *mut (), size: usize) -> u64 {
    // SAFETY: passed on to the caller.
    unsafe {
        match size {
            1 => AtomicU8::from_ptr(value.cast()).load(Relaxed).into(),
            2 => AtomicU16::from_ptr(value.cast()).load(Relaxed).into(),
            4 => AtomicU32::from_ptr(value.cast()).load(Relaxed).into(),
            _ => AtomicU64::from_ptr(value.cast()).load(Relaxed),
        }
    }
}
