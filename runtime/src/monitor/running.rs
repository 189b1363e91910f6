//! Gives a thread its record at its first operation, and takes it away when the thread exits.

use super::{fork, unpaid};
use crate::base::config::{self, UNDER_TOOL};
use crate::engine;
use crate::engine::context::{self, Role, internally};
use crate::records::supervision::Ending;
use crate::records::{Actor, ActorRef, Phase, registry};
use crate::verdict::{fail, output};
use std::sync::atomic::Ordering;

/// The running actor, made on first use. `None` inside obligo's own work, and once the thread has exited.
#[inline]
pub(crate) fn current<'a>() -> Option<&'a Actor> {
    registry::running().or_else(register)
}

/// [`current`], unless it is a simulated one. Those have no sessions of their own, and no tasks.
#[inline]
pub(super) fn current_natively<'a>() -> Option<&'a Actor> {
    current().filter(|actor| !actor.registry.is_simulated())
}

/// The running actor or, where there is none, a copy that is good for its id, its name and unparking it.
pub(crate) fn current_or_stand_in() -> ActorRef {
    if let Some(actor) = current() {
        actor.life.has_handle.store(true, Ordering::Relaxed);
        return actor.share();
    }
    let stand_in = Actor::new(registry::running_id(), None, None);
    stand_in.life.native.get_or_init(std::thread::current);
    stand_in
}

#[cold]
fn register<'a>() -> Option<&'a Actor> {
    if context::role() != Role::Program {
        return None;
    }
    // This may be the first lock of the global allocator, so nothing here allocates unless a setting asks for it.
    let actor = internally(|| {
        let actor = Actor::new(registry::running_id(), None, None);
        if config::get().records_steps() {
            actor.start_tracing();
        }
        // Its spawn went unseen, so nothing says that it could overlap with what came before.
        if UNDER_TOOL {
            actor.order.follow_everything();
        }
        actor.registry.add(&actor);
        actor
    });
    enter(actor);
    registry::running()
}

/// Makes `actor` the one that is running.
pub(super) fn enter(actor: ActorRef) {
    if let Some(tid) = engine::begin_thread(exit) {
        internally(|| {
            registry::set_native_id(actor.id);
            actor.life.native.get_or_init(std::thread::current);
            actor.life.tid.store(tid, Ordering::Release);
            fork::watch_for_forks();
        });
    }
    actor.set_phase(Phase::Running);
    registry::set_running(actor);
}

/// Moves the actor on to `phase`, and wakes those who wait for that.
pub(super) fn advance(actor: &Actor, phase: Phase) {
    actor.set_phase(phase);
    engine::released(actor.key());
    actor.life.bell.ring(actor.key());
}

/// A native thread exits, after the destructors of its thread-locals.
fn exit() {
    let Some(actor) = registry::take_running() else { return };
    let session = actor.own_session();
    if let Some(session) = &session {
        unpaid::root_exits(&actor, session);
    }
    // The record of a thread that leaks a guard stays, to say who holds that lock.
    if actor.holds.all().next().is_none() {
        actor.registry.remove_ended(&actor);
    }
    advance(&actor, Phase::Exited);

    let Some(session) = session else { return };
    if let Some(supervision) = &session.supervision {
        return supervision.end(Ending::Exited);
    }
    match fail::end(&session) {
        // The test has passed, so the harness will throw away what it captured.
        Some(failure) if !session.reached.load(Ordering::Acquire) => output::show(&failure),
        Some(_) => {}
        None => output::save_trace(&session, &actor),
    }
}
