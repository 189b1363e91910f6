//! The monitor's record of a thread, and the list of all native ones.

use super::held::Held;
use super::hook::Panic;
use super::ledger::Ledger;
use super::levels::Peak;
use super::object::Tag;
use super::order::Learner;
use super::recorder::Pending;
use super::session::{Purpose, Session};
use super::wait::WaitSlot;
use crate::base::{Map, Plain, Shared, Site, SysVec, config, locked, scramble, sort_by, sys_map, sys_vec};
use crate::engine::context::{self, Role};
use crate::engine::{Bell, os};
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

pub(crate) type ThreadRef = Shared<Thread>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Starting,
    Running,
    /// Its closure is through, and the destructors of its thread-locals may be running.
    Returned,
    Exited,
}

/// How obligo spawned a thread.
pub(crate) struct Birth {
    /// Counts from 1 in its session.
    pub number: usize,
    /// The id of its scope, or 0.
    pub scope: u64,
    pub name: Option<String>,
}

/// The `Cell`s belong to the thread itself; the rest is shared.
#[repr(C)]
pub(crate) struct Thread {
    pub held: Held,
    /// A lock whose rank is at most this needs no look at the ledger. At -1, every lock takes the slow path.
    pub(super) ceiling: Plain<i64>,
    pub(super) learner: Learner,
    /// The exploration that simulates it, or 0.
    pub stage: u64,
    pub(super) traced: Cell<bool>,
    /// It is running a gauge or an invariant of this mutex.
    pub(super) probing: Cell<u64>,
    /// Its session's failure has reached it, so if it goes on, it has caught that.
    pub(super) told: Cell<bool>,
    pub(super) pending: RefCell<Pending>,
    /// For the trace: the release that it is about to make begins a wait on this condvar.
    pub(super) sleeping_on: Cell<Option<(Tag, Site)>>,

    /// Counts from 1.
    pub id: u64,
    pub birth: Option<Birth>,
    pub native: OnceLock<std::thread::Thread>,
    pub(super) tid: AtomicI32,
    phase: AtomicU8,
    /// It only waits for another test, so it can end no wait by itself.
    pub(super) bystander: AtomicBool,
    /// Its session has failed, and it should unwind at the next chance.
    pub(super) recalled: AtomicBool,
    /// A join of it has returned.
    pub(super) joined: AtomicBool,
    /// It has been reported as stuck, and could not be unwound.
    pub(super) condemned: AtomicBool,
    /// Rung for its joiners.
    pub(super) bell: Bell,
    /// It has been unparked since it last parked.
    pub token: AtomicBool,
    pub(super) wait: WaitSlot,
    pub(super) session: Mutex<Option<Arc<Session>>>,
    pub(super) ledger: Mutex<Ledger>,
    /// The ledger has ever had an entry. If not, the rules of a join and of the thread's end need not open it.
    pub(super) has_ledger: AtomicBool,
    /// The rank of `peak`, or 0.
    pub(super) top: AtomicU32,
    /// Its highest wait, which its joiners wait for in effect.
    pub(super) peak: Mutex<Option<Peak>>,
    pub(super) joiners: Mutex<Vec<ThreadRef>>,
    pub(super) panic: Mutex<Option<Panic>>,
}

// SAFETY: other threads use only the atomics, the mutexes, and the methods of `Held` that are meant for them.
unsafe impl Sync for Thread {}
// SAFETY: the raw pointers in `Held` and `Learner` point into buffers that the record owns.
unsafe impl Send for Thread {}

static REGISTRY: Mutex<Map<ThreadRef>> = Mutex::new(sys_map());

std::thread_local! {
    /// The id of this OS thread, which outlasts its record; 0 until it has one.
    static NATIVE_ID: Cell<u64> = const { Cell::new(0) };
}

pub(super) fn next_id() -> u64 {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    COUNT.fetch_add(1, Ordering::Relaxed)
}

/// The id of the logical thread, even where it has no record.
#[inline]
pub(crate) fn current_id() -> u64 {
    if let Some(thread) = known() {
        return thread.id;
    }
    if NATIVE_ID.get() == 0 {
        NATIVE_ID.set(next_id());
    }
    NATIVE_ID.get()
}

/// The record of this thread or, where it has none, a copy that is good for its id, its name and unparking it.
pub(crate) fn current_or_stand_in() -> ThreadRef {
    current().map(Thread::share).unwrap_or_else(|| {
        let stand_in = Thread::new(current_id(), None, None, 0);
        stand_in.native.get_or_init(std::thread::current);
        stand_in
    })
}

/// The record of this thread, if it has one yet and is running the user's code.
#[inline(always)]
pub(crate) fn known<'a>() -> Option<&'a Thread> {
    // SAFETY: the context owns a count of the record until the thread exits, and no caller keeps the reference longer.
    unsafe { std::mem::transmute::<*const (), Option<&Thread>>(context::record()) }
}

/// The record of this thread, made on first use. `None` inside obligo's own work, and once the thread has exited.
#[inline]
pub(crate) fn current<'a>() -> Option<&'a Thread> {
    known().or_else(adopt)
}

#[cold]
fn adopt<'a>() -> Option<&'a Thread> {
    if context::role() != Role::Program {
        return None;
    }
    // This may be the first lock of the global allocator, so nothing here allocates unless a setting asks for it.
    let thread = context::internally(|| {
        let thread = Thread::new(current_id(), None, None, 0);
        thread.set_traced(Session::traces_by_default(config::get()));
        register(&thread);
        thread
    });
    enter(thread);
    known()
}

/// Makes `thread` the record of the logical thread that is running.
pub(crate) fn enter(thread: ThreadRef) {
    if thread.stage == 0 {
        context::internally(|| {
            NATIVE_ID.set(thread.id);
            thread.native.get_or_init(std::thread::current);
            thread.tid.store(os::current_tid(), Ordering::Release);
            os::at_thread_exit(super::life::exit);
        });
    }
    thread.set_phase(Phase::Running);
    context::set_record(Shared::into_raw(thread).cast());
}

/// Takes the record away from the running thread, whose locks go unchecked from here on.
pub(super) fn leave() -> Option<ThreadRef> {
    let record: *const Thread = known()?;
    context::retire();
    // SAFETY: `enter` put this count in the context.
    Some(unsafe { Shared::from_raw(record) })
}

pub(super) fn register(thread: &ThreadRef) {
    locked(&REGISTRY).insert(thread.id, thread.clone());
}

pub(super) fn unregister(thread: &Thread) {
    // Dropped after the lock: freeing a record calls the global allocator.
    let _removed = { locked(&REGISTRY).remove(&thread.id) };
}

/// The native threads that are alive, or that ended while they held a lock, oldest first.
pub(super) fn all_native() -> SysVec<ThreadRef> {
    let mut threads = sys_vec();
    threads.extend(locked(&REGISTRY).values().cloned());
    sort_by(&mut threads, |thread| thread.id.into());
    threads
}

impl Thread {
    pub(super) fn new(id: u64, birth: Option<Birth>, session: Option<Arc<Session>>, stage: u64) -> ThreadRef {
        let traced = session.as_ref().is_some_and(|session| session.recorder.is_some());
        let held = Held::new(scramble(id) | 1);
        Shared::in_place(|| Thread {
            held,
            ceiling: Plain::new(if traced || stage != 0 { -1 } else { 0 }),
            learner: Learner::new(),
            stage,
            traced: Cell::new(traced),
            probing: Cell::new(0),
            told: Cell::new(false),
            pending: RefCell::default(),
            sleeping_on: Cell::new(None),
            id,
            birth,
            native: OnceLock::new(),
            tid: AtomicI32::new(0),
            phase: AtomicU8::new(Phase::Starting as u8),
            bystander: AtomicBool::new(false),
            recalled: AtomicBool::new(false),
            joined: AtomicBool::new(false),
            condemned: AtomicBool::new(false),
            bell: Bell::new(),
            token: AtomicBool::new(false),
            wait: WaitSlot::default(),
            session: Mutex::new(session),
            ledger: Mutex::default(),
            has_ledger: AtomicBool::new(false),
            top: AtomicU32::new(0),
            peak: Mutex::new(None),
            joiners: Mutex::default(),
            panic: Mutex::new(None),
        })
    }

    /// Another counted reference to this record.
    pub fn share(&self) -> ThreadRef {
        // SAFETY: records are only ever made inside a `Shared`, and the borrowed count is not given up.
        ThreadRef::clone(&std::mem::ManuallyDrop::new(unsafe { Shared::from_raw(self) }))
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        match self.phase.load(Ordering::Acquire) & 3 {
            0 => Phase::Starting,
            1 => Phase::Running,
            2 => Phase::Returned,
            _ => Phase::Exited,
        }
    }

    pub(super) fn set_phase(&self, phase: Phase) {
        self.phase.store(phase as u8, Ordering::Release);
    }

    pub(super) fn set_traced(&self, traced: bool) {
        self.traced.set(traced);
        self.ceiling.set(if self.is_observed() { -1 } else { 0 });
    }

    #[inline]
    pub fn is_traced(&self) -> bool {
        self.traced.get()
    }

    /// For the thread itself: true only if it holds no lock and has never had a balance.
    #[inline]
    pub(super) fn owes_nothing(&self) -> bool {
        self.held.depth() == 0 && !self.has_ledger.load(Ordering::Relaxed)
    }

    /// Whether a simulation or a trace has to hear of each operation.
    #[inline]
    pub fn is_observed(&self) -> bool {
        self.stage != 0 || self.traced.get()
    }

    /// Whether nothing but the operation itself has to be done.
    #[inline(always)]
    pub fn is_unobserved(&self) -> bool {
        self.ceiling.get() >= 0 && !super::trace::has_subscriber()
    }

    pub(super) fn is_main(&self) -> bool {
        match os::main_tid() {
            Some(main) => self.tid.load(Ordering::Acquire) == main,
            None => self.birth.is_none() && self.given_name() == Some("main"),
        }
    }

    /// The name that the user gave it.
    pub fn given_name(&self) -> Option<&str> {
        match &self.birth {
            Some(birth) => birth.name.as_deref(),
            None if self.stage != 0 => Some("main"),
            None => self.native.get()?.name(),
        }
    }

    /// What reports call it.
    pub fn name(&self) -> impl std::fmt::Display {
        std::fmt::from_fn(|f| match (self.given_name(), &self.birth) {
            (Some(name), _) => f.write_str(name),
            (None, Some(birth)) => write!(f, "thread-{}", birth.number),
            (None, None) => write!(f, "outside-thread-{}", self.id),
        })
    }

    /// The innermost session that is still open; or the last, if all have ended.
    pub(super) fn open_session(&self) -> Option<Arc<Session>> {
        let mut session = locked(&self.session).clone()?;
        while let Some(outer) = session.outer.as_ref().filter(|_| session.has_ended()) {
            session = Arc::clone(outer);
        }
        Some(session)
    }

    /// A thread that obligo did not spawn, outside any check, starts a session of its own.
    pub(crate) fn session(&self) -> Arc<Session> {
        self.open_session().unwrap_or_else(|| {
            let own = context::internally(|| Arc::new(Session::new(Purpose::Implicit, self.id, None)));
            Arc::clone(locked(&self.session).get_or_insert(own))
        })
    }

    /// Tells the schedules of a simulated thread's exploration apart.
    pub fn schedule(&self) -> u64 {
        self.session().root
    }

    /// A key for the thread's events, which differs from every object's id and address.
    pub fn key(&self) -> u64 {
        self.id << 8 | 3
    }

    /// The same for its park token.
    pub fn token_key(&self) -> u64 {
        self.id << 8 | 5
    }
}
