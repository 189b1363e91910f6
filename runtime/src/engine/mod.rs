//! The one seam between the primitives and whatever runs them: block, wake, spawn, now, choose.
//!
//! Natively a thread is an OS thread that sleeps in the kernel. In a simulation it is a coroutine, and a scheduler
//! decides who takes each [`step`]. The engine knows nothing of levels, credits or reports.

pub(crate) mod context;
pub(crate) mod delay;
pub(crate) mod frames;
mod gate;
mod line;
mod op;
pub(crate) mod os;
pub(crate) mod sim;
pub(crate) mod spin;

pub(crate) use gate::{Bell, Gate, pass};
pub(crate) use line::{Line, Ticket};
pub(crate) use op::{Access, Op, Use, Wake};
pub(crate) use sim::Detail;

use crate::base::Site;
use std::io;
use std::time::{Duration, Instant};

/// Added to a stack size that the user chose, so that the thread has room to write a report.
const REPORT_STACK: usize = 256 << 10;

/// Lets a simulation run other threads before `op`, which cannot block.
#[inline]
pub(crate) fn step(op: Op) -> Wake {
    sim::current().map_or(Wake::Ready, |world| world.point(op, None, None))
}

/// Blocks until `ticket` is called or, in a simulation, until `ready` holds and this thread is chosen.
pub(crate) fn block(ticket: &Ticket<'_>, op: Op, ready: &dyn Fn() -> bool, deadline: Option<Instant>) -> Wake {
    match sim::current() {
        Some(world) => world.point(op, Some(ready), deadline),
        None => ticket.sleep(deadline),
    }
}

/// Like [`block`], for `thread::park`. It sleeps in std's `park`, so that std's own `Thread` can wake it as well.
pub(crate) fn park(op: Op, has_token: &dyn Fn() -> bool, deadline: Option<Instant>) -> Wake {
    match (sim::current(), deadline) {
        (Some(world), _) => return world.point(op, Some(has_token), deadline),
        (None, Some(deadline)) => std::thread::park_timeout(deadline.saturating_duration_since(Instant::now())),
        (None, None) => std::thread::park(),
    }
    Wake::Ready
}

/// Wakes those who wait at the gate with this key, and can now pass.
#[cold]
pub(crate) fn wake(key: u64) {
    Line::of(key).call_all();
}

/// Says that whoever next waits for `object` comes after all that this thread has done.
#[inline]
pub(crate) fn released(object: u64) {
    if let Some(world) = sim::current() {
        world.released(object);
    }
}

/// The same for a read, which only those who write have to come after.
#[inline]
pub(crate) fn released_shared(object: u64) {
    if let Some(world) = sim::current() {
        world.released_shared(object);
    }
}

/// Starts a thread. A simulated one has no OS handle.
///
/// # Safety
/// Whatever `body` borrows outlives it. `body` does not unwind.
pub(crate) unsafe fn spawn<'a>(
    name: Option<&str>,
    stack_size: Option<usize>,
    site: Site,
    body: impl FnOnce() + Send + 'a,
) -> io::Result<Option<std::thread::JoinHandle<()>>> {
    if let Some(world) = sim::current() {
        // SAFETY: passed on to the caller.
        return unsafe { world.spawn(stack_size, site, body) }.map(|()| None);
    }
    let mut builder = std::thread::Builder::new();
    if let Some(name) = name {
        builder = builder.name(name.to_owned());
    }
    if let Some(size) = stack_size {
        builder = builder.stack_size(size.saturating_add(REPORT_STACK));
    }
    let identity = delay::identify_child(name);
    let body = move || {
        delay::begin_thread(identity, site);
        body();
    };
    // SAFETY: passed on to the caller.
    let handle = unsafe { builder.spawn_unchecked(body) }?;
    delay::point(delay::Kind::Spawn, 0, site);
    Ok(Some(handle))
}

pub(crate) fn yield_now(site: Site) -> Wake {
    match sim::current() {
        Some(world) => world.yield_now(site),
        None => {
            std::thread::yield_now();
            Wake::Ready
        }
    }
}

/// The time, which is virtual in a simulation.
pub(crate) fn now() -> Instant {
    sim::current().map_or_else(Instant::now, sim::World::now)
}

/// When `timeout` runs out. One too long to represent never does.
#[inline]
pub(crate) fn deadline(timeout: Option<Duration>) -> Option<Instant> {
    timeout.and_then(|span| now().checked_add(span))
}

/// Picks a number below `count`: natively 0, and in a simulation each in turn.
#[inline]
pub(crate) fn choose(count: impl FnOnce() -> usize) -> usize {
    sim::current().map_or(0, |world| world.choose(count()))
}

/// Whether the wait that is about to begin ends at once, for no reason.
#[inline]
pub(crate) fn wakes_spuriously() -> bool {
    sim::current().is_some_and(sim::World::wakes_spuriously)
}

#[cfg_attr(not(obligo_tool), inline(always))]
pub(crate) fn is_simulated() -> bool {
    sim::current().is_some()
}

/// Whether this thread belongs to a schedule that has ended, and is only being unwound.
#[inline]
pub(crate) fn schedule_is_over() -> bool {
    sim::current().is_some_and(sim::World::is_over)
}

/// Ends the schedule that this thread belongs to, if any.
pub(crate) fn end_schedule() {
    if let Some(world) = sim::current() {
        world.stop();
    }
}

/// Whether a simulation takes the finer steps of `detail`.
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

/// Whether this logical thread is unwinding. std's answer is for the OS thread, which coroutines share.
#[inline(always)]
pub(crate) fn panicking() -> bool {
    std::thread::panicking() && is_own_panic()
}

#[cold]
fn is_own_panic() -> bool {
    sim::current().is_none_or(sim::World::is_unwinding)
}
