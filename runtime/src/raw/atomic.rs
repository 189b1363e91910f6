//! Atomics, which are std's own but for being steps in a simulation; and waiting for a condition on them.

use crate::base::{Label, Noun, Site};
use crate::engine::delay::{self, Kind};
use crate::engine::sim::{self, Detail};
use crate::engine::{Access, Ticket, Use};
use crate::monitor::{self, stage, trace};
use crate::records::{Target, Wait, registry};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering::Relaxed};

/// The object that stands for all atomics under `Detail::ONE_ATOMIC`. No id, key or address equals it.
const ANY_ATOMIC: u64 = 7;

/// Does `operation`, which uses the atomic that holds `value`.
#[inline(always)]
pub(crate) fn atomic<T, R>(value: *mut T, usage: Use, site: Site, operation: impl FnOnce() -> R) -> R {
    if let Some(world) = sim::current() {
        return simulate(world, value, usage, site, operation);
    }
    let is_load = matches!(usage, Use::Load);
    delay::point(if is_load { Kind::Load } else { Kind::Store }, value.addr() as u64, site);
    let result = operation();
    delay::point(if is_load { Kind::Loaded } else { Kind::Stored }, value.addr() as u64, site);
    result
}

#[cold]
#[inline(never)]
fn simulate<T, R>(world: &sim::World, value: *mut T, usage: Use, site: Site, operation: impl FnOnce() -> R) -> R {
    if !step(world, value.addr(), usage, site) {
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
fn step(world: &sim::World, address: usize, usage: Use, site: Site) -> bool {
    let Some(actor) = registry::running().filter(|_| !world.is_busy()) else { return false };
    let object = if world.has_detail(Detail::ONE_ATOMIC) { ANY_ATOMIC } else { address as u64 };
    let is_load = usage == Use::Load;
    monitor::step(Some(actor), object, if is_load { Access::Read } else { Access::Write }, site);
    trace::act(actor, site, |_| if is_load { "read an atomic" } else { "write an atomic" }.to_owned());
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

/// Blocks until `condition` holds.
pub(crate) fn wait_until(site: Site, condition: &dyn Fn() -> bool) {
    let wait = Wait::new(Target::Condition, ANY_ATOMIC, Access::AwaitRead, Label::new(Noun::Atomic, None), site);
    // A condition that panics ends the wait, and is then left to panic on its own thread.
    let look = |condition: &dyn Fn() -> bool| catch_unwind(AssertUnwindSafe(condition));
    let actor = monitor::current();
    if let Some(world) = sim::current()
        && let Some(actor) = actor
    {
        world.want_detail(Detail::ONE_ATOMIC);
        let observed = || stage::observe(condition).unwrap_or(false);
        if let Err(stop) =
            monitor::block(Some(actor), &wait, &Ticket::new(0, None), &|| look(&observed).unwrap_or(true))
        {
            monitor::obey(actor, stop);
        }
        if look(&observed).is_err() {
            condition();
        }
        return trace::act(actor, site, |_| "find the condition true".to_owned());
    }
    while !condition() {
        match actor {
            Some(actor) => monitor::poll(actor, &wait, &|| look(condition).unwrap_or(true)),
            None => std::thread::yield_now(),
        }
    }
}
