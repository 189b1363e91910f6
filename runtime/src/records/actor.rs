//! The record of an actor: whatever holds, owes or waits.
//!
//! A `Cell` or a `Plain` is touched only by the code that runs as the actor; other threads use the atomics and the
//! mutexes.

use super::holds::{Hold, Holds};
use super::ledger::{Entries, Ledger};
use super::names::Names;
use super::order::OrderCache;
use super::panic::Panic;
use super::recorder::Pending;
use super::registry::{self, RegistryRef};
use super::session::{Purpose, Session};
use super::wait::Waiting;
use super::wait_slot::{Command, WaitSlot};
use crate::base::{Plain, Shared, Site, SysVec, locked, scramble};
use crate::engine::context::internally;
use crate::engine::{Bell, os};
use std::cell::{Cell, RefCell};
use std::fmt::{self, Display};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

pub(crate) type ActorRef = Shared<Actor>;

/// The parts that the fast paths read come first.
#[repr(C)]
pub(crate) struct Actor {
    pub holds: Holds,
    /// A lock whose rank is at most this needs no look at the ledger. At -1, every lock takes the slow path.
    pub ceiling: Plain<i64>,
    pub order: OrderCache,
    pub registry: RegistryRef,
    /// Counts from 1.
    pub id: u64,
    /// `None` if obligo did not spawn it.
    pub spawn: Option<Spawn>,
    pub life: Life,
    pub wait: WaitSlot,
    pub ledger: Ledger,
    pub trace: TraceState,
    pub failure_state: FailureState,
}

// SAFETY: other threads use only the atomics, the mutexes, and the methods of `Holds` that are meant for them.
unsafe impl Sync for Actor {}
// SAFETY: the raw pointers in `Holds` and `OrderCache` point into buffers that the record owns.
unsafe impl Send for Actor {}

pub(crate) struct Spawn {
    /// Counts from 1 in its session.
    pub number: usize,
    /// The id of its scope, or 0.
    pub scope: u64,
    pub name: Option<String>,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Starting,
    Running,
    /// Its closure has returned, and the destructors of its thread-locals may be running.
    Returned,
    Exited,
}

/// Spawning, parking and joining.
#[derive(Default)]
pub(crate) struct Life {
    phase: AtomicU8,
    pub native: OnceLock<std::thread::Thread>,
    pub tid: AtomicI32,
    /// It has been unparked since it last parked.
    pub token: AtomicBool,
    /// It has asked for its own handle, with which another thread could unpark it.
    pub has_handle: AtomicBool,
    /// It waits for an exploration of its own, which may take any time.
    #[cfg(obligo_tool)]
    pub is_exploring: AtomicBool,
    /// A join of it has returned.
    pub joined: AtomicBool,
    pub joiners: Mutex<Vec<ActorRef>>,
    /// Rung for its joiners.
    pub bell: Bell,
}

/// `monitor/trace.rs` writes it.
#[derive(Default)]
pub(crate) struct TraceState {
    is_on: Cell<bool>,
    pub pending: RefCell<Pending>,
}

/// How a failure bears on the actor.
#[derive(Default)]
pub(crate) struct FailureState {
    pub session: Mutex<Option<Arc<Session>>>,
    /// It has unwound with its session's failure. If it goes on after that, it has caught the panic.
    pub has_seen_failure: Cell<bool>,
    /// Its session has failed, and it should unwind at the next chance.
    pub must_unwind: AtomicBool,
    /// It is being checked inside another crate's lock, which must not be unwound.
    pub is_in_foreign_call: Cell<bool>,
    /// It has been reported as stuck, and stays where it is.
    pub is_stuck: AtomicBool,
    /// It only waits for a test to end, so it can end no wait by itself.
    pub is_bystander: AtomicBool,
    /// The last panic that the hook saw on it.
    pub panic: Mutex<Option<Panic>>,
}

impl Actor {
    pub fn new(id: u64, spawn: Option<Spawn>, session: Option<Arc<Session>>) -> ActorRef {
        let is_traced = session.as_ref().is_some_and(|session| session.recorder.is_some());
        let registry = session.as_ref().map(|session| session.registry.clone()).unwrap_or_default();
        let holds = Holds::new(scramble(id) | 1);
        Shared::in_place(|| Actor {
            holds,
            ceiling: Plain::new(if is_traced { -1 } else { registry.first_ceiling() }),
            order: OrderCache::new(id),
            registry,
            id,
            spawn,
            life: Life::default(),
            wait: WaitSlot::default(),
            ledger: Ledger::default(),
            trace: TraceState { is_on: Cell::new(is_traced), pending: RefCell::default() },
            failure_state: FailureState { session: Mutex::new(session), ..FailureState::default() },
        })
    }

    /// Another counted reference to this record.
    pub fn share(&self) -> ActorRef {
        // SAFETY: records are only ever made inside a `Shared`, and the borrowed count is not given up.
        ActorRef::clone(&ManuallyDrop::new(unsafe { Shared::from_raw(self) }))
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        match self.life.phase.load(Ordering::Acquire) {
            0 => Phase::Starting,
            1 => Phase::Running,
            2 => Phase::Returned,
            _ => Phase::Exited,
        }
    }

    pub fn set_phase(&self, phase: Phase) {
        self.life.phase.store(phase as u8, Ordering::Release);
    }

    pub fn tid(&self) -> os::Tid {
        self.life.tid.load(Ordering::Acquire)
    }

    /// Whether it runs on the caller's OS thread, and so does not run now unless it is the caller.
    pub fn shares_thread_with_caller(&self) -> bool {
        self.registry.thread.unwrap_or(self.id) == registry::native_id()
    }

    #[inline]
    pub fn is_traced(&self) -> bool {
        self.trace.is_on.get()
    }

    pub fn start_tracing(&self) {
        self.trace.is_on.set(true);
        self.ceiling.set(-1);
    }

    /// Whether a simulation, a trace, or a task that holds an async lock has to hear of each operation.
    #[inline]
    pub fn is_observed(&self) -> bool {
        self.ceiling.get() < 0
    }

    pub fn is_stuck(&self) -> bool {
        self.failure_state.is_stuck.load(Ordering::Relaxed)
    }

    pub fn is_bystander(&self) -> bool {
        self.failure_state.is_bystander.load(Ordering::SeqCst)
    }

    pub fn is_main(&self) -> bool {
        match os::main_tid() {
            Some(main) => self.tid() == main,
            None => self.spawn.is_none() && self.given_name() == Some("main"),
        }
    }

    /// The name that the user gave it.
    pub fn given_name(&self) -> Option<&str> {
        match &self.spawn {
            Some(spawn) => spawn.name.as_deref(),
            None => self.life.native.get().map_or(self.registry.first_name(), std::thread::Thread::name),
        }
    }

    /// What reports call it.
    pub fn name(&self) -> impl Display {
        fmt::from_fn(|f| match (self.given_name(), &self.spawn) {
            (Some(name), _) => f.write_str(name),
            (None, Some(spawn)) => write!(f, "thread-{}", spawn.number),
            (None, None) => write!(f, "outside-thread-{}", self.id),
        })
    }

    /// Its name, made unique among `names`.
    pub fn name_in(&self, names: &mut Names) -> String {
        names.unique(self.key(), self.name())
    }

    /// A key for the actor's events, which differs from every object's id and address.
    pub fn key(&self) -> u64 {
        self.id << 8 | 3
    }

    /// The same for its park token.
    pub fn token_key(&self) -> u64 {
        self.id << 8 | 5
    }

    /// And for its `sleep`.
    pub fn sleep_key(&self) -> u64 {
        self.id << 8 | 7
    }

    /// The id of the scope that it was spawned in, or 0.
    pub fn scope(&self) -> u64 {
        self.spawn.as_ref().map_or(0, |spawn| spawn.scope)
    }

    /// The innermost session that is still open; or the outermost, if all have ended.
    pub fn open_session(&self) -> Option<Arc<Session>> {
        let mut session = locked(&self.failure_state.session).clone()?;
        while session.has_ended()
            && let Some(outer) = &session.outer
        {
            session = Arc::clone(outer);
        }
        Some(session)
    }

    /// A thread that obligo did not spawn, outside any check, starts a session of its own.
    pub fn session(&self) -> Arc<Session> {
        self.open_session().unwrap_or_else(|| {
            let own = internally(|| Arc::new(Session::new(Purpose::Implicit, self.id, None)));
            Arc::clone(locked(&self.failure_state.session).get_or_insert(own))
        })
    }

    /// The session that began on this actor, if that is its innermost open one.
    pub fn own_session(&self) -> Option<Arc<Session>> {
        self.open_session().filter(|session| session.root == self.id)
    }

    /// For the actor itself: true only if it holds no lock and has never had a balance.
    #[inline]
    pub fn owes_nothing(&self) -> bool {
        self.holds.sum() == 0 && !self.ledger.is_used()
    }

    /// For the actor itself: works on its ledger, and then sets the ceiling to match.
    #[inline]
    pub fn with_entries<R>(&self, work: impl FnOnce(&mut Entries) -> R) -> R {
        self.ledger.update(|entries| {
            let result = work(entries);
            if !self.is_observed() {
                self.ceiling.set(entries.highest_free_rank().min(self.ledger.top()).into());
            }
            result
        })
    }

    /// The wait that it sleeps in, and what it holds meanwhile.
    pub fn waiting(&self) -> Option<(Waiting, SysVec<Hold>)> {
        // SAFETY: the actor cannot leave its wait, and so cannot push, while the slot runs this closure.
        self.wait.copy_with(|| unsafe { self.holds.copy_with_labels() })
    }

    /// Hands `command` to the actor, if it is still in the sleep of that epoch. Returns whether it was.
    pub fn send(&self, epoch: u64, command: Command) -> bool {
        self.wait.send(epoch, command, self.life.native.get())
    }
}
