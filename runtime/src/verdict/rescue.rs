//! Brings a failed session to its end. Where it can, that unwinds its root and the threads that the root joins. No
//! others: an idle worker may belong to a pool that other tests use. Where it cannot, it gives the session up.

use super::{left_behind, unwind};
use crate::base::config::UNDER_TOOL;
use crate::base::locked;
use crate::checks::hangs::is_root;
use crate::checks::sample::{self, Sample};
use crate::records::{ActorState, Command, Failure, Phase, Purpose, Session};
use crate::report::Kind;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

/// A thread that waits for a busy one may have lent it its stack, so it is unwound only when that has had time to stop.
const WHILE_TIMED: Duration = Duration::from_secs(1);
const WHILE_BUSY: Duration = Duration::from_secs(3);
/// When a program, or a test, is given up because a failed session in it does not end.
const PROGRAM_LIMIT: Duration = Duration::from_millis(1500);
const TEST_LIMIT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Progress {
    NoneNeeded,
    Awaited,
    Made,
}

/// A failed session, as one round finds it.
struct Failed<'a> {
    session: &'a Arc<Session>,
    failure: Arc<Failure>,
    age: Duration,
    root: &'a Sample,
    samples: &'a [Sample],
}

pub(crate) fn round(samples: &[Sample]) -> Progress {
    let mut progress = Progress::NoneNeeded;
    for root in samples.iter().filter(|sample| sample.actor.phase() != Phase::Exited) {
        let Some(innermost) = root.actor.own_session() else { continue };
        for session in innermost.lineage().filter(|own| own.root == root.actor.id && !own.has_ended()) {
            let Some((failure, since)) = locked(&session.failure).clone() else { continue };
            let failed = Failed { session, failure, age: since.elapsed(), root, samples };
            progress = progress.max(if failed.rescue() { Progress::Made } else { Progress::Awaited });
        }
    }
    progress
}

impl Failed<'_> {
    fn rescue(&self) -> bool {
        if self.cannot_end() && is_root(&self.root.actor) {
            left_behind::give_up(self.session, &self.failure);
            return true;
        }
        unwind::session_unwinds(self.session) && self.may_unwind_now() && self.unwind_needed()
    }

    fn members(&self) -> impl Iterator<Item = &Sample> {
        self.samples.iter().filter(|it| it.actor.phase() != Phase::Exited && self.session.includes(&it.actor))
    }

    fn cannot_end(&self) -> bool {
        let is_program =
            self.root.actor.is_main() && self.session.purpose != Purpose::Check && self.session.test().is_none();
        let is_blocked = self.root.settled().is_some();
        if !unwind::session_unwinds(self.session) {
            // After a broken rule the threads go on. After a hang, the root gets a moment to end by itself.
            let is_stuck = self.session.is_stuck.load(Ordering::Relaxed);
            return (is_stuck && (is_blocked || self.age >= WHILE_TIMED))
                || (!is_program && self.age >= TEST_LIMIT)
                || (!is_program && self.members().all(|member| member.blocked_for() >= WHILE_TIMED));
        }
        if UNDER_TOOL && self.root.blocked_for() >= WHILE_TIMED && self.age >= WHILE_BUSY + WHILE_TIMED {
            return true;
        }
        // A root that has the report and is not blocked has caught it, or is on its way out.
        self.age >= if is_program { PROGRAM_LIMIT } else { TEST_LIMIT }
            && (is_blocked || !self.session.reached.load(Ordering::Acquire))
    }

    fn may_unwind_now(&self) -> bool {
        let is_waiting = |member: &Sample| member.sleep.is_some() || member.actor.id == self.session.root;
        self.age >= WHILE_BUSY
            || self.failure.report.kind() == Kind::Stalled
            || self.members().all(|member| member.settled().is_some())
            || (self.age >= WHILE_TIMED && self.members().all(is_waiting))
    }

    /// Unwinds the needed threads that wait for no other needed one. Where that does not help, or is overdue, their
    /// joiner leaves them behind.
    fn unwind_needed(&self) -> bool {
        let snapshot = sample::snapshot(self.samples);
        // If the session has ended meanwhile, these may be waits that came after it.
        let Some(root) = snapshot.find(self.session.root).filter(|_| !self.session.has_ended()) else { return false };
        let needed: Vec<&ActorState> = snapshot.needed(root).into_iter().map(|index| &snapshot[index]).collect();
        let send = |state: &ActorState| {
            let follow = Command::Follow(Arc::clone(&self.failure));
            state.can_unwind() && state.epoch().is_some_and(|epoch| state.actor.send(epoch, follow))
        };
        let has_caught = self.session.reached.load(Ordering::Acquire) && self.session.purpose == Purpose::Implicit;
        let mut any_unwound = false;
        let mut any_running = false;
        for state in needed.iter().filter(|state| !state.is_joining()) {
            any_unwound |= send(state);
            any_running |= state.waiting.is_none();
            if state.waiting.is_none() && !has_caught {
                unwind::request(&state.actor);
            }
        }
        if self.age >= WHILE_BUSY || !(any_unwound || any_running) {
            any_unwound |= needed.iter().rev().any(|state| state.is_joining() && send(state));
        }
        any_unwound
    }
}
