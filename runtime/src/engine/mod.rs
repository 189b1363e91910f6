//! The one seam between the primitives and whatever runs them: block, wake, spawn, now, choose.
//!
//! Natively a thread is an OS thread that sleeps in the kernel. In a simulation it is a coroutine, and a scheduler
//! decides who takes each [`step`]. Callers make the same calls either way. The engine knows nothing of levels, credits
//! or reports.

mod atomic;
pub(crate) mod context;
pub(crate) mod delay;
pub(crate) mod frames;
mod gate;
mod initialiser;
mod line;
pub(crate) mod locals;
pub(crate) mod observer;
mod op;
pub(crate) mod os;
pub(crate) mod schedule;
pub(crate) mod sim;
pub(crate) mod spin;

pub(crate) use atomic::{ANY_ATOMIC, atomic};
pub(crate) use gate::{Bell, Gate, pass};
pub(crate) use initialiser::Initialiser;
pub(crate) use line::{Line, Ticket};
pub(crate) use op::{Access, Op, Use, Wake};
pub(crate) use schedule::panicking;
pub(crate) use sim::Detail;

use crate::base::Site;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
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

/// Comes first on each thread. Returns the id of the OS thread, if this thread has one to itself; then `on_exit` is
/// called after the destructors of its thread-locals.
pub(crate) fn begin_thread(on_exit: fn()) -> Option<os::Tid> {
    if is_simulated() {
        return None;
    }
    context::internally(|| os::at_thread_exit(on_exit));
    Some(os::current_tid())
}

/// Comes last on a spawned thread. `before_locals` is called before any of its thread-locals is destroyed. A coroutine
/// destroys them here, and then calls `on_exit`.
#[inline]
pub(crate) fn end_thread(before_locals: impl FnOnce(), on_exit: impl FnOnce()) {
    let Some(world) = sim::current() else { return before_locals() };
    let mut next = world.take_local();
    if next.is_some() {
        before_locals();
    }
    while let Some(local) = next {
        // Nothing may unwind at the base of a thread, and the panic hook has had its say.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(local)));
        next = world.take_local();
    }
    on_exit();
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

/// How much of `span` is worth waiting on the real clock, for other threads to move. In a simulation none would.
pub(crate) fn patience(span: Duration) -> Duration {
    if is_simulated() { Duration::ZERO } else { span }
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

/// `docs/architecture.md` lists the few places outside the engine and the explorer that may ask this.
#[cfg_attr(not(obligo_tool), inline(always))]
pub(crate) fn is_simulated() -> bool {
    sim::current().is_some()
}
