//! Where the records are: that of the running actor, and the lists of those that can meet.

use super::actor::{Actor, ActorRef};
use super::object::{INTERNAL, LISTED, Object};
use super::order::Graph;
use crate::base::fork::reset_if_locked;
use crate::base::{Noun, Shared, SysVec, locked, sys_vec};
use crate::engine::context;
use std::cell::Cell;
use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

/// The actors that can wait for each other, and the lock order that they learn together.
///
/// The process has one. Each stage has another, which it empties after each schedule, so that a schedule replays alone.
/// All that sets the two apart is in this file, so no other record has to know which it belongs to.
pub(crate) struct Registry {
    /// Sorted by id.
    actors: Mutex<SysVec<ActorRef>>,
    pub graph: Mutex<Graph>,
    /// The id that its objects are marked with, or 0.
    pub stage: u64,
    /// The OS thread on which all its actors take turns, if they do.
    pub(super) thread: Option<u64>,
}

pub(crate) static PROCESS: Registry = Registry::new(0, None);

/// The default is the process's.
#[derive(Clone, Default)]
pub(crate) struct RegistryRef(Option<Arc<Registry>>);

impl RegistryRef {
    /// For a stage on this OS thread.
    pub fn of_stage(stage: u64) -> RegistryRef {
        RegistryRef(Some(Arc::new(Registry::new(stage, Some(native_id())))))
    }
}

impl Deref for RegistryRef {
    type Target = Registry;

    #[inline]
    fn deref(&self) -> &Registry {
        self.0.as_deref().unwrap_or(&PROCESS)
    }
}

impl Registry {
    const fn new(stage: u64, thread: Option<u64>) -> Registry {
        Registry { actors: Mutex::new(sys_vec()), graph: Mutex::new(Graph::new()), stage, thread }
    }

    /// `docs/architecture.md` lists the few places that may ask this.
    #[inline]
    pub fn is_simulated(&self) -> bool {
        self.stage != 0
    }

    /// The name of its first actor, if that has no OS thread to be named by.
    pub(super) fn first_name(&self) -> Option<&'static str> {
        self.is_simulated().then_some("main")
    }

    /// What `Actor::ceiling` starts as. A simulation has to hear of each operation.
    pub(super) fn first_ceiling(&self) -> i64 {
        if self.is_simulated() { -1 } else { 0 }
    }

    pub fn add(&self, actor: &ActorRef) {
        let mut actors = locked(&self.actors);
        let place = actors.iter().rposition(|other| other.id < actor.id).map_or(0, |before| before + 1);
        actors.insert(place, actor.clone());
    }

    pub fn remove_ended(&self, actor: &Actor) {
        // A simulation numbers its threads, so its list must have no holes.
        if self.is_simulated() {
            return;
        }
        let mut actors = locked(&self.actors);
        if let Ok(place) = actors.binary_search_by_key(&actor.id, |other| other.id) {
            // This does not free the record, which would call the global allocator: the caller has a count of it.
            actors.remove(place);
        }
    }

    /// Only for one that no other thread uses.
    pub fn clear(&self) {
        locked(&self.actors).clear();
        locked(&self.graph).clear();
    }

    /// Its actors, oldest first. They include those that ended while they held a lock.
    pub fn all(&self) -> SysVec<ActorRef> {
        locked(&self.actors).clone()
    }

    /// The lock is in `graph`, and has to leave it when it is dropped. A stage's locks have a flag for that already.
    #[inline]
    pub fn list(&self, lock: &Object) {
        if !self.is_simulated() {
            lock.set(LISTED);
        }
    }

    /// The scheduler allocates, so the allocator's locks cannot be part of a schedule.
    #[inline]
    pub fn ignores(&self, object: &Object) -> bool {
        self.is_simulated() && object.has(INTERNAL) && matches!(object.label.noun, Noun::Mutex | Noun::RwLock)
    }
}

std::thread_local! {
    /// The id of this OS thread, which outlasts its record; 0 until it has one.
    static NATIVE_ID: Cell<u64> = const { Cell::new(0) };
}

pub(crate) fn next_id() -> u64 {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    COUNT.fetch_add(1, Ordering::Relaxed)
}

/// The record of the running actor, if it has one yet and is running the user's code.
#[inline(always)]
pub(crate) fn running<'a>() -> Option<&'a Actor> {
    // SAFETY: the context owns a count of the record until the thread exits, and no caller keeps the reference longer.
    unsafe { std::mem::transmute::<*const (), Option<&Actor>>(context::record()) }
}

/// The id of the running actor, even where it has no record.
#[inline]
pub(crate) fn running_id() -> u64 {
    running().map_or_else(native_id, |actor| actor.id)
}

/// The id of the actor that this OS thread is, apart from any that it simulates.
pub(super) fn native_id() -> u64 {
    if NATIVE_ID.get() == 0 {
        NATIVE_ID.set(next_id());
    }
    NATIVE_ID.get()
}

pub(crate) fn set_native_id(id: u64) {
    NATIVE_ID.set(id);
}

pub(crate) fn set_running(actor: ActorRef) {
    context::set_record(Shared::into_raw(actor).cast());
}

/// Takes the record away from the running thread, whose locks go unchecked from here on.
pub(crate) fn take_running() -> Option<ActorRef> {
    let record: *const Actor = running()?;
    context::retire();
    // SAFETY: `set_running` put this count in the context.
    Some(unsafe { Shared::from_raw(record) })
}

/// In the child of a `fork`: leaks the records of the other threads, and returns this thread's.
///
/// # Safety
/// There is no other thread.
pub(crate) unsafe fn keep_only_own() -> Option<ActorRef> {
    // SAFETY: passed on to the caller.
    unsafe {
        reset_if_locked(&PROCESS.actors, sys_vec);
        reset_if_locked(&PROCESS.graph, Graph::new);
    }
    std::mem::forget(std::mem::replace(&mut *locked(&PROCESS.actors), sys_vec()));
    let own = running().filter(|actor| actor.id == native_id())?.share();
    PROCESS.add(&own);
    Some(own)
}
