//! Makes the graph from a snapshot of the threads and the records of the tasks.

use super::graph::{Blocker, Graph, Node, Object, State, Tie, Wait, What, Who};
use super::trail::{Leaf, Trail, Trails};
use crate::base::{Shared, SysVec, is_in_dependency, locked, sort_by};
use crate::records::tasks::{self, Access, Asker, AsyncLock, Awaited, Claim, Executor, Role, TaskRef, TaskState};
use crate::records::tasks::{Holder, Waiter};
use crate::records::{Hold, Snapshot};
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// Threads and tasks that smol starts for itself, by the beginnings of their names.
const MACHINERY: [&str; 4] = ["async-io", "async-process", "async_process::", "blocking-"];

/// A task as it was when it was looked at.
struct Seen {
    record: TaskRef,
    state: TaskState,
    carried: SysVec<Hold>,
    /// The thread that is inside it: polling it, or blocked on it.
    thread: Option<usize>,
    is_running: bool,
    is_woken: bool,
    has_waker: bool,
    polls: u64,
    node: usize,
}

impl Seen {
    /// Whether its awaits are from its latest poll.
    fn has_fresh_awaits(&self) -> bool {
        self.state.awaited_in == self.polls
    }
}

struct Builder<'a, 'b, 'c> {
    snapshot: &'a Snapshot,
    trails: &'a mut Trails<'b, 'c>,
    graph: Graph,
    tasks: Vec<Seen>,
    /// Indices into `tasks`, by id.
    by_id: HashMap<u64, usize>,
    /// The nodes of spawned tasks, by the keys that their handles know.
    by_key: HashMap<u64, usize>,
    /// Indices into the snapshot, by id.
    threads: HashMap<u64, usize>,
    /// For each thread: the tasks that it is inside, outermost first.
    inside: Vec<Vec<usize>>,
    /// The nodes of ended tasks, by id.
    ended: HashMap<u64, usize>,
    /// For each task that has spawned others: the id of the latest that is alive.
    latest_child: HashMap<u64, u64>,
    /// By a task's id: its futures that are queued for async locks, each with whether it still has to wait.
    queued: HashMap<u64, Vec<(Wait, bool)>>,
    /// The objects that ready tasks wait for, by their executor and the thread or session that they belong to.
    turns: HashMap<(Executor, u64), usize>,
}

pub(crate) fn graph_of(snapshot: &Snapshot, trails: &mut Trails<'_, '_>) -> Graph {
    let nodes = snapshot.indices().map(|thread| Node::new(Who::Thread, State::OnThread(thread))).collect();
    let mut builder = Builder {
        snapshot,
        trails,
        graph: Graph { nodes, objects: Vec::new() },
        tasks: Vec::new(),
        by_id: HashMap::new(),
        by_key: HashMap::new(),
        threads: snapshot.indices().map(|thread| (snapshot[thread].actor.id, thread)).collect(),
        inside: vec![Vec::new(); snapshot.states.len()],
        ended: HashMap::new(),
        latest_child: HashMap::new(),
        queued: HashMap::new(),
        turns: HashMap::new(),
    };
    builder.add_tasks();
    builder.merge_block_ons();
    builder.add_thread_locks();
    for lock in tasks::contended_locks() {
        builder.add_async_lock(&lock);
    }
    builder.add_waits();
    builder.mark_machinery();
    builder.graph
}

impl Builder<'_, '_, '_> {
    fn add_tasks(&mut self) {
        // Resolving a stack is slow, so every task is looked at first.
        let seen: Vec<Seen> = tasks::all_tasks().into_iter().map(|record| self.look_at(record)).collect();
        for mut task in seen {
            let record = task.record.clone();
            if record.is_worker.load(Relaxed) {
                if let Some(thread) = task.thread {
                    self.graph.nodes[thread].is_machinery = true;
                }
                continue;
            }
            if record.role == Role::Spawned {
                task.node = self.add_task_node(&record, State::Suspended);
                self.by_key.insert(record.key.load(Relaxed), task.node);
                self.latest_child.insert(record.parent, record.id);
            } else if task.thread.is_none() {
                continue;
            }
            if let Some(thread) = task.thread {
                self.inside[thread].push(self.tasks.len());
            }
            self.by_id.insert(record.id, self.tasks.len());
            self.tasks.push(task);
        }
    }

    /// Its node is filled in later.
    fn look_at(&self, record: TaskRef) -> Seen {
        let polls = record.polls.load(SeqCst);
        let running_on = record.running_on.load(SeqCst);
        let host = if record.role == Role::Spawned { running_on } else { record.home };
        let state = locked(&record.state).clone();
        Seen {
            state,
            carried: tasks::carried::of(record.id),
            thread: self.threads.get(&host).copied(),
            is_running: running_on != 0,
            has_waker: record.wakers.load(SeqCst) > 0,
            is_woken: record.is_woken.load(SeqCst) || record.polls.load(SeqCst) != polls,
            polls,
            node: 0,
            record,
        }
    }

    fn add_task_node(&mut self, record: &TaskRef, state: State) -> usize {
        let who = Who::Task(record.clone(), self.trails.of(&record.origin));
        self.graph.nodes.push(Node::new(who, state));
        self.graph.nodes.len() - 1
    }

    fn add_object(&mut self, what: What, blockers: Vec<Blocker>) -> usize {
        self.graph.objects.push(Object { what, blockers });
        self.graph.objects.len() - 1
    }

    /// Gives each `block_on` to the task, or else the thread, that called it.
    fn merge_block_ons(&mut self) {
        for (thread, inside) in self.inside.iter_mut().enumerate() {
            sort_by(inside, |&task| self.tasks[task].record.entered_at.load(Relaxed).into());
            let mut node = thread;
            let mut is_in_a_poll = false;
            for &task in inside.iter() {
                let task = &mut self.tasks[task];
                if task.record.role == Role::Spawned {
                    node = task.node;
                } else {
                    task.node = node;
                    self.graph.nodes[node].block_on = Some(self.trails.of(&task.record.origin));
                    self.graph.nodes[node].blocks_in_a_poll = is_in_a_poll;
                }
                is_in_a_poll = task.record.executor != Executor::BlockingPool;
            }
        }
        for task in &self.tasks {
            let locks = task.state.locks.iter().map(|held| held.lock.clone());
            self.graph.nodes[task.node].async_locks.extend(locks);
        }
    }

    /// The node that the thread is working for just now.
    fn occupant(&self, thread: usize) -> usize {
        self.inside[thread].last().map_or(thread, |&task| self.tasks[task].node)
    }

    fn add_thread_locks(&mut self) {
        for thread in self.snapshot.indices() {
            // An executor has locks of its own while it sleeps.
            let is_idle = self.inside[thread].last().is_some_and(|&task| !self.tasks[task].is_running);
            for hold in self.snapshot[thread].holds.iter().filter(|hold| !is_idle || !is_in_dependency(hold.site)) {
                let holder = self.holder(thread, hold).node;
                self.graph.nodes[holder].thread_locks.push((Some(thread), *hold));
            }
        }
        for task in &self.tasks {
            self.graph.nodes[task.node].thread_locks.extend(task.carried.iter().map(|hold| (None, *hold)));
        }
    }

    /// Whose a lock is that `thread` holds.
    fn holder(&mut self, thread: usize, hold: &Hold) -> Blocker {
        let id = self.snapshot[thread].actor.id;
        // A task that runs inside another's poll is the newer of the two.
        let keeps = |task: &Seen| task.state.guards.contains(&hold.id) && task.record.polled_on.load(Relaxed) == id;
        if let Some(keeper) = self.tasks.iter().rposition(keeps) {
            return self.across_await(keeper, hold);
        }
        let took =
            |&&task: &&usize| self.tasks[task].is_running && !self.tasks[task].state.inherited.contains(&hold.id);
        let Some(&taker) = self.inside[thread].iter().rfind(took) else { return plain(thread, Tie::Holds(*hold)) };
        // In a `join!`, one branch may have reached its `.await` in this very poll.
        let task = &self.tasks[taker];
        if task.has_fresh_awaits() && task.state.awaits().iter().any(|one| one.thread_locks.contains(&hold.id)) {
            return self.across_await(taker, hold);
        }
        plain(task.node, Tie::Holds(*hold))
    }

    fn across_await(&mut self, task: usize, hold: &Hold) -> Blocker {
        let task = &self.tasks[task];
        let across = task.state.awaits().iter().rfind(|one| one.thread_locks.contains(&hold.id));
        Blocker {
            node: task.node,
            tie: Tie::HoldsAcrossAwait(*hold),
            trail: across.map(|one| self.trails.of(&one.stack)),
        }
    }

    /// A `block_on` that has returned has handed its guard to its caller.
    fn node_of(&mut self, asker: &Asker) -> Option<usize> {
        let live = |id: u64| self.by_id.get(&id).map(|&task| self.tasks[task].node);
        let thread = self.threads.get(&asker.thread).copied();
        let Some(task) = &asker.task else { return thread };
        if let Some(node) = live(task.id) {
            return Some(node);
        }
        if task.role == Role::BlockOn
            && let Some(caller) = live(task.parent).or(thread)
        {
            return Some(caller);
        }
        if !self.ended.contains_key(&task.id) {
            let node = self.add_task_node(task, State::Ended);
            self.ended.insert(task.id, node);
        }
        Some(self.ended[&task.id])
    }

    fn blocker(&mut self, claim: &Claim, tie: Tie) -> Option<Blocker> {
        Some(Blocker { node: self.node_of(&claim.by)?, tie, trail: Some(self.trails.of(&claim.stack)) })
    }

    fn add_async_lock(&mut self, lock: &Shared<AsyncLock>) {
        let waiters = lock.waiters();
        let holders = lock.holders();
        let mut objects: HashMap<Access, usize> = HashMap::new();
        // Behind a future that is no longer polled may stand more of its kind. What keeps them all waiting came last.
        let mut in_order: Vec<&Waiter> = waiters.iter().collect();
        if waiters.iter().any(|waiter| waiter.is_granted) {
            in_order.reverse();
        }
        for waiter in in_order {
            let access = lock.access(waiter.claim.permits);
            let object = *objects.entry(access).or_insert_with(|| {
                let blockers = self.async_blockers(lock, access, &holders, &waiters);
                self.add_object(What::AsyncLock(lock.clone()), blockers)
            });
            let wait = Wait { object, trail: Some(self.trails.of(&waiter.claim.stack)) };
            self.queued.entry(waiter.claim.by.task_id()).or_default().push((wait, !waiter.is_granted));
        }
    }

    fn async_blockers(
        &mut self,
        lock: &AsyncLock,
        access: Access,
        holders: &[Holder],
        waiters: &[Waiter],
    ) -> Vec<Blocker> {
        let conflicts = |claim: &Claim| access != Access::Read || lock.access(claim.permits) != Access::Read;
        let mut blockers = Vec::new();
        for waiter in waiters.iter().filter(|waiter| waiter.is_granted && conflicts(&waiter.claim)) {
            blockers.extend(self.blocker(&waiter.claim, Tie::Granted));
        }
        for holder in holders.iter().filter(|holder| conflicts(&holder.claim)) {
            let tie = self.tie_of(lock, holder);
            blockers.extend(self.blocker(&holder.claim, tie));
        }
        if !blockers.is_empty() || access != Access::Read {
            return blockers;
        }
        match waiters.iter().find(|waiter| conflicts(&waiter.claim)) {
            Some(writer) => self.blocker(&writer.claim, Tie::QueuedWriter).into_iter().collect(),
            // The lock has as many readers as it allows.
            None => self.async_blockers(lock, Access::Write, holders, waiters),
        }
    }

    fn tie_of(&mut self, lock: &AsyncLock, holder: &Holder) -> Tie {
        let claim = &holder.claim;
        let is_owned = self.trails.of(&claim.stack).call.as_ref().is_some_and(|call| call.ends_with("_owned"));
        let has_spawned_since = self.latest_child.get(&claim.by.task_id()).is_some_and(|&child| child > claim.time);
        if holder.is_forgotten {
            Tie::Forgot
        } else if is_owned && has_spawned_since {
            Tie::HandedOn
        } else {
            Tie::Took(lock.access(claim.permits))
        }
    }

    fn add_waits(&mut self) {
        // The task whose state is the node's: the innermost `block_on` that it is in, or else itself.
        let mut innermost: HashMap<usize, usize> = HashMap::new();
        let outside = (0..self.tasks.len()).filter(|&task| self.tasks[task].thread.is_none());
        for task in outside.chain(self.inside.iter().flatten().copied()) {
            innermost.insert(self.tasks[task].node, task);
        }
        for node in 0..self.graph.nodes.len() {
            let task = innermost.get(&node).copied();
            self.graph.nodes[node].seen = task.map(|task| (self.tasks[task].record.clone(), self.tasks[task].polls));
            let thread =
                task.map_or(self.snapshot.indices().contains(&node).then_some(node), |task| self.tasks[task].thread);
            let occupant = thread.map(|thread| self.occupant(thread));
            let runs_own_code = task.is_none_or(|task| self.tasks[task].is_running);
            match (task, thread) {
                (_, Some(thread)) if runs_own_code && occupant == Some(node) => self.add_thread_wait(node, thread),
                (Some(task), _) => self.add_task_waits(node, task),
                (None, _) => {}
            }
            if let Some(occupant) = occupant.filter(|&occupant| occupant != node) {
                let object = self.add_object(What::Turn(Executor::Local), vec![plain(occupant, Tie::Occupies)]);
                self.graph.nodes[node].waits.push(Wait { object, trail: None });
                self.graph.nodes[node].is_machinery |= task.is_none();
            }
        }
    }

    fn add_thread_wait(&mut self, node: usize, thread: usize) {
        self.graph.nodes[node].state = State::OnThread(thread);
        let snapshot = self.snapshot;
        let Some(waiting) = &snapshot[thread].waiting else { return };
        let mut blockers = Vec::new();
        for task in 0..self.tasks.len() {
            if let Some(&hold) = self.tasks[task].carried.iter().find(|hold| waiting.is_blocked_by(hold)) {
                blockers.push(self.across_await(task, &hold));
            }
        }
        for other in snapshot.blockers(thread) {
            blockers.push(match snapshot.contested(thread, other) {
                Some(hold) => self.holder(other, hold),
                None if snapshot[thread].is_joining() => plain(other, Tie::MustEnd),
                None => plain(self.occupant(other), Tie::QueuedWriter),
            });
        }
        let object = self.add_object(What::ThreadWait(thread), blockers);
        self.graph.nodes[node].waits.push(Wait { object, trail: None });
    }

    fn add_task_waits(&mut self, node: usize, task: usize) {
        let record = self.tasks[task].record.clone();
        if record.role == Role::Drain {
            let object = self.add_drain(record.executor, &record);
            self.graph.nodes[node].state = State::Suspended;
            self.graph.nodes[node].waits.push(Wait { object, trail: None });
            return;
        }
        let awaits = self.live_awaits(task);
        let has_yielded = awaits.iter().any(|(trail, _)| trail.leaf == Leaf::Yield);
        let state;
        let mut waits = Vec::new();
        if self.tasks[task].is_woken || has_yielded {
            state = State::Ready;
            if self.tasks[task].thread.is_none() {
                let trail = awaits.into_iter().next_back().map(|(trail, _)| trail);
                waits.push(Wait { object: self.turn(&record), trail });
            }
        } else {
            if self.tasks[task].has_waker {
                waits = self.resolve_awaits(&record, awaits);
            }
            state =
                if waits.is_empty() && !self.tasks[task].is_running { State::WithoutWaker } else { State::Suspended };
        }
        // It cannot let go of its guards without its one thread, whatever else it awaits.
        let is_tied = matches!(record.executor, Executor::OneThread(_) | Executor::Local);
        let Seen { state: TaskState { guards, .. }, thread, .. } = &self.tasks[task];
        if state != State::Ready && is_tied && thread.is_none() && !guards.is_empty() {
            waits.push(Wait { object: self.turn(&record), trail: None });
        }
        self.graph.nodes[node].state = state;
        self.graph.nodes[node].waits = waits;
    }

    /// The awaits that the task has not left behind, each once.
    fn live_awaits(&mut self, task: usize) -> Vec<(Rc<Trail>, Awaited)> {
        let task = &self.tasks[task];
        let is_current = task.is_running || task.has_fresh_awaits();
        let mut live: Vec<(Rc<Trail>, Awaited)> = Vec::new();
        for one in task.state.awaits() {
            let trail = self.trails.of(&one.stack);
            if !is_current && trail.always_reports() {
                continue;
            }
            live.retain(|(earlier, _)| !self.trails.has_moved_on(earlier, &trail));
            // A future that says what it awaits has cloned the waker as well.
            let is_same = |other: &Trail| other.places == trail.places && other.call == trail.call;
            live.retain(|(earlier, awaited)| !(is_same(earlier) && matches!(awaited, Awaited::Unknown)));
            if !matches!(one.awaited, Awaited::Unknown) || !live.iter().any(|(earlier, _)| is_same(earlier)) {
                live.push((trail, one.awaited.clone()));
            }
        }
        live
    }

    fn resolve_awaits(&mut self, record: &TaskRef, awaits: Vec<(Rc<Trail>, Awaited)>) -> Vec<Wait> {
        let queued = self.queued.remove(&record.id).unwrap_or_default();
        let mut waits: Vec<Wait> =
            queued.iter().filter(|(_, must_wait)| *must_wait).map(|(wait, _)| wait.clone()).collect();
        let has_other = !waits.is_empty() || awaits.iter().any(|(trail, _)| trail.leaf != Leaf::Executor);
        for (trail, awaited) in awaits {
            let is_listed =
                |(wait, _): &(Wait, bool)| wait.trail.as_ref().is_some_and(|own| own.places == trail.places);
            let object = match awaited {
                Awaited::Unknown if trail.leaf == Leaf::Lock && queued.iter().any(is_listed) => continue,
                Awaited::Unknown if trail.leaf == Leaf::Executor && has_other => continue,
                Awaited::Unknown if trail.leaf == Leaf::Executor => self.add_drain(Executor::Local, record),
                Awaited::Unknown => self.add_object(What::Leaf(trail.leaf), Vec::new()),
                Awaited::Message(channel) => self.add_object(What::Message(channel), Vec::new()),
                Awaited::Mutex(lock) => {
                    let blockers = self.async_blockers(&lock, Access::Lock, &lock.holders(), &[]);
                    self.add_object(What::AsyncLock(lock), blockers)
                }
                Awaited::Task(key) => match self.by_key.get(&key) {
                    Some(&task) => self.add_object(What::Task, vec![plain(task, Tie::MustEnd)]),
                    None => self.add_object(What::Leaf(Leaf::Other), Vec::new()),
                },
                Awaited::Set(set) => {
                    let members = self.spawned(|task| task.record.set.load(Relaxed) == set);
                    self.add_object(What::Set, members)
                }
            };
            waits.push(Wait { object, trail: Some(trail) });
        }
        waits
    }

    /// The spawned tasks that pass `test`, as blockers that have to end.
    fn spawned(&self, test: impl Fn(&Seen) -> bool) -> Vec<Blocker> {
        let tasks = self.tasks.iter().filter(|task| task.record.role == Role::Spawned && test(task));
        tasks.map(|task| plain(task.node, Tie::MustEnd)).collect()
    }

    /// A runtime that shuts down cancels its tasks, so it waits only for those that are running.
    fn add_drain(&mut self, executor: Executor, waiter: &TaskRef) -> usize {
        let tasks = self.spawned(|task| match executor {
            Executor::Local => task.record.executor == executor && task.record.home == waiter.home,
            _ => task.is_running && task.record.owner == waiter.owner && task.record.id != waiter.parent,
        });
        self.add_object(What::Drain(executor), tasks)
    }

    /// What a ready task waits for: the threads that could poll it are in the middle of other polls.
    fn turn(&mut self, ready: &TaskRef) -> usize {
        let executor = ready.executor;
        let key = (executor, if executor == Executor::Local { ready.home } else { ready.owner });
        if let Some(&object) = self.turns.get(&key) {
            return object;
        }
        let could_poll = |thread: usize, task: &Seen| match executor {
            Executor::OneThread(_) | Executor::Workers(_) => task.record.executor == executor,
            Executor::Local => self.snapshot[thread].actor.id == ready.home,
            Executor::BlockingPool | Executor::Other => {
                task.record.executor == executor && task.record.owner == ready.owner
            }
        };
        let mut blockers = Vec::new();
        for (thread, inside) in self.inside.iter().enumerate() {
            if inside.iter().map(|&task| &self.tasks[task]).any(|task| task.is_running && could_poll(thread, task)) {
                blockers.push(plain(self.occupant(thread), Tie::Occupies));
            }
        }
        let object = self.add_object(What::Turn(executor), blockers);
        self.turns.insert(key, object);
        object
    }

    fn mark_machinery(&mut self) {
        let is_smols = |name: &str| MACHINERY.iter().any(|start| name.starts_with(start));
        for (index, node) in self.graph.nodes.iter_mut().enumerate() {
            let awaits = node.waits.iter().filter_map(|wait| wait.trail.as_ref());
            let is_in_users_code = awaits.chain(&node.block_on).any(|trail| !trail.places.is_empty());
            node.is_machinery |= match &node.who {
                Who::Task(task, _) => is_smols(task.future),
                Who::Thread => {
                    let actor = &self.snapshot[index].actor;
                    let only_runs_tasks = node.block_on.is_some() && !is_in_users_code && actor.spawn.is_some();
                    only_runs_tasks
                        || tasks::idleness(actor.tid()).is_some_and(|_| !node.is_async())
                        || actor.given_name().is_some_and(is_smols)
                }
            };
        }
    }
}

fn plain(node: usize, tie: Tie) -> Blocker {
    Blocker { node, tie, trail: None }
}
