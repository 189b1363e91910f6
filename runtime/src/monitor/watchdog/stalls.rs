//! Long waits that cannot be proved endless: a warning, or an error past the user's timeout.

use super::{Glance, condemn, is_root};
use crate::base::config::{self};
use crate::monitor::snapshot::{Actor, Snapshot};
use crate::monitor::wait::Target;
use crate::monitor::{diagnose, fail};
use std::collections::HashSet;
use std::time::{Duration, Instant};

/// How often the long sleeps are looked at again, for a test may since have come to need one.
const PERIOD: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Warned {
    /// Thread ids and epochs.
    sleeps: HashSet<(u64, u64)>,
    looked: Option<Instant>,
}

impl Warned {
    pub fn round(&mut self, glances: &[Glance]) {
        let config = config::get();
        let age = |glance: &Glance| glance.settled().and(glance.since).map_or(Duration::ZERO, |since| since.elapsed());
        let shortest = config.timeout.map_or(config.stall_after, |limit| limit.min(config.stall_after));
        if !glances.iter().any(|glance| age(glance) >= shortest) || self.looked.is_some_and(|at| at.elapsed() < PERIOD)
        {
            return;
        }
        self.looked = Some(Instant::now());
        let sleep = |glance: &Glance| glance.nap.map(|nap| (glance.thread.id, nap.epoch));
        self.sleeps = glances.iter().filter_map(sleep).filter(|sleep| self.sleeps.contains(sleep)).collect();
        let snapshot = Snapshot::of(glances.iter().map(|glance| glance.thread.clone()));
        let is_fresh = |&index: &usize| sleep(&glances[index]).is_some_and(|sleep| !self.sleeps.contains(&sleep));
        let waits_for = |index: usize, test: fn(Target) -> bool| {
            snapshot.actors[index].blocked().is_some_and(|wait| test(wait.target))
        };

        let mut stalled = Vec::new();
        for root in (0..glances.len())
            .filter(|&index| snapshot.actors[index].blocked().is_some() && is_root(&glances[index].thread))
        {
            let session = glances[root].thread.session();
            let needed = snapshot.needed(root);
            let leaves = || needed.iter().copied().filter(|&index| waits_for(index, |target| !target.is_join()));
            // A test has a deadline instead.
            if let Some(limit) =
                config.timeout.filter(|&limit| age(&glances[root]) >= limit && session.test().is_none())
            {
                let offender = leaves().next().unwrap_or(root);
                return condemn(&snapshot, offender, || diagnose::stall::long_wait(&snapshot, offender, limit, true));
            }
            stalled.extend(leaves());
        }
        // An idle worker may wait for its queue's lock for ever, behind one that waits for work.
        let is_busy = |holder: &Actor| holder.waiting.as_ref().is_none_or(|wait| wait.target == Target::Sleep);
        let behind_busy =
            |&index: &usize| snapshot.blockers(index).iter().any(|&holder| is_busy(&snapshot.actors[holder]));
        stalled.extend(
            (0..glances.len())
                .filter(|&index| waits_for(index, |target| matches!(target, Target::Lock { .. })))
                .filter(behind_busy),
        );

        let is_due = |index: &usize| age(&glances[*index]) >= config.stall_after && is_fresh(index);
        if let Some(index) =
            stalled.into_iter().filter(is_due).find(|&index| !glances[index].thread.session().has_failed())
        {
            let session = glances[index].thread.session();
            self.sleeps.extend(glances.iter().filter(|glance| session.includes(&glance.thread)).filter_map(sleep));
            fail::warn(&session, diagnose::stall::long_wait(&snapshot, index, config.stall_after, false));
        }
    }
}
