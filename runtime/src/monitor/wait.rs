//! An actor that blocks publishes what for, so that the watchdog can see it, and takes commands while it sleeps.

use super::enforce::{self, run_command};
use super::{trace, watchdog};
use crate::base::Site;
use crate::base::config::UNDER_TOOL;
use crate::engine::context::internally;
use crate::engine::{self, Access, Gate, Op, Ticket, Wake, frames, schedule, sim};
use crate::records::{Actor, Command, Published, Style, Target, Wait};
use crate::verdict::{stuck, unwind};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// A command to stop waiting. Without one, the schedule is over.
type Stop = Option<Command>;

/// Blocks once on `ticket`. After an `Err`, the caller tidies up and calls [`run_command`].
#[inline(always)]
pub(crate) fn block(
    actor: Option<&Actor>,
    wait: &Wait<'_>,
    ticket: &Ticket<'_>,
    ready: &dyn Fn() -> bool,
) -> Result<Wake, Stop> {
    // The explorer's fast path.
    if let (Some(actor), Some(world)) = (actor, sim::current())
        && !actor.is_traced()
        && wait.account.is_none()
    {
        let can_unwind = !engine::panicking() && !matches!(wait.target, Target::Scope(_));
        let published = Published { wait, ticket, can_unwind, style: Style::Ticket };
        return match actor.wait.publish_simulated(&published, || world.point(wait.op, Some(ready), wait.deadline)) {
            Wake::Interrupted => block_fully(Some(actor), wait, ticket, ready, Some(Wake::Interrupted)),
            wake => Ok(wake),
        };
    }
    block_fully(actor, wait, ticket, ready, None)
}

/// `first_wake` stands for the first sleep, if that has happened already.
fn block_fully(
    actor: Option<&Actor>,
    wait: &Wait<'_>,
    ticket: &Ticket<'_>,
    ready: &dyn Fn() -> bool,
    mut first_wake: Option<Wake>,
) -> Result<Wake, Stop> {
    let mut block = || match (first_wake.take(), wait.target) {
        (Some(wake), _) => wake,
        (None, Target::Park) => engine::park(wait.op, ready, wait.deadline),
        (None, _) => engine::block(ticket, wait.op, ready, wait.deadline),
    };
    let Some(actor) = actor else { return Ok(block()) };
    let site = with_traced_callers(actor, frames::with_callers(wait.op.site));
    let wait = &Wait { op: Op { site, ..wait.op }, ..*wait };
    if actor.is_traced() && !ready() {
        trace::blocks(actor, wait);
    }
    sleep(actor, wait, ticket, Style::Ticket, block)
}

/// Some callers are slow to find, so that is left to a run that is recorded.
#[inline(always)]
pub(super) fn with_traced_callers(actor: &Actor, site: Site) -> Site {
    if UNDER_TOOL && actor.is_traced() { frames::with_unwound_callers(site) } else { site }
}

/// Publishes `wait` while `block` runs.
fn sleep(
    actor: &Actor,
    wait: &Wait<'_>,
    ticket: &Ticket<'_>,
    style: Style,
    mut block: impl FnMut() -> Wake,
) -> Result<Wake, Stop> {
    // A scope catches a panic only to wait for its threads, and a join's error is often followed by the next join.
    let is_scope = matches!(wait.target, Target::Scope(_));
    let has_joined_failure = || wait.target == Target::Join && actor.session().joined_failure.load(Ordering::Acquire);
    if actor.failure_state.has_seen_failure.get() && !is_scope && !has_joined_failure() {
        unwind::mark_caught(actor);
    }
    let can_unwind = !is_scope && unwind::is_allowed(actor, wait.op.site);
    let mut broken = None;
    let (wake, command) = actor.wait.publish(&Published { wait, ticket, can_unwind, style }, || {
        if wait.deadline.is_none() {
            watchdog::ensure_running();
            // Looked at after publishing: whoever breaks the account either sees this wait, or is seen here.
            broken = wait.account.and_then(|account| account.broken_for(actor.scope()));
        }
        if broken.is_some() && can_unwind {
            return Wake::Interrupted;
        }
        if let Some(failure) = broken.take()
            && !unwind::unwinds_to_fail(actor)
        {
            stuck::follow_in_place(actor, failure);
            enforce::after_failure();
        }
        loop {
            let wake = block();
            if !sleeps_on(actor, wait, wake) {
                return wake;
            }
        }
    });
    match command.or(broken.map(Command::Follow)) {
        None if wake != Wake::Interrupted => Ok(wake),
        stop => Err(stop),
    }
}

/// Whether the actor was woken only for its backtrace, or by an interrupt that is left over from such a request.
fn sleeps_on(actor: &Actor, wait: &Wait<'_>, wake: Wake) -> bool {
    let is_park = wait.target == Target::Park;
    if wake != Wake::Interrupted && !is_park {
        return false;
    }
    if actor.wait.answer_backtrace_request() {
        let is_unparked = is_park && actor.life.token.load(Ordering::Acquire);
        return !actor.wait.is_told_to_stop() && !is_unparked;
    }
    wake == Wake::Interrupted && !schedule::is_over() && !actor.wait.is_told_to_stop()
}

/// Waits at `gate`, which is woken under `key`. Returns false if the deadline passes.
// After a switch of coroutines each return is mispredicted, so a frame less here is worth the copies.
#[inline(always)]
pub(crate) fn pass(actor: Option<&Actor>, wait: &Wait<'_>, gate: &impl Gate, key: u64) -> bool {
    let mut command = None;
    let wake = engine::pass(
        gate,
        key,
        #[inline(always)]
        |ticket| {
            block(actor, wait, ticket, &|| gate.is_open()).unwrap_or_else(|stop| {
                command = stop;
                Wake::Interrupted
            })
        },
    );
    match (wake, actor) {
        (Wake::Interrupted, Some(actor)) => run_command(actor, command),
        _ => wake == Wake::Ready,
    }
}

/// Natively, waits for something that nobody announces, by looking ever less often. `done` must not unwind.
pub(crate) fn poll(actor: &Actor, wait: &Wait<'_>, done: &dyn Fn() -> bool) {
    let ticket = Ticket::new(0, None);
    let mut pause = Duration::from_micros(20);
    let look = || {
        while !internally(done) {
            if engine::block(&ticket, wait.op, done, Some(Instant::now() + pause)) == Wake::Interrupted {
                return Wake::Interrupted;
            }
            pause = (2 * pause).min(Duration::from_millis(2));
        }
        Wake::Ready
    };
    if let Err(stop) = sleep(actor, wait, &ticket, Style::Polling, look) {
        run_command(actor, stop);
    }
}

/// Lets a simulation run other threads before a step that cannot block.
#[inline]
pub(crate) fn step(actor: Option<&Actor>, object: u64, access: Access, site: Site) {
    if actor.is_some() && engine::step(Op { object, access, site }) == Wake::Interrupted {
        schedule::tear_down();
    }
}

/// Like [`step`], for a destructor: it goes ahead even if the schedule is over.
#[inline]
pub(crate) fn step_anyway(object: u64, access: Access, site: Site) {
    engine::step(Op { object, access, site });
}

#[cfg(test)]
mod tests {
    use super::super::running;
    use super::*;
    use crate::base::{Label, Noun};
    use crate::engine::Bell;
    use std::panic::Location;
    use std::sync::atomic::AtomicBool;
    use std::sync::mpsc;

    #[test]
    fn requests_for_a_backtrace_that_overlap_leave_the_sleeper_in_its_wait() {
        let bell = Bell::new();
        let is_open = AtomicBool::new(false);
        let key = std::ptr::from_ref(&bell).addr() as u64;
        let (introduce, introduced) = mpsc::channel();
        std::thread::scope(|s| {
            let sleeper = s.spawn(|| {
                let actor = running::current().unwrap();
                introduce.send(actor.share()).unwrap();
                let label = Label::new(Noun::Barrier, None);
                let wait = Wait::new(Target::Barrier, key, Access::Follow, label, Location::caller());
                pass(Some(actor), &wait, &bell.gate(|| is_open.load(Ordering::Acquire)), key)
            });
            let actor = introduced.recv().unwrap();
            // The sleeper takes the first request, and cannot leave its answer until the second has come.
            let answer = crate::base::locked(&actor.wait.backtrace);
            for _ in 0..2 {
                while !actor.wait.sleep().is_some_and(|sleep| actor.send(sleep.epoch, Command::Backtrace)) {
                    std::thread::yield_now();
                }
                std::thread::sleep(Duration::from_millis(100));
            }
            drop(answer);
            std::thread::sleep(Duration::from_millis(100));
            is_open.store(true, Ordering::Release);
            bell.ring(key);
            assert!(sleeper.join().unwrap());
        });
    }
}
