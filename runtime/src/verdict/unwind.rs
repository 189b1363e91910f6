//! Unwinding an actor with its session's failure, where that is safe.

use super::{exit, output};
use crate::base::config::UNDER_TOOL;
use crate::base::{Site, is_in_dependency, locked};
use crate::engine;
use crate::engine::context::internally;
use crate::engine::schedule::{self, TornDown};
use crate::records::{Actor, Failure, Payload, Phase, Purpose, Session, registry};
use std::any::Any;
use std::panic::resume_unwind;
use std::sync::atomic::Ordering;

/// Which of an actor's calls may unwind with a failure.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unwinds {
    /// In a schedule. The engine sees to it that this is safe.
    Always,
    /// In the library, where only the user's own calls are swapped.
    WhileRunning,
    /// Under `cargo obligo`, inside a `check`, which asks for it.
    InOwnCalls,
    /// Elsewhere under `cargo obligo`. Code that was written for std was promised that a wait returns, and its `unsafe`
    /// may rest on that: rayon lends a waiter's stack to other threads.
    Never,
}

impl Unwinds {
    fn allows(self, actor: &Actor, site: Site) -> bool {
        // A panic in the destructor of a native thread-local aborts the process.
        let is_running = actor.phase() == Phase::Running;
        match self {
            _ if engine::panicking() => false,
            Unwinds::Always => true,
            Unwinds::WhileRunning => is_running,
            Unwinds::InOwnCalls => is_running && !is_in_dependency(site),
            Unwinds::Never => false,
        }
    }
}

fn unwinds(actor: &Actor) -> Unwinds {
    if actor.registry.is_simulated() {
        Unwinds::Always
    } else if !UNDER_TOOL {
        Unwinds::WhileRunning
    } else if actor.open_session().is_some_and(|session| session.purpose == Purpose::Check) {
        Unwinds::InOwnCalls
    } else {
        Unwinds::Never
    }
}

/// Whether the running actor may unwind out of its call at `site`.
pub(crate) fn is_allowed(actor: &Actor, site: Site) -> bool {
    unwinds(actor).allows(actor, site)
}

/// Whether the running actor has to go into a wait at `site` that can never end, and be failed from outside.
pub(crate) fn must_stay(actor: &Actor, site: Site) -> bool {
    let unwinds = unwinds(actor);
    matches!(unwinds, Unwinds::InOwnCalls | Unwinds::Never) && !unwinds.allows(actor, site)
}

/// The same as [`unwinds_to_fail`], for a session of native threads.
pub(super) fn session_unwinds(session: &Session) -> bool {
    !UNDER_TOOL || session.purpose == Purpose::Check
}

/// Whether the actor's session is one that fails by unwinding.
pub(crate) fn unwinds_to_fail(actor: &Actor) -> bool {
    unwinds(actor) != Unwinds::Never
}

/// Unwinds the running actor, whose session has failed, or ends the process if a panic would abort it.
pub(crate) fn with_failure(actor: &Actor, failure: &Failure) -> ! {
    if schedule::is_over() {
        schedule::tear_down();
    }
    let session = actor.session();
    if engine::panicking() || actor.phase() != Phase::Running {
        internally(|| exit::end_process(&session, failure));
    }
    mark_seen(actor);
    resume_unwind(payload(&session, failure))
}

pub(crate) fn payload(session: &Session, failure: &Failure) -> Payload {
    // Rendering a report is slow.
    if session.purpose.returns_report() { internally(|| Box::new(failure.headline())) } else { failure.payload() }
}

/// Whether a thread that died with `payload` was unwound by obligo.
pub(crate) fn is_ours(payload: &(dyn Any + Send)) -> bool {
    payload.is::<TornDown>() || payload.downcast_ref::<String>().is_some_and(|text| text.starts_with("error[obligo::"))
}

/// Has the actor unwind at its next chance, or hand the failure to its joiner.
pub(crate) fn request(actor: &Actor) {
    if unwinds_to_fail(actor) {
        actor.failure_state.must_unwind.store(true, Ordering::Release);
    }
}

/// Unwinds an actor that never blocks, if its failed session is waiting for it to end.
#[inline]
pub(crate) fn if_requested(actor: &Actor, site: Site) {
    if actor.failure_state.must_unwind.load(Ordering::Relaxed)
        && is_allowed(actor, site)
        && let Some(failure) = actor.session().failure()
    {
        with_failure(actor, &failure);
    }
}

/// Notes that the session's failure has reached the actor.
pub(crate) fn mark_seen(actor: &Actor) {
    actor.failure_state.has_seen_failure.set(true);
    actor.failure_state.must_unwind.store(false, Ordering::Relaxed);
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
    if !actor.failure_state.has_seen_failure.get() || engine::panicking() {
        return;
    }
    actor.failure_state.has_seen_failure.set(false);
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
    engine::panicking() && (schedule::is_over() || registry::running().is_some_and(has_failed))
}
