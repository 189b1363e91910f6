//! The whole process is asleep for good. This decides whose wait that is a failure of.

use super::{exit, fail, left_behind, stuck};
use crate::base::config::UNDER_TOOL;
use crate::base::is_in_dependency;
use crate::checks::asleep::Asleep;
use crate::checks::hangs::{is_root, needed, wait_to_blame};
use crate::diagnose;
use crate::records::{ActorState, Command, Failure, Session, Snapshot, Target, supervision};
use crate::report::Report;
use std::sync::Arc;
use std::sync::atomic::Ordering;

#[derive(Default)]
pub(crate) struct Orphans {
    last: Option<Reported>,
}

/// A report that no test could be found for.
struct Reported {
    session: Arc<Session>,
    /// The sleeps on the same object, by actor id and epoch.
    sleeps: Vec<(u64, u64)>,
}

/// What the verdict asks of a process that is asleep.
struct Process<'a> {
    asleep: &'a Asleep,
    snapshot: &'a Snapshot,
}

impl Process<'_> {
    fn session(&self, index: usize) -> Arc<Session> {
        self.snapshot[index].actor.session()
    }

    fn report(&self, offender: usize) -> Report {
        diagnose::asleep::report(self.asleep, offender)
    }

    fn fail(&self, offender: usize) {
        stuck::fail(self.snapshot, offender, &|| self.report(offender));
    }

    fn roots(&self) -> impl Iterator<Item = usize> {
        self.snapshot
            .indices()
            .filter(|&index| !self.snapshot[index].has_exited && is_root(&self.snapshot[index].actor))
    }

    fn offender_among(&self, roots: impl Iterator<Item = usize>) -> Option<usize> {
        let candidates: Vec<usize> =
            roots.flat_map(|root| needed(self.snapshot, root, &self.asleep.outsiders)).collect();
        // Only the tool can say where a thread without a published wait is.
        let unseen = || candidates.iter().copied().find(|&index| UNDER_TOOL && self.asleep.waits_unseen(index));
        wait_to_blame(self.snapshot, candidates.iter().copied()).or_else(unseen)
    }

    /// Gives each supervised test that is stuck its verdict, or a fresh process. Returns whether there was any.
    fn resolve_tests(&self) -> bool {
        let is_stuck_test = |&root: &usize| {
            let actor = &self.snapshot[root].actor;
            !actor.is_bystander() && left_behind::running_test(actor).is_some()
        };
        let mut tests: Vec<usize> = self.roots().filter(is_stuck_test).collect();
        if tests.is_empty() {
            // One that queues for `#[serial]`'s lock wakes by itself, to look again.
            return self.roots().next().is_some();
        }
        if let Some(session) = tests.iter().map(|&root| self.session(root)).find(|session| session.has_failed()) {
            session.is_stuck.store(true, Ordering::Relaxed);
            return true;
        }
        // A test that waits for another's lock gets its turn when that one has its verdict.
        let is_in_front = |&root: &usize| {
            let session = self.session(root);
            self.snapshot.reach(root).iter().all(|&index| session.includes(&self.snapshot[index].actor))
        };
        if tests.iter().any(is_in_front) {
            tests.retain(is_in_front);
        }

        // A test may be blocked out of sight, and then any thread in sight may be what it needs.
        let offender = self
            .offender_among(tests.iter().copied())
            .or_else(|| wait_to_blame(self.snapshot, self.snapshot.indices().rev()));
        match (tests.as_slice(), offender) {
            ([only], _) if left_behind::fail_with_unclaimed_hang(&self.session(*only)) => {}
            ([only], Some(offender)) if !left_behind::any() => {
                let session = self.session(*only);
                session.is_stuck.store(true, Ordering::Relaxed);
                let failure = fail::raise(&session, self.report(offender));
                if self.snapshot[*only].waiting.is_none() {
                    left_behind::give_up(&session, &failure);
                }
            }
            (_, None) if !left_behind::any() => return false,
            // Any of them may only be waiting for a pool that another has filled. Alone, each will show which it is.
            _ => {
                if let Some(offender) = offender
                    && !left_behind::any()
                {
                    exit::keep_unclaimed(fail::new_failure(&self.session(offender), self.report(offender)));
                }
                for root in tests {
                    left_behind::rerun_in_fresh_process(&self.session(root));
                }
            }
        }
        true
    }

    /// A harness of the user's own waits on its main thread for results, so the stuck test is on another: the newest
    /// that waits in the user's code, at a line of its own, since idle workers share theirs.
    fn test_of_own_harness(&self, root: usize) -> Option<usize> {
        let snapshot = self.snapshot;
        let waiting = snapshot[root].blocked()?;
        let is_in_deps =
            || std::env::current_exe().is_ok_and(|path| path.parent().is_some_and(|it| it.ends_with("deps")));
        if !(UNDER_TOOL
            && snapshot[root].actor.is_main()
            && matches!(waiting.target, Target::Recv | Target::Condvar)
            && is_in_deps())
        {
            return None;
        }
        let site = |index: usize| snapshot[index].blocked().map(|waiting| waiting.site);
        let is_candidate = |&index: &usize| index != root && !snapshot[index].is_joining() && site(index).is_some();
        snapshot.indices().rev().filter(is_candidate).min_by_key(|&index| {
            let sharers = snapshot.indices().filter(|&other| site(other) == site(index)).count();
            (site(index).is_some_and(is_in_dependency), snapshot[index].actor.given_name().is_none(), sharers)
        })
    }
}

impl Orphans {
    pub fn resolve(&mut self, asleep: &Asleep) {
        let snapshot = &asleep.snapshot;
        let process = Process { asleep, snapshot };
        let offender = process.offender_among(process.roots().filter(|&root| !process.session(root).has_failed()));
        if let Some(offender) = offender.filter(|&index| snapshot[index].can_unwind() || !supervision::is_in_use()) {
            return process.fail(process.test_of_own_harness(offender).unwrap_or(offender));
        }
        if supervision::is_in_use() && process.resolve_tests() {
            return;
        }

        // The thread that the process is waiting for is out of sight, so any that is in sight may be what it needs.
        let all = || snapshot.indices().rev();
        let is_joined =
            |&index: &usize| asleep.outsiders.iter().any(|it| it.joins == Some(snapshot[index].actor.tid()));
        let open = all().filter(is_joined).chain(all().filter(|&index| !process.session(index).has_ended()));
        if let Some(offender) = wait_to_blame(snapshot, open.filter(|&index| snapshot[index].can_unwind())) {
            match self.covering(&snapshot[offender]) {
                Some((epoch, failure)) => _ = snapshot[offender].actor.send(epoch, Command::Follow(failure)),
                None => {
                    self.remember(snapshot, offender);
                    process.fail(offender);
                }
            }
            return;
        }

        let sessions = all().map(|index| process.session(index)).filter(|it| !it.has_ended() || it.is_left_behind());
        for session in sessions.chain(self.last.iter().map(|last| Arc::clone(&last.session))) {
            if let Some(failure) = session.failure() {
                exit::end_process(&session, &failure);
            }
        }
        if let Some(offender) = wait_to_blame(snapshot, all()) {
            let session = process.session(offender);
            exit::end_process(&session, &fail::raise(&session, process.report(offender)));
        }
    }

    fn remember(&mut self, snapshot: &Snapshot, offender: usize) {
        let object = |state: &ActorState| state.waiting.as_ref().map(|waiting| waiting.object);
        let same = snapshot.states.iter().filter(|state| object(state) == object(&snapshot[offender]));
        let sleeps = same.filter_map(|state| Some((state.actor.id, state.epoch()?))).collect();
        self.last = Some(Reported { session: snapshot[offender].actor.session(), sleeps });
    }

    /// The failure that has already reported this sleep.
    fn covering(&self, state: &ActorState) -> Option<(u64, Arc<Failure>)> {
        let Reported { session, sleeps } = self.last.as_ref()?;
        let epoch = state.epoch()?;
        sleeps.contains(&(state.actor.id, epoch)).then_some((epoch, session.failure()?))
    }
}
