//! A session is a thread and all that it spawns: one test, one check, one schedule. Each has its own verdict.

use super::actor::{Actor, ActorRef};
use super::failure::Failure;
use super::panic::Panic;
use super::recorder::Recorder;
use super::registry::{self, RegistryRef};
use super::supervision::Supervision;
use crate::base::{SysVec, config, locked};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A plain `main`, or any other thread that obligo did not spawn.
    Implicit,
    /// `obligo::check`: the report is returned, not printed.
    Check,
    /// `#[obligo::test]`, or without a test `#[obligo::main]`.
    Attribute(Option<Test>),
    /// Any test under `cargo obligo`. The harness's thread waits for it, and can fail it from outside.
    #[cfg_attr(not(obligo_tool), expect(dead_code))]
    Supervised(Test),
    /// One schedule of an exploration.
    Schedule,
}

impl Purpose {
    /// Whether its report is a value for its caller, and is not printed.
    pub fn returns_report(self) -> bool {
        matches!(self, Purpose::Check | Purpose::Schedule)
    }
}

/// How a report comes by the backtraces of the actors that sleep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Backtraces {
    Off,
    /// It wakes them to ask.
    Ask,
    /// They have been asked beforehand, if at all, and cannot answer now.
    Collect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Test {
    pub name: &'static str,
    /// The text of its `#[should_panic]`, which is empty for a bare one.
    pub expected: Option<&'static str>,
}

pub(crate) struct Session {
    pub purpose: Purpose,
    /// The id of the actor that it began on.
    pub root: u64,
    pub outer: Option<Arc<Session>>,
    /// Its first failure, and when that came. Whoever ends the session holds this lock meanwhile.
    pub failure: Mutex<Option<(Arc<Failure>, Instant)>>,
    /// Whether there is a failure, for a look without the lock.
    pub failed: AtomicBool,
    pub ended: AtomicBool,
    /// The failure has reached the root.
    pub reached: AtomicBool,
    /// The root was handed a failure by a join, which it is free to ignore.
    pub joined_failure: AtomicBool,
    /// Work that it needs has been reported as stuck, and stays where it is.
    pub is_stuck: AtomicBool,
    pub spawned: AtomicUsize,
    /// The first few threads that died of a panic.
    pub deaths: Mutex<Vec<Panic>>,
    /// In a schedule, the panic that a report would be about.
    pub leading_panic: Mutex<Option<Panic>>,
    /// The inversions that `allow_inversion` has allowed.
    pub allowed: Mutex<Vec<Vec<String>>>,
    pub recorder: Option<Mutex<Recorder>>,
    pub backtraces: Backtraces,
    pub supervision: Option<Box<Supervision>>,
    pub registry: RegistryRef,
}

impl Session {
    pub fn new(purpose: Purpose, root: u64, outer: Option<Arc<Session>>) -> Session {
        let config = config::get();
        Session {
            purpose,
            root,
            outer,
            failure: Mutex::new(None),
            failed: AtomicBool::new(false),
            ended: AtomicBool::new(false),
            reached: AtomicBool::new(false),
            joined_failure: AtomicBool::new(false),
            is_stuck: AtomicBool::new(false),
            spawned: AtomicUsize::new(0),
            deaths: Mutex::default(),
            leading_panic: Mutex::new(None),
            allowed: Mutex::default(),
            recorder: config.records_steps().then(Mutex::default),
            backtraces: if config.backtraces { Backtraces::Ask } else { Backtraces::Off },
            supervision: None,
            registry: RegistryRef::default(),
        }
    }

    pub fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    pub fn failure(&self) -> Option<Arc<Failure>> {
        locked(&self.failure).as_ref().map(|(failure, _)| Arc::clone(failure))
    }

    /// Its failure, unless the verdict has been given.
    pub fn open_failure(&self) -> Option<Arc<Failure>> {
        self.failure().filter(|_| !self.has_ended())
    }

    pub fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Acquire)
    }

    pub fn has_ended(&self) -> bool {
        self.ended.load(Ordering::Acquire)
    }

    /// Whether somebody waits for the session's verdict.
    pub fn is_watched(&self) -> bool {
        self.purpose != Purpose::Implicit && !self.has_ended()
    }

    /// This session and those that it is nested in, innermost first.
    pub fn lineage(self: &Arc<Session>) -> impl Iterator<Item = &Arc<Session>> {
        std::iter::successors(Some(self), |session| session.outer.as_ref())
    }

    /// A test harness keeps the main thread to itself, so such a session is a program's or a doctest's.
    pub fn began_on_main(self: &Arc<Session>) -> bool {
        registry::PROCESS.all().iter().any(|actor| actor.is_main() && self.lineage().any(|own| own.root == actor.id))
    }

    pub fn includes(&self, actor: &Actor) -> bool {
        let own = locked(&actor.failure_state.session).clone();
        own.is_some_and(|own| own.lineage().any(|session| session.id() == self.id()))
    }

    pub fn members(&self) -> SysVec<ActorRef> {
        let mut actors = self.registry.all();
        actors.retain(|actor| self.includes(actor));
        actors
    }

    /// The innermost test that it is, or is part of.
    pub fn test(self: &Arc<Session>) -> Option<Test> {
        self.lineage().find_map(|session| match session.purpose {
            Purpose::Attribute(test) => test,
            Purpose::Supervised(test) => Some(test),
            _ => None,
        })
    }

    /// The supervision of the test that it is, or is part of.
    pub fn supervisor(self: &Arc<Session>) -> Option<&Supervision> {
        self.lineage().find_map(|session| session.supervision.as_deref())
    }

    /// Whether its test has got a verdict while its threads were still there.
    pub fn is_left_behind(self: &Arc<Session>) -> bool {
        self.supervisor().is_some_and(Supervision::is_left_behind)
    }
}
