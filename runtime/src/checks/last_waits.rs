//! Remembers the threads that have long waited for another process.
//!
//! Ctrl-C reaches that process too and ends it, so by the time that the threads are shown they have moved on.

use super::sample::Sample;
use crate::base::{SysVec, sys_vec};
use crate::engine::os::{self, StackCopy, ThreadState};
use crate::records::{ActorRef, Phase};
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(200);
/// How many threads are looked at, oldest first.
const MOST: usize = 32;

pub(crate) struct LastWait {
    pub actor: ActorRef,
    pub state: ThreadState,
    /// Copied once the wait has been seen twice.
    pub stack: Option<StackCopy>,
}

pub(crate) struct LastWaits {
    waits: SysVec<LastWait>,
    looked: Instant,
}

impl LastWaits {
    pub fn new() -> LastWaits {
        LastWaits { waits: sys_vec(), looked: Instant::now() }
    }

    pub fn update(&mut self, samples: &[Sample]) {
        if self.looked.elapsed() < PERIOD {
            return;
        }
        self.looked = Instant::now();
        let mut before = std::mem::replace(&mut self.waits, sys_vec());
        let is_unseen = |sample: &&Sample| {
            sample.sleep.is_none() && sample.actor.phase() == Phase::Running && !sample.actor.is_bystander()
        };
        for actor in samples.iter().filter(is_unseen).take(MOST).map(|sample| &sample.actor) {
            let Some(state) = os::state_of(actor.tid()).filter(|state| state.call.awaits_other_end()) else { continue };
            let stack = match before.iter_mut().find(|wait| wait.state == state) {
                Some(wait) => wait.stack.take().or_else(|| os::copy_stack(state.tid, Instant::now())),
                None => None,
            };
            self.waits.push(LastWait { actor: actor.clone(), state, stack });
        }
    }

    /// The long waits that have ended since the last update.
    pub fn ended(&self) -> impl Iterator<Item = &LastWait> {
        let has_ended = |wait: &&LastWait| os::state_of(wait.state.tid).is_none_or(|now| now.call != wait.state.call);
        self.waits.iter().filter(|wait| wait.stack.is_some()).filter(has_ended)
    }
}
