//! Long waits that cannot be proved endless. Unless one is due, this does not call the global allocator.

use super::hangs::is_root;
use super::parked;
use super::sample::{self, Sample};
#[cfg(obligo_tool)]
use super::unseen_stalls::UnseenStalls;
use crate::base::{Map, config, sys_vec};
use crate::records::{ActorState, Snapshot, Target};
use std::time::{Duration, Instant};

/// How often the long sleeps are looked at again, for a test may since have come to need one.
const PERIOD: Duration = Duration::from_millis(250);

pub(crate) struct Stall {
    pub snapshot: Snapshot,
    /// The actor that the report is about. Under `cargo obligo` it may have no published wait, or be running.
    pub waiter: usize,
    pub limit: Limit,
}

/// The limit that has been passed.
#[derive(Clone, Copy)]
pub(crate) enum Limit {
    /// One wait is long enough for a warning.
    Wait(Duration),
    /// A program has waited for longer than the user's timeout.
    Timeout(Duration),
    /// A test or a program has been going for long enough for a warning, in no one wait.
    #[cfg(obligo_tool)]
    Run(Duration),
}

#[derive(Default)]
pub(crate) struct Stalls {
    /// By actor id: the epoch of the sleep that has been warned of.
    warned: Map<u64>,
    looked: Option<Instant>,
    #[cfg(obligo_tool)]
    unseen: UnseenStalls,
}

impl Stalls {
    pub fn find(&mut self, samples: &[Sample]) -> Option<Stall> {
        if samples.iter().any(parked::waits_to_be_killed) {
            return None;
        }
        let stall = self.find_published(samples);
        #[cfg(obligo_tool)]
        let stall = stall.or_else(|| self.unseen.find(samples));
        let stall = stall?;

        // The report shows all the threads of the session, so it stands for their waits too.
        let session = samples[stall.waiter].actor.session();
        for sample in samples.iter().filter(|sample| session.includes(&sample.actor)) {
            if let Some(sleep) = sample.sleep {
                self.warned.insert(sample.actor.id, sleep.epoch);
            }
            #[cfg(obligo_tool)]
            self.unseen.mark_warned(sample.actor.id);
        }
        Some(stall)
    }

    fn find_published(&mut self, samples: &[Sample]) -> Option<Stall> {
        let config = config::get();
        let shortest = config.timeout.map_or(config.stall_after, |limit| limit.min(config.stall_after));
        if samples.iter().all(|sample| sample.blocked_for() < shortest)
            || self.looked.is_some_and(|at| at.elapsed() < PERIOD)
        {
            return None;
        }
        self.looked = Some(Instant::now());
        self.warned.retain(|&id, &mut epoch| is_in_sleep(samples, id, epoch));

        let snapshot = sample::snapshot(samples);
        let mut stalled = sys_vec();
        for root in snapshot.indices().filter(|&it| snapshot[it].blocked().is_some() && is_root(&snapshot[it].actor)) {
            let mut leaves = snapshot.needed(root);
            leaves.retain(|&index| snapshot[index].blocked().is_some() && !snapshot[index].is_joining());
            // A test has a deadline instead.
            if let Some(span) = config.timeout
                && samples[root].blocked_for() >= span
                && samples[root].actor.open_session().is_none_or(|session| session.test().is_none())
            {
                let waiter = leaves.first().copied().unwrap_or(root);
                return Some(Stall { snapshot, waiter, limit: Limit::Timeout(span) });
            }
            stalled.extend(leaves);
        }
        stalled.extend(snapshot.indices().filter(|&index| is_behind_busy_holder(&snapshot, index)));

        let waiter = stalled.into_iter().find(|&index| {
            let sample = &samples[index];
            sample.blocked_for() >= config.stall_after
                && !self.warned.contains_key(&sample.actor.id)
                && sample.actor.open_session().is_none_or(|session| !session.has_failed() && !session.is_left_behind())
        })?;
        Some(Stall { snapshot, waiter, limit: Limit::Wait(config.stall_after) })
    }
}

/// The samples are sorted by their actors' ids.
fn is_in_sleep(samples: &[Sample], id: u64, epoch: u64) -> bool {
    let index = samples.binary_search_by_key(&id, |sample| sample.actor.id);
    index.is_ok_and(|index| samples[index].sleep.is_some_and(|sleep| sleep.epoch == epoch))
}

/// Other waits for a lock are no stall: an idle worker may wait for its queue's lock for ever, behind one that waits
/// for work.
fn is_behind_busy_holder(snapshot: &Snapshot, index: usize) -> bool {
    let is_busy = |holder: &ActorState| holder.waiting.as_ref().is_none_or(|wait| wait.target == Target::Sleep);
    snapshot[index].blocked().is_some_and(|wait| matches!(wait.target, Target::Lock { .. }))
        && snapshot.blockers(index).iter().any(|&holder| is_busy(&snapshot[holder]))
}
