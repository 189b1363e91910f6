//! Atomics, which are std's own but for being steps in a simulation; and waiting for a condition on them.

use crate::base::{Label, Noun, Site};
use crate::engine::sim::{self, Detail};
use crate::engine::{Access, Ticket};
use crate::monitor::thread::{self};
use crate::monitor::wait::{self, Target, Wait};
use crate::monitor::{fail, stage, trace};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The object that stands for all atomics under `Detail::ONE_ATOMIC`. No id, key or address equals it.
const ANY_ATOMIC: u64 = 7;

#[inline(always)]
pub(crate) fn atomic<R>(address: *const (), writes: bool, site: Site, operation: impl FnOnce() -> R) -> R {
    if let Some(world) = sim::current() {
        step(world, address.addr(), writes, site);
    }
    operation()
}

#[cold]
fn step(world: &sim::World, address: usize, writes: bool, site: Site) {
    let Some(thread) = thread::known().filter(|_| !world.is_busy()) else { return };
    let object = if world.has_detail(Detail::ONE_ATOMIC) { ANY_ATOMIC } else { address as u64 };
    wait::step(Some(thread), object, if writes { Access::Write } else { Access::Read }, site);
    trace::act(thread, site, |_| if writes { "write an atomic" } else { "read an atomic" }.to_owned());
}

/// Blocks until `condition` holds.
pub(crate) fn wait_until(site: Site, condition: &dyn Fn() -> bool) {
    let wait = Wait::new(Target::Condition, ANY_ATOMIC, Access::AwaitRead, Label::new(Noun::Atomic, None), site);
    // A condition that panics ends the wait, and is then left to panic on its own thread.
    let look = |condition: &dyn Fn() -> bool| catch_unwind(AssertUnwindSafe(condition));
    let thread = thread::current();
    if let (Some(world), Some(thread)) = (sim::current(), thread) {
        world.want_detail(Detail::ONE_ATOMIC);
        let observed = || stage::observe(condition).unwrap_or(false);
        if let Err(order) = wait::block(Some(thread), &wait, &Ticket::new(0, None), &|| look(&observed).unwrap_or(true))
        {
            fail::obey(thread, order);
        }
        if look(&observed).is_err() {
            condition();
        }
        return trace::act(thread, site, |_| "find the condition true".to_owned());
    }
    while !condition() {
        match thread {
            Some(thread) => wait::poll(thread, &wait, &|| look(condition).unwrap_or(true)),
            None => std::thread::yield_now(),
        }
    }
}
