//! The threads around a violation, as the table and the wait-for graph of its report.

use crate::base::{Noun, Site, locked, sort_by};
use crate::monitor::held::{Hold, Mode};
use crate::monitor::ledger;
use crate::monitor::names::Names;
use crate::monitor::object::Tag;
use crate::monitor::session::Session;
use crate::monitor::snapshot::{Actor, Snapshot};
use crate::monitor::thread::{Phase, Thread, ThreadRef};
use crate::monitor::wait::{Order, Target, Waiting, own_backtrace};
use crate::report::{Balance, Edge, Report, ThreadRow, words};
use backtrace::Backtrace;
use std::cell::RefCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How many sleeping threads are asked for a backtrace, and how long they have to answer.
const MOST_BACKTRACES: usize = 16;
const BACKTRACE_PATIENCE: Duration = Duration::from_millis(300);
const MOST_EDGES: usize = 8;

pub(super) struct Scene<'a> {
    pub snapshot: &'a Snapshot,
    pub session: Arc<Session>,
    names: RefCell<Names>,
}

/// What the thread that reports was about to do.
pub(super) struct Doing {
    pub state: String,
    pub site: Option<Site>,
    /// What it would wait for, with no thread to end that wait.
    pub in_vain: Option<Tag>,
}

impl Doing {
    pub fn new(state: impl Into<String>, site: impl Into<Option<Site>>) -> Doing {
        Doing { state: state.into(), site: site.into(), in_vain: None }
    }
}

/// A report by the running `thread` about itself, with the table of its session.
pub(super) fn about(thread: &Thread, write: impl FnOnce(&Scene<'_>, &str) -> (Report, Doing)) -> Report {
    let session = thread.session();
    let others = session.members().into_iter().filter(|other| other.id != thread.id);
    let snapshot = Snapshot::of(std::iter::once(thread.share()).chain(others));
    let scene = Scene::new(&snapshot, session);
    let (report, doing) = write(&scene, &scene.thread(thread));
    let mut report = scene.finish(report, &[0], &[]);
    let row = &mut report.0.threads[0];
    (row.state, row.place) = (doing.state, doing.site.map(Into::into));
    row.backtrace = scene.session.backtraces.then(own_backtrace);
    let waiter = row.name.clone();
    report.0.edges.extend(doing.in_vain.map(|tag| Edge {
        waiter,
        object: scene.object(tag),
        holder: None,
        marked: true,
    }));
    report
}

impl<'a> Scene<'a> {
    pub fn new(snapshot: &'a Snapshot, session: Arc<Session>) -> Scene<'a> {
        let mut names = session.recorder.as_ref().map(|recorder| locked(recorder).names.clone()).unwrap_or_default();
        let mut by_age: Vec<&ThreadRef> = snapshot.actors.iter().map(|actor| &actor.thread).collect();
        sort_by(&mut by_age, |thread| u128::from(!session.includes(thread)) << 64 | u128::from(thread.id));
        by_age.into_iter().for_each(|thread| drop(names.thread(thread)));
        Scene { snapshot, session, names: RefCell::new(names) }
    }

    /// The scene of the session that the thread at `index` is in.
    pub fn around(snapshot: &'a Snapshot, index: usize) -> Scene<'a> {
        Scene::new(snapshot, snapshot.actors[index].thread.session())
    }

    pub fn object(&self, tag: Tag) -> String {
        self.names.borrow_mut().of(tag)
    }

    pub fn thread(&self, thread: &Thread) -> String {
        self.names.borrow_mut().thread(thread)
    }

    pub fn name(&self, index: usize) -> String {
        self.thread(&self.snapshot.actors[index].thread)
    }

    /// `` `a`, `b` and 3 more ``.
    pub fn names(&self, indices: &[usize]) -> String {
        words::listed(&indices.iter().map(|&index| format!("`{}`", self.name(index))).collect::<Vec<String>>(), 3)
    }

    /// A running thread's lock has a name only if somebody else knows it.
    pub fn held(&self, actor: &Actor, hold: &Hold) -> String {
        if actor.labelled {
            return self.object(hold.tag());
        }
        let waiter =
            self.snapshot.actors.iter().filter_map(|other| other.waiting.as_ref()).find(|wait| wait.object == hold.id);
        let known = waiter.map(|wait| self.object(wait.tag())).or_else(|| self.names.borrow().known(hold.id));
        known.unwrap_or_else(|| format!("the lock from line {}", hold.site.line()))
    }

    /// What a wait is for, in the wait-for graph.
    pub fn awaited(&self, waiting: &Waiting) -> String {
        match waiting.target {
            Target::Join => self.names.borrow().known(waiting.object).unwrap_or_else(|| "a thread".to_owned()),
            Target::Scope(_) => "its scope".to_owned(),
            Target::Park => "an unpark".to_owned(),
            Target::Sleep => "the clock".to_owned(),
            Target::Condition => "a condition".to_owned(),
            _ => self.object(waiting.tag()),
        }
    }

    /// The wait as the rest of a sentence: `waits to write `config``.
    pub fn action(&self, waiting: &Waiting) -> String {
        let object = self.awaited(waiting);
        match waiting.target {
            Target::Lock { mode, .. } => format!("waits {} `{object}`", purpose(mode, waiting.label.noun)),
            Target::Join => format!("joins `{object}`"),
            Target::Scope(_) => "waits for the threads of its scope".to_owned(),
            Target::Condvar => format!("waits on `{object}`"),
            Target::Recv => format!("waits to receive from `{object}`"),
            Target::Send => format!("waits to send on `{object}`"),
            Target::Barrier => format!("waits at `{object}`"),
            Target::Park => "is parked".to_owned(),
            Target::Sleep => "sleeps".to_owned(),
            Target::Condition => "waits for a condition".to_owned(),
        }
    }

    fn state(&self, actor: &Actor) -> String {
        let Some(waiting) = &actor.waiting else {
            let states = ["starting", "running", "ending", "ended"];
            return states[if actor.exited { Phase::Exited } else { actor.thread.phase() } as usize].to_owned();
        };
        let object = self.awaited(waiting);
        let state = match waiting.target {
            Target::Lock { mode, .. } => format!("waiting {} {object}", purpose(mode, waiting.label.noun)),
            Target::Join => format!("joining {object}"),
            Target::Scope(_) => "ending its scope".to_owned(),
            Target::Condvar => format!("waiting on {object}"),
            Target::Recv => format!("receiving from {object}"),
            Target::Send => format!("sending on {object}"),
            Target::Barrier => format!("waiting at {object}"),
            Target::Park => "parked".to_owned(),
            Target::Sleep => return "sleeping".to_owned(),
            Target::Condition => "waiting for a condition".to_owned(),
        };
        if waiting.timed { state + ", timed" } else { state }
    }

    fn row(&self, actor: &Actor) -> ThreadRow {
        let balance = |(condvar, amount): (Tag, i64)| Balance { condvar: self.object(condvar), amount };
        ThreadRow {
            name: self.thread(&actor.thread),
            state: self.state(actor),
            place: actor.waiting.as_ref().map(|waiting| waiting.site.into()),
            holds: actor.holds.iter().map(|hold| self.held(actor, hold)).collect(),
            balances: ledger::balances(&actor.thread).into_iter().map(balance).collect(),
            backtrace: None,
        }
    }

    /// The threads of the session that are alive or have left something behind.
    pub fn members(&self) -> Vec<usize> {
        let matters = |actor: &Actor| {
            let gone = actor.waiting.is_none() && actor.thread.phase() >= Phase::Returned;
            self.session.includes(&actor.thread)
                && (!gone || !actor.holds.is_empty() || !ledger::entries(&actor.thread).is_empty())
        };
        (0..self.snapshot.actors.len()).filter(|&index| matters(&self.snapshot.actors[index])).collect()
    }

    /// The threads that owe on the condvar with this id.
    pub fn debtors(&self, condvar: u64) -> Vec<usize> {
        let owes = |actor: &Actor| {
            ledger::balances(&actor.thread).iter().any(|(tag, amount)| tag.id == condvar && *amount < 0)
        };
        (0..self.snapshot.actors.len()).filter(|&index| owes(&self.snapshot.actors[index])).collect()
    }

    /// Adds the table, with `first` first, and the graph, in which the waits of `marked` are marked. Each of those
    /// waits for the next, if it waits for any.
    pub fn finish(&self, mut report: Report, first: &[usize], marked: &[usize]) -> Report {
        let actors = &self.snapshot.actors;
        let mut listed = vec![false; actors.len()];
        let mut next = vec![None; actors.len()];
        let shown: Vec<usize> = first
            .iter()
            .copied()
            .chain(self.members())
            .filter(|&index| !std::mem::replace(&mut listed[index], true))
            .collect();
        marked.iter().zip(marked.iter().cycle().skip(1)).for_each(|(&index, &after)| next[index] = Some(after));
        report.0.threads = shown.iter().map(|&index| self.row(&actors[index])).collect();
        let mut debtors: std::collections::HashMap<u64, Vec<usize>> = Default::default();
        for (index, waiting) in shown.iter().filter_map(|&index| Some((index, actors[index].waiting.as_ref()?))) {
            let mut holders = match waiting.target {
                Target::Condvar => {
                    debtors.entry(waiting.object).or_insert_with(|| self.debtors(waiting.object)).clone()
                }
                _ => self.snapshot.blockers(index),
            };
            sort_by(&mut holders, |&holder| (Some(holder) != next[index]).into());
            let edge = |holder: Option<usize>| Edge {
                waiter: self.name(index),
                object: self.awaited(waiting),
                holder: holder.map(|holder| self.name(holder)),
                marked: next[index].is_some() && (holder == next[index] || marked.len() == 1),
            };
            report.0.edges.extend(holders.iter().take(MOST_EDGES).map(|&holder| edge(Some(holder))));
            report.0.edges.extend((holders.is_empty() && waiting.target != Target::Sleep).then(|| edge(None)));
        }
        if self.session.backtraces {
            let backtraces = backtraces(shown.iter().take(MOST_BACKTRACES).map(|&index| &actors[index]), &report);
            report.0.threads.iter_mut().zip(backtraces).for_each(|(row, backtrace)| row.backtrace = backtrace);
        }
        report
    }
}

pub(super) fn purpose(mode: Mode, noun: Noun) -> &'static str {
    match mode {
        Mode::Write if noun == Noun::RwLock => "to write",
        Mode::Write | Mode::Init => "for",
        Mode::Read | Mode::RecursiveRead | Mode::Upgradable => "to read",
        Mode::Upgrade => "to upgrade",
    }
}

/// How a lock is held, for a label: `is read`.
pub(super) fn taken(hold: &Hold) -> &'static str {
    match hold.mode {
        Mode::Init => "starts to be initialised",
        Mode::Write | Mode::Upgrade if hold.label.noun == Noun::RwLock => "is taken for writing",
        Mode::Write | Mode::Upgrade => "is taken",
        _ => "is taken for reading",
    }
}

/// Asks each sleeping thread for its backtrace. A simulated one has left it already, if it was asked to.
fn backtraces<'a>(actors: impl Iterator<Item = &'a Actor>, report: &Report) -> Vec<Option<Backtrace>> {
    // Waking a parked thread could swallow an unpark, which a program that goes on may need.
    let goes_on = report.kind() == crate::Kind::Stalled
        || crate::base::config::get().on_violation == crate::base::config::OnViolation::Warn;
    let ask = |actor: &'a Actor| {
        let waiting = actor.waiting.as_ref().filter(|wait| !(goes_on && wait.target == Target::Park));
        let native = actor.thread.stage == 0;
        if native {
            locked(&actor.thread.wait.backtrace).take();
        }
        (actor, native && waiting.is_some_and(|waiting| actor.thread.give(waiting.epoch, Order::Backtrace)))
    };
    let asked: Vec<(&Actor, bool)> = actors.map(ask).collect();
    let deadline = Instant::now() + BACKTRACE_PATIENCE;
    let collect = |(actor, answers): (&Actor, bool)| loop {
        let answer = locked(&actor.thread.wait.backtrace).take();
        if answer.is_some() || !answers || Instant::now() > deadline || actor.thread.nap().is_none() {
            return answer;
        }
        std::thread::sleep(Duration::from_micros(100));
    };
    asked.into_iter().map(collect).collect()
}
