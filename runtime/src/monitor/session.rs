//! A session is a thread and all that it spawns: one test, one check, one schedule. Each has its own verdict.

use super::fail::Failure;
use super::hook::Panic;
use super::order::Graph;
use super::output;
use super::recorder::Recorder;
use super::thread::{self, Thread, ThreadRef};
use crate::base::config::{self, Config, Tracing};
use crate::base::locked;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A plain `main`, a plain `#[test]`, or any other thread that obligo did not spawn.
    Implicit,
    /// `obligo::check`: the report is returned, not printed.
    Check,
    /// `#[obligo::test]` or `#[obligo::main]`. `expected` is from `#[should_panic]`.
    Entry { test: Option<&'static str>, expected: Option<&'static str> },
    /// One schedule of an exploration.
    Schedule,
}

pub(crate) struct Session {
    pub purpose: Purpose,
    /// The id of the thread that it began on.
    pub(super) root: u64,
    pub(super) outer: Option<Arc<Session>>,
    pub(super) failure: Mutex<Option<Arc<Failure>>>,
    pub(super) failed: AtomicBool,
    /// The failure has reached the root.
    pub(super) reached: AtomicBool,
    /// The root was handed a failure by a join, which it is free to ignore.
    pub(super) joined_failure: AtomicBool,
    ended: AtomicBool,
    pub(super) spawned: AtomicUsize,
    /// The first few threads that died of a panic.
    pub(super) deaths: Mutex<Vec<Panic>>,
    pub(super) first_panic: Mutex<Option<Panic>>,
    pub(super) allowed: Mutex<Vec<Vec<String>>>,
    pub(super) recorder: Option<Mutex<Recorder>>,
    pub(super) backtraces: bool,
    /// A schedule has its own threads and learns its own lock order, so that it can be replayed alone.
    pub(super) cast: Mutex<Vec<ThreadRef>>,
    pub(super) graph: Mutex<Graph>,
}

impl Session {
    pub(super) fn traces_by_default(config: &Config) -> bool {
        config.tracing != Tracing::Off || config.report_dir.is_some()
    }

    pub(super) fn new(purpose: Purpose, root: u64, outer: Option<Arc<Session>>) -> Session {
        let config = config::get();
        let native = purpose != Purpose::Schedule;
        Session {
            purpose,
            root,
            outer,
            failure: Mutex::new(None),
            failed: AtomicBool::new(false),
            reached: AtomicBool::new(false),
            joined_failure: AtomicBool::new(false),
            ended: AtomicBool::new(false),
            spawned: AtomicUsize::new(0),
            deaths: Mutex::default(),
            first_panic: Mutex::new(None),
            allowed: Mutex::default(),
            recorder: (native && Session::traces_by_default(config)).then(Mutex::default),
            backtraces: native && config.backtraces,
            cast: Mutex::default(),
            graph: Mutex::new(Graph::new()),
        }
    }

    pub(super) fn failure(&self) -> Option<Arc<Failure>> {
        locked(&self.failure).clone()
    }

    pub fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Acquire)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended.load(Ordering::Acquire)
    }

    /// Closes the verdict, and returns it.
    pub(super) fn end(&self) -> Option<Arc<Failure>> {
        let failure = locked(&self.failure);
        self.ended.store(true, Ordering::Release);
        if failure.is_some() {
            output::retract_last_words(self.id());
        }
        failure.clone()
    }

    pub(super) fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Whether somebody waits for the session's verdict.
    pub(super) fn is_watched(&self) -> bool {
        self.purpose != Purpose::Implicit && !self.has_ended()
    }

    /// This session and those that it is nested in, innermost first.
    pub(super) fn lineage(&self) -> impl Iterator<Item = &Session> {
        std::iter::successors(Some(self), |session| session.outer.as_deref())
    }

    /// A test harness keeps the main thread to itself, so such a session is a program's or a doctest's.
    pub(super) fn began_on_main(&self) -> bool {
        thread::all_native().iter().any(|thread| thread.is_main() && self.lineage().any(|own| own.root == thread.id))
    }

    pub(super) fn includes(&self, thread: &Thread) -> bool {
        let own = locked(&thread.session).clone();
        own.is_some_and(|own| own.lineage().any(|session| std::ptr::eq(session, self)))
    }

    /// The threads that its own can meet: those of the schedule, or of the process.
    pub(super) fn neighbours(&self) -> Vec<ThreadRef> {
        match self.purpose {
            Purpose::Schedule => locked(&self.cast).clone(),
            _ => thread::all_native().into_iter().collect(),
        }
    }

    pub(super) fn members(&self) -> Vec<ThreadRef> {
        self.neighbours().into_iter().filter(|thread| self.includes(thread)).collect()
    }

    pub(super) fn test(&self) -> Option<(&'static str, Option<&'static str>)> {
        self.lineage().find_map(|session| match session.purpose {
            Purpose::Entry { test, expected } => Some((test?, expected)),
            _ => None,
        })
    }

    pub fn allow(&self, locks: Vec<String>) {
        locked(&self.allowed).push(locks);
    }
}
