//! The schedule that the running thread is part of. Natively there is none, and these functions do nothing.

use super::sim::{self, Detail, World};
use super::{Access, Op};
use std::panic::{Location, resume_unwind};

/// What the threads that a schedule leaves behind unwind with.
pub(crate) struct TornDown;

/// Differs for each schedule, and is 0 outside one.
#[inline]
pub(crate) fn number() -> u64 {
    sim::current().map_or(0, World::number)
}

/// Whether it has ended, so that the thread is only being unwound.
#[inline]
pub(crate) fn is_over() -> bool {
    sim::current().is_some_and(World::is_over)
}

/// Ends it. The call returns when the thread's turn comes to be unwound.
pub(crate) fn end() {
    if let Some(world) = sim::current() {
        world.stop();
    }
}

/// Unwinds a thread of a schedule that is over.
pub(crate) fn tear_down() -> ! {
    // A second panic would abort the process.
    if panicking() {
        abandon_thread();
    }
    if let Some(world) = sim::current() {
        world.note_unwinding();
    }
    resume_unwind(Box::new(TornDown))
}

/// Leaves a thread of a schedule that is over where it is. Natively it returns.
pub(crate) fn abandon_thread() {
    while let Some(world) = sim::current() {
        world.point(Op { object: 0, access: Access::Follow, site: Location::caller() }, Some(&|| false), None);
    }
}

/// Runs `work`, during which other threads borrow from this one's stack. A schedule that ends unwinds those first.
pub(crate) fn while_lending(work: impl FnOnce()) {
    let Some(world) = sim::current() else { return work() };
    let was_pinned = world.pin();
    work();
    if !was_pinned {
        world.unpin();
    }
}

/// Whether this logical thread is unwinding. std's answer is for the OS thread, which coroutines share.
#[inline(always)]
pub(crate) fn panicking() -> bool {
    std::thread::panicking() && is_own_panic()
}

#[cold]
fn is_own_panic() -> bool {
    sim::current().is_none_or(World::is_unwinding)
}

/// For the panic hook. What it returns gives the token that replays the schedule up to this panic.
pub(crate) fn note_panic() -> impl Fn() -> Option<String> {
    let world = sim::current();
    if let Some(world) = world {
        world.note_unwinding();
    }
    move || world?.token()
}

/// Whether it takes the finer steps of `detail`.
#[inline]
pub(crate) fn has_detail(detail: Detail) -> bool {
    sim::current().is_some_and(|world| world.has_detail(detail))
}

/// The program does something that only the finer steps of `detail` can simulate.
#[inline]
pub(crate) fn want_detail(detail: Detail) {
    if let Some(world) = sim::current() {
        world.want_detail(detail);
    }
}

/// Whether a use of `condvar`, under the mutex that `mutex` gives, has to be a step of its own.
#[inline]
pub(crate) fn needs_step(condvar: u64, mutex: impl FnOnce() -> Option<u64>) -> bool {
    sim::current().is_some_and(|world| !world.is_guarded(condvar, mutex()))
}
