//! A copy of what some actors hold and await, and the wait-for graph between them. An actor goes by its index.
//!
//! The actors are copied one by one. What a sleeping actor holds cannot change, so a part of the picture is a fact if
//! its actors are later found in the same sleeps: see [`Snapshot::is_unchanged`].

use super::actor::{ActorRef, Phase};
use super::holds::Hold;
use super::wait::{Style, Target, Waiting};
use crate::base::{Map, SysVec, sys_map, sys_vec, sys_vec_of};
use crate::engine::os::Tid;
use std::ops::{Index, Range};

pub(crate) struct ActorState {
    pub actor: ActorRef,
    pub waiting: Option<Waiting>,
    pub holds: SysVec<Hold>,
    /// Whether `holds` has labels, which cannot be read from a running actor.
    pub has_labels: bool,
    pub has_exited: bool,
}

impl ActorState {
    fn of(actor: ActorRef) -> ActorState {
        let has_exited = actor.phase() == Phase::Exited;
        if let Some((waiting, holds)) = actor.waiting() {
            return ActorState { actor, waiting: Some(waiting), holds, has_labels: true, has_exited };
        }
        let has_labels = has_exited || actor.shares_thread_with_caller();
        // SAFETY: it has exited, or it shares the caller's OS thread.
        let holds = if has_labels { unsafe { actor.holds.copy_with_labels() } } else { actor.holds.copy() };
        ActorState { actor, waiting: None, holds, has_labels, has_exited }
    }

    /// Its wait, if only another actor can end it.
    pub fn blocked(&self) -> Option<&Waiting> {
        self.waiting.as_ref().filter(|waiting| !waiting.timed)
    }

    pub fn can_unwind(&self) -> bool {
        self.waiting.as_ref().is_some_and(|waiting| waiting.can_unwind)
    }

    pub fn is_joining(&self) -> bool {
        self.waiting.as_ref().is_some_and(|waiting| waiting.target.is_join())
    }

    pub fn epoch(&self) -> Option<u64> {
        self.waiting.as_ref().map(|waiting| waiting.epoch)
    }
}

/// It is built on the system allocator, since the watchdog takes snapshots of programs that are doing nothing wrong.
pub(crate) struct Snapshot {
    pub states: SysVec<ActorState>,
    /// By a lock's id, a scope's id or an actor's key: the actors that stand in the way.
    owners: Map<SysVec<usize>>,
    /// By a lock's id: the writers that are queued for it.
    writers: Map<SysVec<usize>>,
}

impl Index<usize> for Snapshot {
    type Output = ActorState;

    fn index(&self, index: usize) -> &ActorState {
        &self.states[index]
    }
}

fn list(map: &mut Map<SysVec<usize>>, key: u64, index: usize) {
    let list = map.entry(key).or_insert_with(sys_vec);
    if list.last() != Some(&index) {
        list.push(index);
    }
}

impl Snapshot {
    pub fn of(actors: impl IntoIterator<Item = ActorRef>) -> Snapshot {
        let mut snapshot = Snapshot { states: sys_vec(), owners: sys_map(), writers: sys_map() };
        for actor in actors {
            snapshot.add(ActorState::of(actor));
        }
        snapshot
    }

    pub fn add(&mut self, state: ActorState) {
        let index = self.states.len();
        for hold in &state.holds {
            list(&mut self.owners, hold.id, index);
        }
        if state.actor.scope() != 0 && state.actor.phase() < Phase::Returned {
            list(&mut self.owners, state.actor.scope(), index);
        }
        if !state.has_exited {
            list(&mut self.owners, state.actor.key(), index);
        }
        if let Some(Waiting { target: Target::Lock { mode, .. }, style, object, .. }) = state.blocked()
            && mode.writes()
            && *style != Style::Polling
        {
            list(&mut self.writers, *object, index);
        }
        self.states.push(state);
    }

    pub fn indices(&self) -> Range<usize> {
        0..self.states.len()
    }

    /// `indices` in their order, each once.
    pub fn distinct(&self, indices: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut seen = vec![false; self.states.len()];
        indices.filter(|&index| !std::mem::replace(&mut seen[index], true)).collect()
    }

    /// Whether the actor is blocked in a wait that no other actor is known to stand in the way of.
    pub fn waits_for_nobody(&self, index: usize) -> bool {
        self[index].blocked().is_some() && self.blockers(index).is_empty()
    }

    /// The live actor on this OS thread.
    pub fn find_thread(&self, tid: Tid) -> Option<usize> {
        self.states.iter().position(|state| state.actor.tid() == tid && !state.has_exited)
    }

    pub fn find(&self, id: u64) -> Option<usize> {
        self.states.iter().position(|state| state.actor.id == id)
    }

    /// The hold of `holder`'s that `waiter` waits for. A writer that is only queued has none.
    pub fn contested(&self, waiter: usize, holder: usize) -> Option<&Hold> {
        let waiting = self[waiter].waiting.as_ref()?;
        self[holder].holds.iter().find(|hold| waiting.is_blocked_by(hold))
    }

    /// The actors that must all move before this one can.
    pub fn blockers(&self, index: usize) -> SysVec<usize> {
        let listed = |map: &Map<SysVec<usize>>, key: u64| map.get(&key).cloned().unwrap_or_else(sys_vec);
        let Some(waiting) = &self[index].waiting else { return sys_vec() };
        match waiting.target {
            Target::Join => listed(&self.owners, waiting.object),
            Target::Scope(id) => listed(&self.owners, id),
            Target::Lock { mode, .. } => {
                let mut holders = listed(&self.owners, waiting.object);
                holders.retain(|&holder| self.contested(index, holder).is_some());
                if holders.is_empty() && mode.queues_behind_writers() {
                    holders = listed(&self.writers, waiting.object);
                }
                holders
            }
            _ => sys_vec(),
        }
    }

    /// `start` and whatever it waits for, nearest first.
    pub fn reach(&self, start: usize) -> SysVec<usize> {
        self.reach_through(start, |_| true)
    }

    /// The actors that have to end before `root` can: itself, and those that it joins, nearest first.
    pub fn needed(&self, root: usize) -> SysVec<usize> {
        self.reach_through(root, ActorState::is_joining)
    }

    fn reach_through(&self, start: usize, follows: fn(&ActorState) -> bool) -> SysVec<usize> {
        let mut found = sys_vec_of([start]);
        let mut seen = sys_map();
        seen.insert(start as u64, ());
        let mut next = 0;
        while let Some(&index) = found.get(next) {
            if follows(&self[index]) {
                found.extend(self.blockers(index).into_iter().filter(|&other| seen.insert(other as u64, ()).is_none()));
            }
            next += 1;
        }
        found
    }

    /// Whether each of these actors is still in the sleep in which it was seen.
    pub fn is_unchanged(&self, indices: &[usize]) -> bool {
        indices.iter().all(|&index| self[index].epoch() == self[index].actor.wait.sleep().map(|sleep| sleep.epoch))
    }
}
