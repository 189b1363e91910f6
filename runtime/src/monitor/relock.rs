//! A call that unwinds although a guard stands for the lock that it was to take.
//!
//! `parking_lot`'s guards outlive the calls that release their lock and take it again: `unlocked`, `bump` and a
//! condvar's wait. If a report unwinds such a call, the guard can still be used, and will release the lock when it is
//! dropped. So the thread takes the lock before it unwinds any further. If the holder cannot go on either, the guard
//! becomes a *phantom*, whose drop releases nothing.

use super::locks::Request;
use crate::engine::{self, context::internally};
use crate::records::{Actor, Phase, registry};
use crate::verdict::{exit, output, unwind};
use std::time::{Duration, Instant};

/// How long the lock is waited for after a thread that might release it was last seen able to run.
const WHILE_BLOCKED: Duration = Duration::from_millis(100);
/// How long it is waited for in all: a thread that is blocked in code we do not see looks as if it ran.
const AT_MOST: Duration = Duration::from_secs(2);

/// Makes the guard of an unwinding thread safe to drop. `enter` takes the lock if it is free.
#[cold]
pub(crate) fn regain(request: Request<'_>, enter: &dyn Fn() -> bool) {
    let Some(actor) = registry::running() else { return };
    let id = request.lock.id();
    let is_own = actor.holds.in_way_of(id, request.mode).is_some();
    let start = Instant::now();
    let at_most = engine::patience(AT_MOST);
    let mut last_running = start;
    while !enter() {
        if is_own || last_running.elapsed() > WHILE_BLOCKED || start.elapsed() >= at_most {
            return request.record_phantom(actor);
        }
        if internally(|| others_can_run(actor, id)) {
            last_running = Instant::now();
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    request.record(actor);
}

/// Whether a holder of the lock, or another thread of the actor's session, is running or in a timed wait.
fn others_can_run(actor: &Actor, lock: u64) -> bool {
    let session = actor.session();
    let matters = |other: &Actor| session.includes(other) || other.holds.copy().iter().any(|hold| hold.id == lock);
    let can_run = |other: &Actor| other.wait.sleep().is_none_or(|sleep| sleep.deadline.is_some());
    let everyone = registry::PROCESS.all();
    let mut others = everyone.iter().filter(|other| other.id != actor.id && other.phase() != Phase::Exited);
    others.any(|other| can_run(other) && matters(other))
}

/// The running thread has caught its report, because the call that it came from has to return. The failure stands.
#[cold]
pub(crate) fn postpone_failure() {
    let Some(actor) = registry::running() else { return };
    let session = actor.session();
    if session.is_watched() {
        unwind::request(actor);
    } else if let Some(failure) = session.failure() {
        // Only the panic would have failed a plain test or program.
        internally(|| output::show(&failure));
        exit::fail_the_run();
    }
}
