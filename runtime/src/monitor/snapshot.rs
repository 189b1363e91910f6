//! A look at some threads, and the wait-for graph between them.
//!
//! Threads are looked at one by one. What a sleeping thread holds cannot change, so a part of the picture is a fact if
//! its threads are later found in the same sleeps: see [`Snapshot::still_holds`].

use super::held::{Hold, Mode};
use super::thread::{self, Phase, ThreadRef};
use super::wait::{Target, Waiting};
use crate::base::SysVec;
use std::collections::HashMap;

pub(super) struct Actor {
    pub thread: ThreadRef,
    pub waiting: Option<Waiting>,
    pub holds: SysVec<Hold>,
    /// Whether `holds` has labels, which cannot be read from a running thread.
    pub labelled: bool,
    pub exited: bool,
}

impl Actor {
    fn of(thread: ThreadRef, me: u64) -> Actor {
        let exited = thread.phase() == Phase::Exited;
        if let Some((waiting, holds)) = thread.waiting() {
            return Actor { thread, waiting: Some(waiting), holds, labelled: true, exited };
        }
        let labelled = exited || thread.stage != 0 || thread.id == me;
        // SAFETY: it has exited, or it shares the caller's OS thread.
        let holds = unsafe { thread.held.look(labelled) };
        Actor { thread, waiting: None, holds, labelled, exited }
    }

    /// Its wait, if only another thread can end it.
    pub fn blocked(&self) -> Option<&Waiting> {
        self.waiting.as_ref().filter(|waiting| !waiting.timed)
    }

    pub fn can_unwind(&self) -> bool {
        self.waiting.as_ref().is_some_and(|waiting| waiting.can_unwind)
    }
}

pub(super) struct Snapshot {
    pub actors: Vec<Actor>,
    /// By a lock's id, a scope's id or a thread's key: the threads that stand in the way.
    owners: HashMap<u64, Vec<usize>>,
    /// By a lock's id: the writers that are queued for it.
    writers: HashMap<u64, Vec<usize>>,
}

impl Snapshot {
    pub fn of(threads: impl IntoIterator<Item = ThreadRef>) -> Snapshot {
        let me = thread::current_id();
        let actors: Vec<Actor> = threads.into_iter().map(|thread| Actor::of(thread, me)).collect();
        let (mut owners, mut writers): (HashMap<u64, Vec<usize>>, HashMap<u64, Vec<usize>>) = Default::default();
        for (index, actor) in actors.iter().enumerate() {
            let scope = actor.thread.birth.as_ref().map(|birth| birth.scope);
            let scope = scope.filter(|&scope| scope != 0 && actor.thread.phase() < Phase::Returned);
            let own = (!actor.exited).then(|| actor.thread.key());
            for key in actor.holds.iter().map(|hold| hold.id).chain(scope).chain(own) {
                let list = owners.entry(key).or_default();
                list.extend((list.last() != Some(&index)).then_some(index));
            }
            if let Some(Waiting { target: Target::Lock { mode, .. }, polling: false, object, .. }) = actor.blocked()
                && mode.writes()
            {
                writers.entry(*object).or_default().push(index);
            }
        }
        Snapshot { actors, owners, writers }
    }

    pub fn find(&self, id: u64) -> Option<usize> {
        self.actors.iter().position(|actor| actor.thread.id == id)
    }

    /// The hold of `holder`'s that `waiter` waits for. A writer that is only queued has none.
    pub fn contested(&self, waiter: usize, holder: usize) -> Option<&Hold> {
        let waiting = self.actors[waiter].waiting.as_ref()?;
        let Target::Lock { mode, .. } = waiting.target else { return None };
        self.actors[holder].holds.iter().find(|hold| hold.id == waiting.object && mode.conflicts_with(hold.mode))
    }

    /// The threads that must all move before this one can.
    pub fn blockers(&self, index: usize) -> Vec<usize> {
        let listed = |map: &HashMap<u64, Vec<usize>>, key: u64| map.get(&key).cloned().unwrap_or_default();
        let Some(waiting) = &self.actors[index].waiting else { return Vec::new() };
        match waiting.target {
            Target::Join => listed(&self.owners, waiting.object),
            Target::Scope(id) => listed(&self.owners, id),
            Target::Lock { mode, .. } => {
                let mut holders = listed(&self.owners, waiting.object);
                holders.retain(|&holder| self.contested(index, holder).is_some());
                if holders.is_empty() && Mode::queues_behind_writers(mode) {
                    holders = listed(&self.writers, waiting.object);
                }
                holders
            }
            _ => Vec::new(),
        }
    }

    /// Blocked threads of which each waits for the next, and the last for the first. All of them pass `counts`.
    pub fn circle(&self, counts: impl Fn(&Actor) -> bool) -> Option<Vec<usize>> {
        #[derive(Clone, Copy, PartialEq)]
        enum Mark {
            New,
            OnPath,
            Done,
        }
        let mark = |actor: &Actor| if actor.blocked().is_some() && counts(actor) { Mark::New } else { Mark::Done };
        let mut marks: Vec<Mark> = self.actors.iter().map(mark).collect();
        let mut path: Vec<(Option<usize>, Vec<usize>)> = vec![(None, (0..self.actors.len()).rev().collect())];
        while let Some((index, untried)) = path.last_mut() {
            match untried.pop().map(|next| (next, marks[next])) {
                Some((next, Mark::New)) => {
                    marks[next] = Mark::OnPath;
                    path.push((Some(next), self.blockers(next)));
                }
                Some((next, Mark::OnPath)) => {
                    return Some(
                        path.iter().filter_map(|(index, _)| *index).skip_while(|&index| index != next).collect(),
                    );
                }
                Some((_, Mark::Done)) => {}
                None => {
                    index.inspect(|&index| marks[index] = Mark::Done);
                    path.pop();
                }
            }
        }
        None
    }

    /// The threads that wait for a lock whose holder has exited.
    pub fn behind_leaks(&self) -> impl Iterator<Item = usize> {
        (0..self.actors.len()).filter(|&index| {
            matches!(
                self.actors[index].blocked(),
                Some(Waiting { target: Target::Lock { transferable: false, .. }, .. })
            ) && self.blockers(index).iter().any(|&holder| self.actors[holder].exited)
        })
    }

    /// `start` and whatever it waits for, through the waits that `follow` accepts, nearest first.
    pub fn reach(&self, start: usize, follow: impl Fn(&Actor) -> bool) -> Vec<usize> {
        let mut found = vec![start];
        let mut seen = vec![false; self.actors.len()];
        seen[start] = true;
        let mut next: usize = 0;
        while let Some(&index) = found.get(next) {
            let blockers = if follow(&self.actors[index]) { self.blockers(index) } else { Vec::new() };
            found.extend(blockers.into_iter().filter(|&blocker| !std::mem::replace(&mut seen[blocker], true)));
            next += 1;
        }
        found
    }

    /// The threads that have to end before `root` can: itself, and those that it joins, nearest first.
    pub fn needed(&self, root: usize) -> Vec<usize> {
        self.reach(root, |actor| actor.waiting.as_ref().is_some_and(|waiting| waiting.target.is_join()))
    }

    /// Whether each of these threads is still in the sleep in which it was seen.
    pub fn still_holds(&self, indices: impl IntoIterator<Item = usize>) -> bool {
        indices
            .into_iter()
            .map(|index| &self.actors[index])
            .all(|actor| actor.waiting.as_ref().map(|waiting| waiting.epoch) == actor.thread.nap().map(|nap| nap.epoch))
    }
}
