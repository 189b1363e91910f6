//! What the watchdog sees of each actor in one round, and for how long that has been so.

use crate::base::{Map, SysVec, sys_vec};
use crate::records::{ActorRef, Sleep, Snapshot, registry};
use std::time::{Duration, Instant};

const SENT_GUARD_PATIENCE: Duration = Duration::from_secs(3);

pub(crate) struct Sample {
    pub actor: ActorRef,
    pub sleep: Option<Sleep>,
    /// When it was first seen in this sleep, if that was in an earlier round.
    pub since: Option<Instant>,
}

impl Sample {
    /// Its sleep, if that has no deadline and has lasted a round.
    pub fn settled(&self) -> Option<Sleep> {
        self.sleep.filter(|sleep| sleep.deadline.is_none() && self.since.is_some())
    }

    /// Whether it has only just begun to wait for a lock whose guard may have been sent to another thread.
    ///
    /// The thread that took that lock may then no longer be the one to release it, so a circle proves nothing yet.
    pub fn may_await_sent_guard(&self) -> bool {
        self.sleep.is_some_and(|sleep| sleep.target.may_have_sent_guard(sleep.style))
            && self.blocked_for() < SENT_GUARD_PATIENCE
    }

    /// How long it has been in a sleep that has no deadline.
    pub fn blocked_for(&self) -> Duration {
        self.settled().and(self.since).map_or(Duration::ZERO, |since| since.elapsed())
    }
}

/// A snapshot in which each actor has the index of its sample.
pub(crate) fn snapshot(samples: &[Sample]) -> Snapshot {
    Snapshot::of(samples.iter().map(|sample| sample.actor.clone()))
}

#[derive(Default)]
pub(crate) struct Sampler {
    /// By actor id: the epoch of its sleep, and when that was first seen.
    sleeps: Map<(u64, Instant)>,
}

impl Sampler {
    pub fn sample(&mut self) -> SysVec<Sample> {
        let now = Instant::now();
        let mut samples = sys_vec();
        for actor in registry::PROCESS.all() {
            let sleep = actor.wait.sleep();
            let same = self.sleeps.get(&actor.id).filter(|(epoch, _)| sleep.is_some_and(|sleep| sleep.epoch == *epoch));
            samples.push(Sample { actor, sleep, since: same.map(|(_, since)| *since) });
        }
        self.sleeps.clear();
        for sample in &samples {
            if let Some(sleep) = sample.sleep {
                self.sleeps.insert(sample.actor.id, (sleep.epoch, sample.since.unwrap_or(now)));
            }
        }
        samples
    }
}
