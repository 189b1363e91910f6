//! Who waits for what, and who stands in the way of that. A node and an object each go by their index.
//!
//! A `block_on` is no node of its own: what its future awaits is the wait of the thread or task that called it.

use super::trail::{Leaf, Trail};
use crate::base::Shared;
use crate::records::Hold;
use crate::records::tasks::{Access, AsyncLock, Channel, Executor, TaskRef};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;

/// The first nodes are the threads of the snapshot, under the same indices.
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    pub objects: Vec<Object>,
}

pub(crate) struct Node {
    pub who: Who,
    pub state: State,
    /// The `block_on` that it is in.
    pub block_on: Option<Rc<Trail>>,
    /// It made that call in the middle of a poll.
    pub blocks_in_a_poll: bool,
    pub waits: Vec<Wait>,
    pub async_locks: Vec<Shared<AsyncLock>>,
    /// Each with the thread whose record has it, if any does.
    pub thread_locks: Vec<(Option<usize>, Hold)>,
    /// The task whose state is the node's, and how often that had been polled.
    pub seen: Option<(TaskRef, u64)>,
    /// It belongs to an executor, and not to the program.
    pub is_machinery: bool,
}

pub(crate) enum Who {
    Thread,
    /// With where it was spawned.
    Task(TaskRef, Rc<Trail>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum State {
    /// It has this thread, and runs or is blocked as that is.
    OnThread(usize),
    Suspended,
    /// It is suspended, and no future has kept its waker.
    WithoutWaker,
    Ready,
    Ended,
}

#[derive(Clone)]
pub(crate) struct Wait {
    pub object: usize,
    /// The `.await`, if it is one.
    pub trail: Option<Rc<Trail>>,
}

pub(crate) struct Object {
    pub what: What,
    pub blockers: Vec<Blocker>,
}

pub(crate) enum What {
    AsyncLock(Shared<AsyncLock>),
    /// The wait that this thread has published.
    ThreadWait(usize),
    /// The end of the blocker.
    Task,
    /// The end of any of the blockers.
    Set,
    /// The end of all the tasks of an executor.
    Drain(Executor),
    /// A thread to be polled on.
    Turn(Executor),
    Message(Shared<Channel>),
    Leaf(Leaf),
}

#[derive(Clone)]
pub(crate) struct Blocker {
    pub node: usize,
    pub tie: Tie,
    /// Where it took or asked for an async lock; or the `.await` across which it holds a blocking one.
    pub trail: Option<Rc<Trail>>,
}

/// How a node stands in the way.
#[derive(Clone, Copy)]
pub(crate) enum Tie {
    Took(Access),
    /// It took an owned guard and then spawned a task, which may have the guard now.
    HandedOn,
    /// It took permits, and gave up the guard that would return them.
    Forgot,
    /// One of its futures has been granted the lock, and has not been polled since.
    Granted,
    QueuedWriter,
    Holds(Hold),
    HoldsAcrossAwait(Hold),
    MustEnd,
    /// It does not let go of the thread.
    Occupies,
}

/// One step of a circle: `node` waits in its `wait`, and that object's `blocker` is the next node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Link {
    pub node: usize,
    pub wait: usize,
    pub blocker: usize,
}

impl Node {
    pub fn new(who: Who, state: State) -> Node {
        Node {
            who,
            state,
            block_on: None,
            blocks_in_a_poll: false,
            waits: Vec::new(),
            async_locks: Vec::new(),
            thread_locks: Vec::new(),
            seen: None,
            is_machinery: false,
        }
    }

    pub fn task(&self) -> Option<&TaskRef> {
        match &self.who {
            Who::Task(task, _) => Some(task),
            Who::Thread => None,
        }
    }

    /// Whether it has not been polled since it was looked at. Only then can its waits and holds be trusted together.
    pub fn is_unchanged(&self) -> bool {
        self.seen.as_ref().is_none_or(|(task, polls)| task.polls.load(SeqCst) == *polls)
    }

    pub fn is_async(&self) -> bool {
        self.task().is_some() || self.block_on.is_some()
    }
}

impl Blocker {
    /// Whether the wait would end if this node went on.
    pub fn can_release(&self) -> bool {
        !matches!(self.tie, Tie::Forgot | Tie::HandedOn)
    }
}

impl Graph {
    pub fn wait_of(&self, link: Link) -> &Wait {
        &self.nodes[link.node].waits[link.wait]
    }

    pub fn blocker_of(&self, link: Link) -> &Blocker {
        &self.objects[self.wait_of(link).object].blockers[link.blocker]
    }

    /// The objects that `node` waits for.
    pub fn awaited_by(&self, node: usize) -> impl Iterator<Item = &Object> {
        self.nodes[node].waits.iter().map(|wait| &self.objects[wait.object])
    }

    /// `starts` and whatever they wait for, nearest first.
    pub fn reach(&self, starts: &[usize]) -> Vec<usize> {
        let mut is_found = vec![false; self.nodes.len()];
        let mut is_followed = vec![false; self.objects.len()];
        let mut found = Vec::new();
        let mut pending: VecDeque<usize> = starts.iter().copied().collect();
        while let Some(node) = pending.pop_front() {
            if std::mem::replace(&mut is_found[node], true) {
                continue;
            }
            found.push(node);
            for wait in &self.nodes[node].waits {
                if !std::mem::replace(&mut is_followed[wait.object], true) {
                    pending.extend(self.objects[wait.object].blockers.iter().map(|blocker| blocker.node));
                }
            }
        }
        found
    }

    /// A circle that one of `starts` leads to, searched for in their order.
    pub fn circle(&self, starts: &[usize]) -> Option<Vec<Link>> {
        let mut position_on_path: Vec<Option<usize>> = vec![None; self.nodes.len()];
        let mut is_cleared = vec![false; self.nodes.len()];
        // Ten thousand tasks may wait for one object, whose blockers need only one look.
        let mut is_object_cleared = vec![false; self.objects.len()];
        let mut path: Vec<Link> = Vec::new();
        for &start in starts {
            position_on_path[start] = Some(0);
            path.push(Link { node: start, wait: 0, blocker: 0 });
            while let Some(link) = path.last_mut() {
                let Some(wait) = self.nodes[link.node].waits.get(link.wait) else {
                    is_cleared[link.node] = true;
                    position_on_path[link.node] = None;
                    path.pop();
                    continue;
                };
                let untried = self.objects[wait.object].blockers.get(link.blocker);
                let Some(blocker) = untried.filter(|_| !is_object_cleared[wait.object]) else {
                    is_object_cleared[wait.object] = true;
                    *link = Link { node: link.node, wait: link.wait + 1, blocker: 0 };
                    continue;
                };
                if is_cleared[blocker.node] || !blocker.can_release() || !self.nodes[blocker.node].is_unchanged() {
                    link.blocker += 1;
                } else if let Some(position) = position_on_path[blocker.node] {
                    return Some(path.split_off(position));
                } else {
                    position_on_path[blocker.node] = Some(path.len());
                    path.push(Link { node: blocker.node, wait: 0, blocker: 0 });
                }
            }
        }
        None
    }
}
