//! Atomics, which are std's own but for being steps in a simulation; and waiting for a condition on them.

use crate::base::{Label, Noun, Site};
use crate::engine::sim::{self, Detail};
use crate::engine::{Access, Ticket};
use crate::monitor::{self, stage, trace};
use crate::records::{Target, Wait, registry};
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
    let Some(actor) = registry::running().filter(|_| !world.is_busy()) else { return };
    let object = if world.has_detail(Detail::ONE_ATOMIC) { ANY_ATOMIC } else { address as u64 };
    monitor::step(Some(actor), object, if writes { Access::Write } else { Access::Read }, site);
    trace::act(actor, site, |_| if writes { "write an atomic" } else { "read an atomic" }.to_owned());
}

/// Blocks until `condition` holds.
pub(crate) fn wait_until(site: Site, condition: &dyn Fn() -> bool) {
    let wait = Wait::new(Target::Condition, ANY_ATOMIC, Access::AwaitRead, Label::new(Noun::Atomic, None), site);
    // A condition that panics ends the wait, and is then left to panic on its own thread.
    let look = |condition: &dyn Fn() -> bool| catch_unwind(AssertUnwindSafe(condition));
    let actor = monitor::current();
    if let (Some(world), Some(actor)) = (sim::current(), actor) {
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
