//! Stays with the threads that run the same code as the last one, so that all producers run into a full queue, or all
//! consumers into an empty one. Independent choices almost never pile threads up like that.

use super::common::Strategy;
use super::rng::Rng;
use crate::engine::sim::{Chooser, ThreadView, View};
use crate::monitor::stage;

const LEAVE_ONE_IN: usize = 20;

/// Whom `notify_one` wakes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::explore) enum Waking {
    Oldest,
    Any,
}

/// One closure may play several roles, by an argument or through a `Box<dyn FnOnce>`. So where all spawned threads run
/// the same closure, their roles are guessed from the order of their spawns.
#[derive(Clone, Copy)]
enum Roles {
    ByCode,
    /// The threads before this one, and the rest.
    SplitAt(usize),
    Alternating,
}

pub(in crate::explore) struct SameCode {
    rng: Rng,
    waking: Waking,
    roles: Roles,
    /// How many threads there were when `roles` was chosen.
    known: usize,
}

impl SameCode {
    pub fn new(rng: Rng, waking: Waking) -> SameCode {
        SameCode { rng, waking, roles: Roles::ByCode, known: 0 }
    }

    fn guess_roles(&mut self, threads: &[ThreadView]) {
        self.known = threads.len();
        let spawned = &threads[1..];
        self.roles = if spawned.len() < 3 || spawned.iter().any(|thread| thread.code != spawned[0].code) {
            Roles::ByCode
        } else {
            match self.rng.below(spawned.len() + 1) {
                0 => Roles::ByCode,
                1 => Roles::Alternating,
                first => Roles::SplitAt(first),
            }
        };
    }
}

impl Chooser for SameCode {
    #[inline]
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        if let [only] = view.enabled {
            return Some(*only);
        }
        // A critical section counts as one step.
        if stage::holds_locks(&view.threads[view.last]) && view.is_enabled(view.last) {
            return Some(view.last);
        }
        if self.known != view.threads.len() {
            self.guess_roles(view.threads);
        }
        let roles = self.roles;
        let role = |thread: usize| match roles {
            Roles::SplitAt(first) if thread > 0 => usize::from(thread < first),
            Roles::Alternating if thread > 0 => thread % 2,
            _ => view.threads[thread].code,
        };
        let last_role = role(view.last);
        let any = self.rng.pick(view.enabled);
        // A pick among all that happens to be in the group is a fair pick from the group.
        if role(any) == last_role || self.rng.below(LEAVE_ONE_IN) == 0 {
            return Some(any);
        }
        let group = || view.enabled.iter().copied().filter(|&thread| role(thread) == last_role);
        group().nth(self.rng.below(group().count())).or(Some(any))
    }

    fn value(&mut self, count: usize) -> usize {
        match self.waking {
            Waking::Oldest => 0,
            Waking::Any => self.rng.below(count),
        }
    }
}

impl Strategy for SameCode {}
