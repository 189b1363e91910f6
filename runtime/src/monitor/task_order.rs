//! Learns the order in which tasks take async locks, among themselves and with blocking ones.
//!
//! What a task takes under an async lock is noted on that hold, and becomes a dependency when the same task gives the
//! lock back. While a task that holds an async lock is being polled, its thread's blocking locks take the slow path,
//! which is how they come to be noted.

use super::enforce;
use crate::base::config::{self, OnViolation};
use crate::base::{Shared, Site, SysVec, locked, sys_vec, sys_vec_of, with_local};
use crate::checks::tasks::order::{Circle, circle_through, could_overlap, is_allowed, is_at_new_places};
use crate::diagnose;
use crate::engine::context::internally;
use crate::records::tasks::order::{self, Dependency};
use crate::records::tasks::{
    self, Access, AsyncLock, Current, Gate, HeldLock, Holder, Nesting, Stack, Taking, Task, TaskState,
};
use crate::records::{Actor, Mode, Object, registry};
use crate::verdict::{blame, fail};
use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// A task's further locks are not listed, and teach no order.
pub(super) const MOST_LOCKS: usize = 32;
const MOST_NESTINGS: usize = 32;

std::thread_local! {
    /// This file has closed the thread's fast paths, and must open them again.
    static IS_DIVERTED: Cell<bool> = const { Cell::new(false) };
}

/// Closes or opens the fast paths to suit the current task. It follows each change of that task or of its locks.
#[inline]
pub(super) fn update_fast_paths() {
    let is_needed = Current::get().task().is_some_and(|task| task.has_async_locks.load(Relaxed));
    if is_needed == with_local(&IS_DIVERTED, Cell::get) {
        return;
    }
    let Some(actor) = registry::running().filter(|actor| !actor.is_traced()) else { return };
    IS_DIVERTED.set(is_needed);
    actor.ceiling.set(if is_needed { -1 } else { 0 });
    if !is_needed && actor.ledger.is_used() {
        actor.with_entries(|_| ());
    }
}

/// The running thread is about to wait for a blocking lock.
#[inline]
pub(super) fn blocking_lock_requested(lock: &Object, mode: Mode, site: Site) {
    let current = Current::get();
    let Some(task) = current.task().filter(|task| task.has_async_locks.load(Relaxed)) else { return };
    // tokio never awaits under a lock of its own, so those are in no circle.
    if mode != Mode::Init && !site.file().contains("/tokio-") {
        note_nesting(task, &mut locked(&task.state), &Taking::Blocking { lock: lock.tag(), mode, site });
    }
}

/// The current `task` has waited for an async lock, and is about to list it among its own.
#[inline]
pub(super) fn async_lock_awaited(task: &Task, lock: &Shared<AsyncLock>, access: Access) {
    let holds_blocking = registry::running().is_some_and(|actor| actor.holds.sum() != 0);
    // A semaphore has many holders, so a wait for one forms no certain order. It only counts as a gate.
    if access != Access::Permits && (holds_blocking || task.has_async_locks.load(Relaxed)) {
        note_async_nesting(
            task,
            Taking::Async { lock: lock.clone(), access, stack: Stack::capture(Current::get().frame) },
        );
    }
}

fn note_async_nesting(task: &Task, inner: Taking) {
    let mut state = locked(&task.state);
    note_nesting(task, &mut state, &inner);
    let Some(actor) = registry::running() else { return };
    let mut dependencies = sys_vec();
    // What the thread held before this poll may be another task's.
    for hold in actor.holds.all().filter(|hold| hold.mode != Mode::Init) {
        let was_suspended = state.guards.contains(&hold.id);
        if was_suspended || !state.inherited.contains(&hold.id) {
            let nesting =
                Nesting { inner: inner.clone(), gates: gates(&state), time: tasks::tasks_created(), was_suspended };
            dependencies.push((Taking::Blocking { lock: hold.tag(), mode: hold.mode, site: hold.site }, nesting));
        }
    }
    drop(state);
    for (outer, nesting) in dependencies {
        learn(task, outer, nesting);
    }
}

fn gates(state: &TaskState) -> SysVec<Gate> {
    let mut gates =
        sys_vec_of(state.locks.iter().map(|held| Gate { key: held.lock.key(), is_read: held.access == Access::Read }));
    if let Some(actor) = registry::running() {
        gates.extend(actor.holds.all().map(|hold| Gate { key: hold.id, is_read: hold.mode == Mode::Read }));
    }
    gates
}

fn note_nesting(task: &Task, state: &mut TaskState, inner: &Taking) {
    if state.locks.len() == MOST_LOCKS {
        return;
    }
    let is_same = |known: &Nesting| known.inner.key() == inner.key() && known.inner.is_read() == inner.is_read();
    for position in 0..state.locks.len() {
        let outer = &state.locks[position];
        if outer.lock.key() != inner.key() && outer.nested.len() < MOST_NESTINGS && !outer.nested.iter().any(is_same) {
            let was_suspended = outer.poll != task.polls.load(Relaxed);
            let nesting =
                Nesting { inner: inner.clone(), gates: gates(state), time: tasks::tasks_created(), was_suspended };
            state.locks[position].nested.push(nesting);
        }
    }
}

/// The `task` that took a lock has given it back, so it had the guard while it waited for the nested ones.
#[cold]
pub(super) fn async_lock_released(task: &Task, held: HeldLock, holder: &Holder) {
    let access = held.lock.access(holder.claim.permits);
    if access == Access::Permits {
        return;
    }
    for nesting in held.nested {
        learn(task, Taking::Async { lock: held.lock.clone(), access, stack: holder.claim.stack.clone() }, nesting);
    }
}

fn learn(task: &Task, outer: Taking, nesting: Nesting) {
    let dependency = Dependency { task: task.share(), outer, nesting, is_uncertain: AtomicBool::new(false) };
    if let Some(actor) = registry::running()
        && let Some(dependency) = order::add(dependency)
    {
        internally(|| {
            if let Some(circle) = circle_through(&dependency) {
                report(actor, &circle);
            }
        });
    }
}

/// This runs inside an executor's call, so it never unwinds.
fn report(actor: &Actor, circle: &Circle) {
    let session = actor.session();
    if is_allowed(&session, circle) {
        return;
    }
    let diagnosis = || diagnose::tasks::inversion(circle, &actor.name().to_string());
    let is_error = could_overlap(circle) || blame::denies_this_latent(actor, &diagnosis);
    if is_error && config::get().on_violation != OnViolation::Warn {
        blame::fail(actor, &diagnosis);
        enforce::after_failure();
    } else if is_error {
        fail::warn_once(&session, diagnosis());
    } else if is_at_new_places(circle) {
        fail::warn_of_latent(&session, diagnosis());
    }
}
