//! The part of the graph that a report shows, and the words for its nodes and waits.

use super::names;
use crate::checks::tasks::{Graph, Leaf, Link, Node, State, Trail, Wait, What, Who};
use crate::diagnose::scene::Scene;
use crate::records::tasks::{AsyncLock, Executor};
use crate::records::{Names, Waiting};
use crate::report::calls::Resolver;
use crate::report::{Edge, Label, Place, Report, ThreadRow};
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::sync::atomic::Ordering::Relaxed;

const MOST_EDGES: usize = 8;

pub(super) struct View<'a, 'b> {
    pub scene: &'a Scene<'a>,
    pub graph: &'a Graph,
    pub circle: Vec<Link>,
    /// What the report's thread waits for, itself first.
    pub needed: Vec<usize>,
    /// The circle, then `needed`, then the other threads and tasks of the session.
    pub shown: Vec<usize>,
    /// The rows of the report that knew only of threads. They tell what a thread does that has published no wait.
    thread_rows: &'a [ThreadRow],
    task_names: HashMap<usize, String>,
    lock_names: RefCell<Names>,
    resolver: RefCell<&'a mut Resolver<'b>>,
}

impl<'a, 'b> View<'a, 'b> {
    pub fn new(
        scene: &'a Scene<'a>,
        graph: &'a Graph,
        start: usize,
        thread_rows: &'a [ThreadRow],
        resolver: &'a mut Resolver<'b>,
    ) -> Self {
        let needed = graph.reach(&[start]);
        let all = graph.reach(&[needed.clone(), members(scene, graph)].concat());
        let circle = graph.circle(&all).unwrap_or_default();
        let in_circle: HashSet<usize> = circle.iter().map(|link| link.node).collect();
        let others = all.into_iter().filter(|node| !in_circle.contains(node) && !graph.nodes[*node].is_machinery);
        let shown: Vec<usize> = circle.iter().map(|link| link.node).chain(others).collect();
        let task_names = name_tasks(graph, &shown, resolver);
        let lock_names = RefCell::default();
        View {
            scene,
            graph,
            thread_rows,
            circle,
            needed,
            shown,
            task_names,
            lock_names,
            resolver: RefCell::new(resolver),
        }
    }

    pub fn node(&self, node: usize) -> &'a Node {
        &self.graph.nodes[node]
    }

    /// The node that the report is about: its thread, or for a thread that only runs tasks, the task that it is in.
    pub fn subject(&self) -> usize {
        self.needed.iter().copied().find(|&node| !self.node(node).is_machinery).unwrap_or(self.needed[0])
    }

    pub fn name(&self, node: usize) -> String {
        match self.node(node).who {
            Who::Thread => self.scene.name(node),
            Who::Task(..) => self.task_names.get(&node).cloned().unwrap_or_else(|| "task".to_owned()),
        }
    }

    pub fn lock(&self, lock: &AsyncLock, user: Option<&Trail>) -> String {
        names::lock(lock, user, &mut self.lock_names.borrow_mut(), &mut self.resolver.borrow_mut())
    }

    pub fn what(&self, wait: &Wait) -> &'a What {
        &self.graph.objects[wait.object].what
    }

    /// The wait behind a `What::ThreadWait`.
    pub fn waiting(&self, thread: usize) -> &'a Waiting {
        self.scene.snapshot[thread].waiting.as_ref().expect("the graph was made from this snapshot")
    }

    pub fn first_blocker(&self, wait: &Wait) -> Option<usize> {
        self.graph.objects[wait.object].blockers.first().map(|blocker| blocker.node)
    }

    /// The waits worth a word: a node that awaits something is not said to wait for its thread as well.
    pub fn waits(&self, node: usize) -> impl Iterator<Item = &'a Wait> {
        let node = self.node(node);
        let is_ready = node.state == State::Ready;
        node.waits.iter().filter(move |wait| is_ready || !matches!(self.what(wait), What::Turn(_)))
    }

    /// A label for a trail of `node`. A future that was handed straight to an executor has no line of the user's in it.
    pub fn cite(&self, node: usize, trail: Option<&Trail>, text: impl Into<String>) -> Option<Label> {
        let node = self.node(node);
        let mut places = trail.map(|trail| trail.places.clone()).unwrap_or_default();
        // An outermost `block_on` may have been written by `#[tokio::test]`, and adds nothing to the `.await`s.
        if let Some(block_on) = &node.block_on
            && (places.is_empty() || node.blocks_in_a_poll)
        {
            places.extend(block_on.places.iter().cloned());
            places.dedup_by(|outer, inner| outer.file == inner.file && outer.line == inner.line);
        }
        if places.is_empty() {
            places.extend(self.spawned_at(node).or_else(|| trail?.library_place().cloned()));
        }
        names::cite(&places, text, &mut self.resolver.borrow_mut())
    }

    pub fn cite_trail(&self, trail: &Trail, text: impl Into<String>) -> Option<Label> {
        names::cite(&trail.places, text, &mut self.resolver.borrow_mut())
    }

    pub fn spawned_at(&self, node: &Node) -> Option<Place> {
        let Who::Task(_, origin) = &node.who else { return None };
        origin.places.first().cloned()
    }

    /// The earlier row of the thread that `node` has.
    fn thread_row(&self, node: usize) -> Option<&'a ThreadRow> {
        let State::OnThread(thread) = self.node(node).state else { return None };
        let name = self.scene.name(thread);
        self.thread_rows.iter().find(|row| row.name == name)
    }

    /// Where `node` waits.
    pub fn cite_wait(&self, node: usize, wait: Option<&Wait>, text: impl Into<String>) -> Option<Label> {
        if let State::OnThread(thread) = self.node(node).state
            && let Some(waiting) = &self.scene.snapshot[thread].waiting
        {
            return Some(Label::new(waiting.site, text));
        }
        if let Some(place) = self.thread_row(node).and_then(|row| row.place.clone()) {
            return Some(Label::new(place, text));
        }
        self.cite(node, wait.and_then(|wait| wait.trail.as_deref()), text)
    }

    /// What a wait is for, as a box in the graph.
    pub fn object(&self, wait: &Wait) -> String {
        match self.what(wait) {
            What::AsyncLock(lock) => self.lock(lock, wait.trail.as_deref()),
            What::ThreadWait(thread) => self.scene.awaited(self.waiting(*thread)),
            What::Task => self.first_blocker(wait).map(|task| self.name(task)).unwrap_or_default(),
            What::Drain(_) => "its tasks".to_owned(),
            What::Turn(Executor::BlockingPool) => "the blocking pool".to_owned(),
            What::Turn(_) => "a thread".to_owned(),
            What::Set | What::Message(_) | What::Leaf(_) => call(wait).to_owned(),
        }
    }

    /// The wait as the rest of a sentence: ``awaits `Mutex::lock` on `rows` ``.
    pub fn action(&self, node: usize, wait: Option<&Wait>) -> String {
        let Some(wait) = wait else {
            let seen = self.thread_row(node).map(|row| format!("is {}", row.state));
            return seen.unwrap_or_else(|| self.without_a_wait(node).0.to_owned());
        };
        let call = call(wait);
        match (self.blocking_call(node, wait), self.what(wait)) {
            (Some(call), What::AsyncLock(..)) => return format!("waits in `{call}` for `{}`", self.object(wait)),
            (Some(call), What::Message(_) | What::Leaf(_)) => return format!("waits in `{call}`"),
            _ => {}
        }
        match self.what(wait) {
            What::AsyncLock(..) => format!("awaits `{call}` on `{}`", self.object(wait)),
            What::ThreadWait(thread) => self.scene.action(self.waiting(*thread)),
            What::Task => format!("awaits the `{call}` of `{}`", self.object(wait)),
            What::Drain(Executor::Local) => "waits for its local tasks to end".to_owned(),
            What::Drain(_) => "shuts down a runtime, which waits for the work that is running".to_owned(),
            What::Turn(Executor::BlockingPool) => "is queued for a thread of the blocking pool".to_owned(),
            What::Turn(_) if self.node(node).state == State::Ready => {
                "is ready to run, and waits for a thread".to_owned()
            }
            What::Turn(_) => "needs its thread to go on".to_owned(),
            What::Leaf(Leaf::Other) if call == UNNAMED => "awaits a future that has kept its waker".to_owned(),
            What::Set | What::Message(_) | What::Leaf(_) => format!("awaits `{call}`"),
        }
    }

    /// `Mutex::blocking_lock` or the like, if the user called that and awaited nothing.
    fn blocking_call(&self, node: usize, wait: &Wait) -> Option<&'a str> {
        let call = self.node(node).block_on.as_ref()?.call.as_deref()?;
        (call.contains("::blocking_") && wait.trail.as_ref()?.places.is_empty()).then_some(call)
    }

    /// The words for a sentence, and those for the table.
    fn without_a_wait(&self, node: usize) -> (&'static str, &'static str) {
        match self.node(node).state {
            State::OnThread(_) => ("is running, or blocked in a call that obligo cannot see", "running"),
            State::WithoutWaker => ("is suspended in a future that kept no waker", "suspended, with no waker"),
            State::Suspended => ("is suspended", "suspended"),
            State::Ready => ("is ready to run", "ready"),
            State::Ended => ("has ended", "ended"),
        }
    }

    fn state(&self, node: usize) -> String {
        let words = |wait: &Wait| match self.what(wait) {
            What::AsyncLock(..) => format!("awaiting {} on {}", call(wait), self.object(wait)),
            What::ThreadWait(thread) => self.scene.state(&self.scene.snapshot[*thread]),
            What::Task => format!("awaiting {}", self.object(wait)),
            What::Drain(_) => "waiting for its tasks".to_owned(),
            What::Turn(Executor::BlockingPool) => "queued".to_owned(),
            What::Turn(_) => "ready".to_owned(),
            What::Set | What::Message(_) | What::Leaf(_) => format!("awaiting {}", call(wait)),
        };
        let mut waits = self.waits(node);
        let Some(first) = waits.next() else { return self.without_a_wait(node).1.to_owned() };
        match waits.count() {
            0 => words(first),
            more => format!("{}, and {more} more", words(first)),
        }
    }

    fn holds(&self, node: usize) -> Vec<String> {
        let node = self.node(node);
        let blocking = node.thread_locks.iter().map(|(thread, hold)| match thread {
            Some(thread) => self.scene.held(&self.scene.snapshot[*thread], hold),
            None => self.scene.object(hold.tag()),
        });
        blocking.chain(node.async_locks.iter().map(|lock| self.lock(lock, None))).collect()
    }

    fn row(&self, index: usize) -> ThreadRow {
        let node = self.node(index);
        let mut row = ThreadRow { state: self.state(index), ..ThreadRow::default() };
        if let Some(label) = self.waits(index).next().and_then(|wait| self.cite_wait(index, Some(wait), "")) {
            row.callers = label.callers.into_iter().map(|caller| caller.place).collect();
            row.place = Some(label.place).filter(|place| Some(place) != self.spawned_at(node).as_ref());
        }
        if let Some(known) = self.thread_row(index) {
            row = ThreadRow { callers: row.callers, ..known.clone() };
        }
        ThreadRow {
            name: self.name(index),
            holds: self.holds(index),
            is_task: node.task().is_some(),
            spawned: self.spawned_at(node),
            ..row
        }
    }

    pub fn rows(&self) -> Vec<ThreadRow> {
        self.shown.iter().map(|&node| self.row(node)).collect()
    }

    /// Gives `report` the table and the graph. With no circle, the waits of `culprit` are marked.
    pub fn finish(&self, mut report: Report, culprit: Option<usize>) -> Report {
        report.0.threads = self.rows();
        report.0.edges.clear();
        let edge = |node: usize, wait: &Wait, holder: Option<usize>| Edge {
            waiter: self.name(node),
            object: self.object(wait),
            holder: holder.map(|holder| self.name(holder)),
            marked: false,
        };
        for &link in &self.circle {
            let holder = self.graph.blocker_of(link).node;
            report.0.edges.push(Edge { marked: true, ..edge(link.node, self.graph.wait_of(link), Some(holder)) });
        }
        for &node in &self.shown[self.circle.len()..] {
            for wait in self.waits(node) {
                let blockers = &self.graph.objects[wait.object].blockers;
                let marked = culprit == Some(node);
                let holders = blockers.iter().take(MOST_EDGES).map(|blocker| Some(blocker.node));
                report.0.edges.extend(holders.map(|holder| Edge { marked, ..edge(node, wait, holder) }));
                if blockers.is_empty() {
                    report.0.edges.push(Edge { marked, ..edge(node, wait, None) });
                }
            }
        }
        report
    }
}

const UNNAMED: &str = "a future";

fn call(wait: &Wait) -> &str {
    wait.trail.as_ref().and_then(|trail| trail.call.as_deref()).unwrap_or(UNNAMED)
}

/// The session's threads, and the tasks that work for it.
fn members(scene: &Scene<'_>, graph: &Graph) -> Vec<usize> {
    let threads = scene.members();
    let mut owners: HashSet<u64> = threads.iter().map(|&thread| scene.snapshot[thread].actor.id).collect();
    owners.extend(scene.session.lineage().map(|session| session.root));
    let is_member =
        |node: &Node| node.task().is_some_and(|task| owners.contains(&task.owner) && !task.has_ended.load(Relaxed));
    let tasks = (0..graph.nodes.len()).filter(|&node| is_member(&graph.nodes[node]));
    threads.into_iter().chain(tasks).filter(|&node| !graph.nodes[node].is_machinery).collect()
}

/// Tasks of one kind are numbered in the order in which they were spawned.
fn name_tasks(graph: &Graph, shown: &[usize], resolver: &mut Resolver<'_>) -> HashMap<usize, String> {
    let mut tasks: Vec<usize> = shown.iter().copied().filter(|&node| graph.nodes[node].task().is_some()).collect();
    crate::base::sort_by(&mut tasks, |&node| graph.nodes[node].task().map_or(0, |task| task.id.into()));
    let mut counts: HashMap<String, usize> = HashMap::new();
    let mut found = HashMap::new();
    for node in tasks {
        let Who::Task(task, origin) = &graph.nodes[node].who else { continue };
        let kind = names::kind_of_task(task, origin, resolver);
        let count = counts.entry(kind.clone()).or_default();
        *count += 1;
        found.insert(node, format!("{kind}#{count}"));
    }
    found
}
