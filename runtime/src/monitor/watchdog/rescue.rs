//! Brings a failed session to its end, by unwinding its root and the threads that the root joins. No others: an idle
//! worker may belong to a pool that other tests use.

use super::Glance;
use crate::base::locked;
use crate::monitor::fail::{self, Failure};
use crate::monitor::session::{Purpose, Session};
use crate::monitor::snapshot::{Actor, Snapshot};
use crate::monitor::thread::Phase;
use crate::monitor::wait::{Order, Waiting};
use crate::report::Kind;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A thread that waits for a busy one may have lent it its stack, so it is unwound only when that has had time to stop.
const WHILE_TIMED: Duration = Duration::from_secs(1);
const WHILE_BUSY: Duration = Duration::from_secs(3);
/// When a program, or a test binary, is ended because a failed session in it does not.
const PROGRAM_LIMIT: Duration = Duration::from_millis(1500);
const TEST_LIMIT: Duration = Duration::from_secs(30);

static FAILED: Mutex<Vec<(Arc<Session>, Instant)>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Progress {
    NoneNeeded,
    Awaited,
    Made,
}

pub(super) fn add(session: &Arc<Session>) {
    let failed = &mut locked(&FAILED);
    failed.retain(|(other, _)| !Arc::ptr_eq(other, session));
    failed.push((Arc::clone(session), Instant::now()));
}

pub(super) fn round(glances: &[Glance]) -> Progress {
    let failed = {
        let failed = &mut locked(&FAILED);
        failed.retain(|(session, _)| session.has_failed() && !session.has_ended());
        failed.clone()
    };
    let progress = failed.iter().map(|(session, since)| {
        let made = session.failure().is_some_and(|failure| rescue(session, &failure, since.elapsed(), glances));
        if made { Progress::Made } else { Progress::Awaited }
    });
    progress.max().unwrap_or(Progress::NoneNeeded)
}

fn rescue(session: &Session, failure: &Arc<Failure>, age: Duration, glances: &[Glance]) -> bool {
    let is_member = |glance: &&Glance| glance.thread.phase() != Phase::Exited && session.includes(&glance.thread);
    let members: Vec<&Glance> = glances.iter().filter(is_member).collect();
    let due = age >= WHILE_BUSY
        || failure.report.kind() == Kind::Stalled
        || members.iter().all(|glance| glance.settled().is_some())
        || (age >= WHILE_TIMED
            && members.iter().all(|glance| glance.nap.is_some() || glance.thread.id == session.root));
    let Some(root) = members.iter().find(|glance| glance.thread.id == session.root) else { return false };
    let reached = session.reached.load(Ordering::Acquire);
    let is_program = root.thread.is_main() && session.purpose != Purpose::Check && session.test().is_none();
    // A root that has the report and is not blocked has caught it, or is on its way out.
    if age >= if is_program { PROGRAM_LIMIT } else { TEST_LIMIT }
        && (!reached || root.settled().is_some())
        && super::is_root(&root.thread)
    {
        fail::die(session, failure);
    }
    due && unwind_needed(session, failure, age >= WHILE_BUSY, glances)
}

/// Unwinds the needed threads that wait for no other needed one. Where that does not help, or is `overdue`, their
/// joiner leaves them behind.
fn unwind_needed(session: &Session, failure: &Arc<Failure>, overdue: bool, glances: &[Glance]) -> bool {
    let snapshot = Snapshot::of(glances.iter().map(|glance| glance.thread.clone()));
    let Some(root) = snapshot.find(session.root) else { return false };
    let needed: Vec<&Actor> = snapshot.needed(root).into_iter().map(|index| &snapshot.actors[index]).collect();
    let unwind = |actor: &Actor| {
        let give = |waiting: &Waiting| actor.thread.give(waiting.epoch, Order::Follow(Arc::clone(failure)));
        actor.can_unwind() && actor.waiting.as_ref().is_some_and(give)
    };
    let joins = |actor: &Actor| actor.waiting.as_ref().is_some_and(|waiting| waiting.target.is_join());
    let unwound = needed.iter().filter(|actor| !joins(actor) && unwind(actor)).count();
    let running: Vec<&&Actor> = needed.iter().filter(|actor| actor.waiting.is_none()).collect();
    if !session.reached.load(Ordering::Acquire) || session.purpose != Purpose::Implicit {
        running.iter().for_each(|actor| actor.thread.recalled.store(true, Ordering::Release));
    }
    let gives_up = overdue || (unwound == 0 && running.is_empty());
    (gives_up && needed.iter().rev().any(|actor| joins(actor) && unwind(actor))) || unwound > 0
}
