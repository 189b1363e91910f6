//! When the whole process is asleep for good: decides whose wait that is a failure of.

use super::kernel::{Outsider, Prover};
use super::{Glance, condemn};
use crate::monitor::diagnose;
use crate::monitor::fail::{self, Failure};
use crate::monitor::session::Session;
use crate::monitor::snapshot::{Actor, Snapshot};
use crate::monitor::wait::{Order, Waiting};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// A thread id and an epoch.
type Sleep = (u64, u64);

#[derive(Default)]
pub(super) struct Search {
    prover: Prover,
    /// The session of the last report that no test could be found for, and the sleeps on the same object.
    last: Option<(Arc<Session>, Vec<Sleep>)>,
}

impl Search {
    /// Returns whether the process was stuck.
    pub fn round(&mut self, glances: &[Glance]) -> bool {
        let Some(outsiders) = self.prover.prove(glances) else { return false };
        let snapshot = Snapshot::of(glances.iter().map(|glance| glance.thread.clone()));
        let is_same = |(actor, glance): (&Actor, &Glance)| {
            actor.waiting.as_ref().map(|waiting| waiting.epoch) == glance.nap.map(|nap| nap.epoch)
        };
        if snapshot.actors.iter().zip(glances).all(is_same) {
            self.resolve(&snapshot, &outsiders);
        }
        true
    }

    fn resolve(&mut self, snapshot: &Snapshot, outsiders: &[Outsider]) {
        let session = |index: usize| snapshot.actors[index].thread.session();
        let report = |index: usize| diagnose::orphan::wait(snapshot, index, outsiders);
        let roots = (0..snapshot.actors.len()).filter(|&index| is_test_or_main(&snapshot.actors[index]));
        let needed =
            roots.filter(|&root| !session(root).has_failed()).flat_map(|root| needed(snapshot, root, outsiders));
        // One that waits for a lock may only be held up by another test.
        if let Some(offender) = best(snapshot, needed) {
            return condemn(snapshot, offender, || report(offender));
        }
        // The thread that the process is waiting for is out of sight, so any that is in sight may be what it needs.
        let joined = |index: &usize| outsiders.iter().any(|other| other.joins == Some(tid(&snapshot.actors[*index])));
        let all = || (0..snapshot.actors.len()).rev();
        let open = all().filter(joined).chain(all().filter(|&index| !session(index).has_ended()));
        if let Some(offender) = best(snapshot, open.filter(|&index| snapshot.actors[index].can_unwind())) {
            return match self.covering(&snapshot.actors[offender]) {
                Some((epoch, failure)) => drop(snapshot.actors[offender].thread.give(epoch, Order::Follow(failure))),
                None => {
                    self.remember(snapshot, offender);
                    condemn(snapshot, offender, || report(offender));
                }
            };
        }
        let failed = all()
            .map(session)
            .filter(|session| !session.has_ended())
            .chain(self.last.iter().map(|last| last.0.clone()));
        if let Some((failure, session)) = failed.into_iter().find_map(|session| Some((session.failure()?, session))) {
            fail::die(&session, &failure);
        } else if let Some(offender) = best(snapshot, all()) {
            fail::die(&session(offender), &fail::raise(&session(offender), report(offender)));
        }
    }

    fn remember(&mut self, snapshot: &Snapshot, offender: usize) {
        let object = snapshot.actors[offender].waiting.as_ref().map(|waiting| waiting.object);
        let sleep = |actor: &Actor| {
            actor.waiting.as_ref().filter(|wait| Some(wait.object) == object).map(|wait| (actor.thread.id, wait.epoch))
        };
        self.last =
            Some((snapshot.actors[offender].thread.session(), snapshot.actors.iter().filter_map(sleep).collect()));
    }

    /// The failure that has already reported this sleep.
    fn covering(&self, actor: &Actor) -> Option<(u64, Arc<Failure>)> {
        let ((session, sleeps), epoch) = (self.last.as_ref()?, actor.waiting.as_ref()?.epoch);
        sleeps.contains(&(actor.thread.id, epoch)).then_some((epoch, session.failure()?))
    }
}

fn tid(actor: &Actor) -> i32 {
    actor.thread.tid.load(Ordering::Acquire)
}

/// Whether the process is waiting for this thread: it runs a check, a test or `main`.
fn is_test_or_main(actor: &Actor) -> bool {
    !actor.exited && super::is_root(&actor.thread)
}

/// What has to end before `root` can, through std's joins as well.
fn needed(snapshot: &Snapshot, root: usize, outsiders: &[Outsider]) -> Vec<usize> {
    let mut found = snapshot.needed(root);
    let mut next: usize = 0;
    while let Some(&index) = found.get(next) {
        let joins =
            outsiders.iter().find(|other| other.tid == tid(&snapshot.actors[index])).and_then(|other| other.joins);
        let child = joins.and_then(|child| snapshot.actors.iter().position(|actor| tid(actor) == child));
        found.extend(
            child.filter(|child| !found.contains(child)).map(|child| snapshot.needed(child)).unwrap_or_default(),
        );
        next += 1;
    }
    found
}

/// The first of `candidates` that says most about the hang.
fn best(snapshot: &Snapshot, candidates: impl Iterator<Item = usize>) -> Option<usize> {
    let rank = |(index, waiting): &(usize, &Waiting)| {
        (!waiting.can_unwind, waiting.target.is_join(), !snapshot.blockers(*index).is_empty())
    };
    candidates
        .filter_map(|index| Some((index, snapshot.actors[index].blocked()?)))
        .min_by_key(rank)
        .map(|(index, _)| index)
}
