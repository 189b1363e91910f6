//! The threads around a violation, as the table and the wait-for graph of its report.

use super::backtraces;
use super::library::LibraryWait;
use crate::base::{Noun, Site, locked, sort_by};
use crate::records::{
    Actor, ActorRef, ActorState, Backtraces, Hold, Mode, Names, Phase, Session, Snapshot, Tag, Target, Waiting,
    own_backtrace,
};
use crate::report::{Balance, Edge, Label, Place, Report, ThreadRow, expression, words};
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

const MOST_EDGES: usize = 8;
/// How many of an object's uses are read for its name.
const MOST_USES: usize = 4;

pub(super) struct Scene<'a> {
    pub snapshot: &'a Snapshot,
    pub session: Arc<Session>,
    names: RefCell<Names>,
    /// By an object's id: where it is awaited or was taken.
    uses: RefCell<HashMap<u64, Vec<Site>>>,
}

/// What the thread that reports was about to do.
pub(super) struct Doing {
    pub state: String,
    pub site: Option<Site>,
    /// The wait that it would go into, for the graph.
    pub edge: Option<Edge>,
}

impl Doing {
    pub fn new(state: impl Into<String>, site: impl Into<Option<Site>>) -> Doing {
        Doing { state: state.into(), site: site.into(), edge: None }
    }
}

/// A report by the running `actor` about itself, with the table of its session.
pub(super) fn about(actor: &Actor, write: impl FnOnce(&Scene<'_>, &str) -> (Report, Doing)) -> Report {
    let session = actor.session();
    let others = session.members().into_iter().filter(|other| other.id != actor.id);
    let snapshot = Snapshot::of(std::iter::once(actor.share()).chain(others));
    let scene = Scene::new(&snapshot, session);
    let (report, doing) = write(&scene, &scene.thread(actor));
    let mut report = scene.finish(report, &[0], &[]);
    let row = &mut report.0.threads[0];
    row.state = doing.state;
    row.place = doing.site.map(Into::into);
    row.backtrace = (scene.session.backtraces != Backtraces::Off).then(own_backtrace);
    report.0.edges.extend(doing.edge);
    report
}

impl<'a> Scene<'a> {
    pub fn new(snapshot: &'a Snapshot, session: Arc<Session>) -> Scene<'a> {
        let mut names = session.recorder.as_ref().map(|recorder| locked(recorder).names.clone()).unwrap_or_default();
        let mut by_age: Vec<&ActorRef> = snapshot.states.iter().map(|state| &state.actor).collect();
        sort_by(&mut by_age, |actor| u128::from(!session.includes(actor)) << 64 | u128::from(actor.id));
        for actor in by_age {
            actor.name_in(&mut names);
        }
        let scene = Scene { snapshot, session, names: RefCell::new(names), uses: RefCell::default() };
        for waiting in snapshot.states.iter().filter_map(|state| state.waiting.as_ref()) {
            scene.note_use(waiting.object, waiting.site);
        }
        for hold in snapshot.states.iter().flat_map(|state| &state.holds) {
            scene.note_use(hold.id, hold.site);
        }
        scene
    }

    /// The object with this id is used at `site`, so it may be named by what it is called there.
    pub fn note_use(&self, id: u64, site: Site) {
        let mut uses = self.uses.borrow_mut();
        let sites = uses.entry(id).or_default();
        if sites.len() < MOST_USES {
            sites.push(site);
        }
    }

    /// The scene of the session that the thread at `index` is in.
    pub fn around(snapshot: &'a Snapshot, index: usize) -> Scene<'a> {
        Scene::new(snapshot, snapshot[index].actor.session())
    }

    pub fn object(&self, tag: Tag) -> String {
        self.names.borrow_mut().of_used_at(tag, self.uses.borrow().get(&tag.id).map_or(&[], Vec::as_slice))
    }

    pub fn thread(&self, actor: &Actor) -> String {
        actor.name_in(&mut self.names.borrow_mut())
    }

    pub fn name(&self, index: usize) -> String {
        self.thread(&self.snapshot[index].actor)
    }

    /// `` `a`, `b` and 3 more ``.
    pub fn names(&self, indices: &[usize]) -> String {
        words::listed(&indices.iter().map(|&index| format!("`{}`", self.name(index))).collect::<Vec<String>>(), 3)
    }

    /// A running thread's labels cannot be read, so its lock is named as another thread knows it, or from the source.
    pub fn held(&self, state: &ActorState, hold: &Hold) -> String {
        if state.has_labels {
            return self.object(hold.tag());
        }
        let waiter =
            self.snapshot.states.iter().filter_map(|other| other.waiting.as_ref()).find(|wait| wait.object == hold.id);
        let known = waiter.map(|wait| self.object(wait.tag())).or_else(|| self.names.borrow().known(hold.id));
        known.unwrap_or_else(|| {
            let place = Place::from(hold.site);
            let call = expression::method_call_at(&place).filter(|call| !call.method.starts_with("wait"));
            call.map_or_else(|| format!("the lock from line {}", place.line), |call| call.without_iterator().to_owned())
        })
    }

    /// What a wait is for, in the wait-for graph.
    pub fn awaited(&self, waiting: &Waiting) -> String {
        let uses = self.uses.borrow();
        let sites = uses.get(&waiting.object).map_or(&[][..], Vec::as_slice);
        match waiting.target {
            _ if let Some(library) = LibraryWait::opaque(waiting) => library.name().to_owned(),
            Target::Scope(_) => "its scope".to_owned(),
            target => self.names.borrow_mut().of_awaited(target, waiting.tag(), sites),
        }
    }

    /// The wait as the rest of a sentence: `waits to write `config``.
    pub fn action(&self, waiting: &Waiting) -> String {
        match LibraryWait::of(waiting) {
            None => self.words(waiting).0,
            Some(library) if library.is_opaque => format!("waits in `{}`", library.name()),
            Some(library) => format!("{} in `{}`", self.words(waiting).0, library.name()),
        }
    }

    /// The words for a sentence, and those for the table.
    fn words(&self, waiting: &Waiting) -> (String, String) {
        let object = self.awaited(waiting);
        let with_object = |action: &str, state: &str| (format!("{action} `{object}`"), format!("{state} {object}"));
        let alone = |action: &str, state: &str| (action.to_owned(), state.to_owned());
        match waiting.target {
            Target::Lock { mode, .. } => {
                let purpose = purpose(mode, waiting.label.noun);
                with_object(&format!("waits {purpose}"), &format!("waiting {purpose}"))
            }
            Target::Join => with_object("joins", "joining"),
            Target::Scope(_) => alone("waits for the threads of its scope", "ending its scope"),
            Target::Condvar => with_object("waits on", "waiting on"),
            Target::Recv => with_object("waits to receive from", "receiving from"),
            Target::Send => with_object("waits to send on", "sending on"),
            Target::Barrier => with_object("waits at", "waiting at"),
            Target::Park => alone("is parked", "parked"),
            Target::Sleep => alone("sleeps", "sleeping"),
            Target::Condition => alone("waits for a condition", "waiting for a condition"),
        }
    }

    pub fn state(&self, state: &ActorState) -> String {
        let Some(waiting) = &state.waiting else {
            let phase = match state.actor.phase() {
                Phase::Starting => "starting",
                Phase::Running => "running",
                Phase::Returned => "ending",
                Phase::Exited => "ended",
            };
            return phase.to_owned();
        };
        let state = match LibraryWait::opaque(waiting) {
            Some(library) => format!("waiting in {}", library.name()),
            None if waiting.target == Target::Sleep => return self.words(waiting).1,
            None => self.words(waiting).1,
        };
        if waiting.timed { state + ", timed" } else { state }
    }

    fn row(&self, state: &ActorState) -> ThreadRow {
        let balance = |(condvar, amount): (Tag, i64)| Balance { condvar: self.object(condvar), amount };
        ThreadRow {
            name: self.thread(&state.actor),
            state: self.state(state),
            place: state.waiting.as_ref().map(|waiting| waiting.site.into()),
            holds: state.holds.iter().map(|hold| self.held(state, hold)).collect(),
            balances: state.actor.ledger.balances().into_iter().map(balance).collect(),
            ..ThreadRow::default()
        }
    }

    /// The threads of the session that are alive or have left something behind.
    pub fn members(&self) -> Vec<usize> {
        let matters = |state: &ActorState| {
            let gone = state.waiting.is_none() && state.actor.phase() >= Phase::Returned;
            self.session.includes(&state.actor)
                && (!gone || !state.holds.is_empty() || !state.actor.ledger.open_entries().is_empty())
        };
        self.snapshot.indices().filter(|&index| matters(&self.snapshot[index])).collect()
    }

    /// The threads that owe on the condvar with this id.
    pub fn debtors(&self, condvar: u64) -> Vec<usize> {
        let owes = |state: &ActorState| {
            state.actor.ledger.balances().iter().any(|(tag, amount)| tag.id == condvar && *amount < 0)
        };
        self.snapshot.indices().filter(|&index| owes(&self.snapshot[index])).collect()
    }

    /// Adds the table, which starts with `first`, and the graph. `marked` is the circle in its order, or the one thread
    /// that is blamed.
    pub fn finish(&self, mut report: Report, first: &[usize], marked: &[usize]) -> Report {
        let actors = &self.snapshot.states;
        let shown = self.snapshot.distinct(first.iter().copied().chain(self.members()));
        let mut next = vec![None; actors.len()];
        for (&index, &after) in marked.iter().zip(marked.iter().cycle().skip(1)) {
            next[index] = Some(after);
        }
        report.0.threads = shown.iter().map(|&index| self.row(&actors[index])).collect();
        let mut debtors: HashMap<u64, Vec<usize>> = HashMap::new();
        for (index, waiting) in shown.iter().filter_map(|&index| Some((index, actors[index].waiting.as_ref()?))) {
            let mut holders = match waiting.target {
                Target::Condvar => {
                    debtors.entry(waiting.object).or_insert_with(|| self.debtors(waiting.object)).clone()
                }
                _ => self.snapshot.blockers(index).into_iter().collect(),
            };
            sort_by(&mut holders, |&holder| (Some(holder) != next[index]).into());
            let edge = |holder: Option<usize>| Edge {
                waiter: self.name(index),
                object: self.awaited(waiting),
                holder: holder.map(|holder| self.name(holder)),
                marked: next[index].is_some() && (holder == next[index] || marked.len() == 1),
            };
            report.0.edges.extend(holders.iter().take(MOST_EDGES).map(|&holder| edge(Some(holder))));
            if holders.is_empty() && waiting.target != Target::Sleep {
                report.0.edges.push(edge(None));
            }
        }
        let states = shown.iter().map(|&index| &actors[index]);
        match self.session.backtraces {
            Backtraces::Off => {}
            Backtraces::Ask => backtraces::ask_for(&mut report, states),
            Backtraces::Collect => backtraces::collect(&mut report, states),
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

/// Cites where `hold` of the lock with this name began.
pub(super) fn taken_here(hold: &Hold, lock: &str) -> Label {
    let how = match hold.mode {
        Mode::Init => "starts to be initialised",
        Mode::Write | Mode::Upgrade if hold.label.noun == Noun::RwLock => "is taken for writing",
        Mode::Write | Mode::Upgrade => "is taken",
        _ => "is taken for reading",
    };
    Label::new(hold.site, format!("`{lock}` {how} here"))
}
