//! Long waits that cannot be proved endless.

use super::hangs::is_root;
use super::sample::{self, Sample};
use crate::base::config;
use crate::records::{ActorState, Snapshot, Target};
use std::collections::HashSet;
use std::time::{Duration, Instant};

/// How often the long sleeps are looked at again, for a test may since have come to need one.
const PERIOD: Duration = Duration::from_millis(250);

pub(crate) struct Stall {
    pub snapshot: Snapshot,
    pub waiter: usize,
    /// The limit that the wait has passed.
    pub span: Duration,
    /// The limit is the user's timeout, and not that of the warning.
    pub is_timeout: bool,
}

#[derive(Default)]
pub(crate) struct Stalls {
    /// The sleeps that have been warned of, by actor id and epoch.
    warned: HashSet<(u64, u64)>,
    looked: Option<Instant>,
}

fn sleep_of(sample: &Sample) -> Option<(u64, u64)> {
    Some((sample.actor.id, sample.sleep?.epoch))
}

impl Stalls {
    pub fn find(&mut self, samples: &[Sample]) -> Option<Stall> {
        let config = config::get();
        let shortest = config.timeout.map_or(config.stall_after, |limit| limit.min(config.stall_after));
        if samples.iter().all(|sample| sample.blocked_for() < shortest)
            || self.looked.is_some_and(|at| at.elapsed() < PERIOD)
        {
            return None;
        }
        self.looked = Some(Instant::now());
        self.warned = samples.iter().filter_map(sleep_of).filter(|sleep| self.warned.contains(sleep)).collect();

        let snapshot = sample::snapshot(samples);
        let mut stalled = Vec::new();
        for root in
            snapshot.indices().filter(|&root| snapshot[root].blocked().is_some() && is_root(&snapshot[root].actor))
        {
            let mut leaves = snapshot.needed(root);
            leaves.retain(|&index| snapshot[index].blocked().is_some() && !snapshot[index].is_joining());
            // A test has a deadline instead.
            if let Some(span) = config.timeout
                && samples[root].blocked_for() >= span
                && samples[root].actor.session().test().is_none()
            {
                return Some(Stall {
                    waiter: leaves.first().copied().unwrap_or(root),
                    snapshot,
                    span,
                    is_timeout: true,
                });
            }
            stalled.extend(leaves);
        }
        stalled.extend(snapshot.indices().filter(|&index| is_behind_busy_holder(&snapshot, index)));

        let waiter = stalled.into_iter().find(|&index| {
            let sample = &samples[index];
            let session = sample.actor.session();
            sample.blocked_for() >= config.stall_after
                && sleep_of(sample).is_some_and(|sleep| !self.warned.contains(&sleep))
                && !session.has_failed()
                && !session.is_left_behind()
        })?;
        let session = samples[waiter].actor.session();
        self.warned.extend(samples.iter().filter(|sample| session.includes(&sample.actor)).filter_map(sleep_of));
        Some(Stall { snapshot, waiter, span: config.stall_after, is_timeout: false })
    }
}

/// Other waits for a lock are no stall: an idle worker may wait for its queue's lock for ever, behind one that waits
/// for work.
fn is_behind_busy_holder(snapshot: &Snapshot, index: usize) -> bool {
    let is_busy = |holder: &ActorState| holder.waiting.as_ref().is_none_or(|wait| wait.target == Target::Sleep);
    snapshot[index].blocked().is_some_and(|wait| matches!(wait.target, Target::Lock { .. }))
        && snapshot.blockers(index).iter().any(|&holder| is_busy(&snapshot[holder]))
}
