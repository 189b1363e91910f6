//! Where the records are: that of the running actor, and the list of all native ones.

use super::actor::{Actor, ActorRef};
use crate::base::fork::reset_if_locked;
use crate::base::{Map, Shared, SysVec, locked, sort_by, sys_map, sys_vec};
use crate::engine::context;
use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

static ACTORS: Mutex<Map<ActorRef>> = Mutex::new(sys_map());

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
    if let Some(actor) = running() {
        return actor.id;
    }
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

/// The running actor, unless it is a simulated one.
#[inline]
pub(crate) fn running_natively<'a>() -> Option<&'a Actor> {
    running().filter(|actor| !actor.is_simulated())
}

/// The running actor, if it is a simulated one.
#[inline]
pub(crate) fn running_simulated<'a>() -> Option<&'a Actor> {
    running().filter(|actor| actor.is_simulated())
}

pub(crate) fn add(actor: &ActorRef) {
    locked(&ACTORS).insert(actor.id, actor.clone());
}

pub(crate) fn remove(actor: &Actor) {
    // Dropped after the lock: freeing a record calls the global allocator.
    let _removed = { locked(&ACTORS).remove(&actor.id) };
}

/// In the child of a `fork`: leaks the records of the other threads, and returns this thread's.
///
/// # Safety
/// There is no other thread.
pub(crate) unsafe fn keep_only_own() -> Option<ActorRef> {
    // SAFETY: passed on to the caller.
    unsafe { reset_if_locked(&ACTORS, sys_map) };
    std::mem::forget(std::mem::replace(&mut *locked(&ACTORS), sys_map()));
    let own = running_natively()?.share();
    add(&own);
    Some(own)
}

/// The native actors that are alive, or that ended while they held a lock, oldest first.
pub(crate) fn all() -> SysVec<ActorRef> {
    let mut actors = sys_vec();
    actors.extend(locked(&ACTORS).values().cloned());
    sort_by(&mut actors, |actor| actor.id.into());
    actors
}
