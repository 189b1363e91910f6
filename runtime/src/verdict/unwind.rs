//! Unwinding an actor with its session's failure, where that is safe.

use super::{exit, output};
use crate::base::config::UNDER_TOOL;
use crate::base::{Site, is_in_dependency, locked};
use crate::engine::context::internally;
use crate::engine::{self, Access, Op, sim};
use crate::records::{Actor, Failure, Payload, Phase, Purpose, Session, registry};
use std::any::Any;
use std::panic::{Location, resume_unwind};
use std::sync::atomic::Ordering;

/// What the threads that a schedule leaves behind unwind with.
struct TornDown;

/// Whether the running actor may unwind out of its call at `site`.
///
/// Code that was written for std was promised that a wait returns, and its `unsafe` may rest on that: rayon lends a
/// waiter's stack to other threads. So under `cargo obligo` only the user's own calls unwind, and only inside a
/// `check`, which asks for it.
pub(crate) fn is_allowed(actor: &Actor, site: Site) -> bool {
    if engine::panicking() {
        return false;
    }
    // A panic in the destructor of a native thread-local aborts the process.
    actor.is_simulated()
        || (actor.phase() == Phase::Running && (!UNDER_TOOL || (unwinds_to_fail(actor) && !is_in_dependency(site))))
}

/// Whether the actor's session is one that fails by unwinding.
pub(crate) fn unwinds_to_fail(actor: &Actor) -> bool {
    !UNDER_TOOL
        || actor.open_session().is_some_and(|session| matches!(session.purpose, Purpose::Check | Purpose::Schedule))
}

/// Unwinds the running actor, or ends the process if a panic would abort it.
pub(crate) fn with(actor: &Actor, failure: &Failure) -> ! {
    if actor.is_simulated() {
        tear_down();
    }
    let session = actor.session();
    if engine::panicking() || actor.phase() != Phase::Running {
        internally(|| exit::with(&session, failure));
    }
    mark_seen(actor);
    resume_unwind(payload(&session, failure))
}

/// Unwinds a thread of a schedule that is over.
pub(crate) fn tear_down() -> ! {
    if let Some(world) = sim::current() {
        // A second panic would abort the process, so a task that is unwinding already is left where it is.
        while engine::panicking() {
            world.point(Op { object: 0, access: Access::Follow, site: Location::caller() }, Some(&|| false), None);
        }
        world.note_unwinding();
    }
    resume_unwind(Box::new(TornDown))
}

pub(crate) fn payload(session: &Session, failure: &Failure) -> Payload {
    match session.purpose {
        // Their reports are returned, and rendering one is slow.
        Purpose::Check | Purpose::Schedule => internally(|| Box::new(failure.headline())),
        _ => failure.payload(),
    }
}

/// Whether a thread that died with `payload` was unwound by obligo.
pub(crate) fn is_ours(payload: &(dyn Any + Send)) -> bool {
    payload.is::<TornDown>() || payload.downcast_ref::<String>().is_some_and(|text| text.starts_with("error[obligo::"))
}

/// Has the actor unwind at its next chance, or hand the failure to its joiner.
pub(crate) fn request(actor: &Actor) {
    if unwinds_to_fail(actor) {
        actor.fate.must_unwind.store(true, Ordering::Release);
    }
}

/// Unwinds an actor that never blocks, if its failed session is waiting for it to end.
#[inline]
pub(crate) fn if_requested(actor: &Actor, site: Site) {
    if actor.fate.must_unwind.load(Ordering::Relaxed)
        && is_allowed(actor, site)
        && let Some(failure) = actor.session().failure()
    {
        with(actor, &failure);
    }
}

/// Notes that the session's failure has reached the actor.
pub(crate) fn mark_seen(actor: &Actor) {
    actor.fate.has_seen_failure.set(true);
    actor.fate.must_unwind.store(false, Ordering::Relaxed);
    if let Some(session) = actor.own_session() {
        session.reached.store(true, Ordering::Release);
    }
}

/// Like [`mark_seen`], for a failure that comes as the result of a join.
pub(crate) fn mark_seen_in_join(actor: &Actor) {
    mark_seen(actor);
    if let Some(session) = actor.own_session() {
        session.joined_failure.store(true, Ordering::Release);
    }
}

/// The actor goes on. If it has seen a failure, it has caught that panic; and outside any check, that clears it.
#[inline]
pub(crate) fn mark_caught(actor: &Actor) {
    if !actor.fate.has_seen_failure.get() || engine::panicking() {
        return;
    }
    actor.fate.has_seen_failure.set(false);
    if let Some(session) = actor.own_session().filter(|session| session.purpose == Purpose::Implicit) {
        internally(|| {
            let mut failure = locked(&session.failure);
            *failure = None;
            session.failed.store(false, Ordering::Release);
            session.reached.store(false, Ordering::Release);
            output::retract(session.id());
        });
    }
}

/// Whether this thread is unwinding after a report, so that a second panic would bury it.
pub(crate) fn is_under_way() -> bool {
    let has_failed = |actor: &Actor| unwinds_to_fail(actor) && actor.open_session().is_some_and(|it| it.has_failed());
    engine::panicking() && (engine::schedule_is_over() || registry::running().is_some_and(has_failed))
}
