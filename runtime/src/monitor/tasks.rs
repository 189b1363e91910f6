//! The door for tasks: a function for each event that an executor or an async lock reports.
//!
//! A task's blocking locks stay on the record of the thread that took them. Around each poll, the task's record notes
//! which of them are its own, so that a report can name the task. Only a task that may change threads takes them along.

use super::running::current_natively;
use super::{task_order, watchdog};
use crate::base::{Shared, locked, sys_vec};
use crate::engine::delay;
use crate::records::tasks::{self, Asker, AsyncLock, Awaited, Claim, Current, Executor, HeldLock, Holder, LockKind};
use crate::records::tasks::{Role, Stack, Task, TaskRef, carried};
use crate::records::{Actor, Hold, registry};
use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

std::thread_local! {
    /// How many polls and `block_on`s this thread has begun.
    static NESTING: Cell<u64> = const { Cell::new(0) };
    /// The id of the task that this thread spawned last.
    static LATEST: Cell<u64> = const { Cell::new(0) };
}

fn next_nesting() -> u64 {
    NESTING.replace(NESTING.get() + 1)
}

pub(crate) fn create(role: Role, executor: Executor, future: &'static str) -> Option<TaskRef> {
    let actor = current_natively()?;
    let owner = Current::get().task().map_or_else(|| actor.session().root, |parent| parent.owner);
    let task = Task::register(role, executor, future, actor.id, owner);
    if role == Role::Spawned {
        LATEST.set(task.id);
    } else {
        task.entered_at.store(next_nesting(), Relaxed);
        watchdog::ensure_running();
    }
    Some(task)
}

pub(crate) fn end(task: &Task) {
    task.unregister();
}

pub(crate) fn add_latest_to_set(set: usize) {
    if let Some(task) = tasks::find_task(LATEST.get()) {
        task.set.store(set, Relaxed);
    }
}

/// What the worker does between its tasks' polls is no task's work.
pub(crate) fn become_worker() {
    if let Some(task) = Current::get().task() {
        task.is_worker.store(true, Relaxed);
        Current::NONE.restore();
    }
}

/// Returns the task that was current before.
///
/// # Safety
/// [`end_poll`] is called on this thread before `task` is dropped.
pub(crate) unsafe fn begin_poll(task: &TaskRef, frame: usize) -> Current {
    let Some(actor) = current_natively() else { return Current::get() };
    // The type of the future stands for the place, so that stress can delay one kind of task.
    delay::point_at(delay::Kind::Poll, 0, task.future, 0, 0);
    if actor.holds.sum() != 0 || task.has_thread_locks.load(Relaxed) {
        bring_guards(task, actor);
    }
    if task.role == Role::Spawned {
        task.entered_at.store(next_nesting(), Relaxed);
    }
    task.polls.store(task.polls.load(Relaxed) + 1, Relaxed);
    task.running_on.store(actor.id, Relaxed);
    // A wake-up that this overwrites came before the poll, which will see its cause.
    task.is_woken.store(false, SeqCst);
    // SAFETY: the caller ends the poll.
    let outer = unsafe { Current::enter(task, frame) };
    task_order::update_fast_paths();
    outer
}

pub(crate) fn end_poll(task: &Task, outer: Current) {
    outer.restore();
    task_order::update_fast_paths();
    if let Some(actor) = registry::running()
        && (actor.holds.sum() != 0 || task.has_thread_locks.load(Relaxed))
        && !task.has_ended.load(Relaxed)
    {
        note_guards(task, actor);
    }
    task.running_on.store(0, Release);
}

/// Notes which blocking locks are not the task's, and gives the thread those that the task has carried here.
fn bring_guards(task: &Task, actor: &Actor) {
    let state = &mut *locked(&task.state);
    state.inherited.clear();
    state.inherited.extend(actor.holds.all().map(|hold| hold.id));
    if task.can_migrate() {
        carried::give_to(&actor.holds, task.id);
    }
    task.has_thread_locks.store(true, Relaxed);
}

/// Notes the blocking locks that the task holds across the `.await` that it has just reached.
fn note_guards(task: &Task, actor: &Actor) {
    let state = &mut *locked(&task.state);
    let is_own = |hold: &Hold| !state.inherited.contains(&hold.id);
    let mut has_any = !state.inherited.is_empty();
    if task.can_migrate() {
        has_any |= carried::take_from(&actor.holds, task.id, is_own);
    } else {
        state.guards.retain(|&lock| actor.holds.find(|hold| hold.id == lock).is_some());
        state.guards.extend(actor.holds.all().filter(is_own).map(|hold| hold.id));
        has_any |= !state.guards.is_empty();
    }
    task.polled_on.store(actor.id, Relaxed);
    task.has_thread_locks.store(has_any, Relaxed);
}

/// A future of the current task is about to return `Pending`.
pub(crate) fn awaits(awaited: Awaited) {
    let current = Current::get();
    let Some(task) = current.task() else { return };
    let mut state = locked(&task.state);
    let entry = state.next_await(task.polls.load(Relaxed));
    entry.stack.recapture(current.frame);
    entry.awaited = awaited;
    entry.thread_locks = [0; _];
    if let Some(actor) = registry::running() {
        for (slot, hold) in entry.thread_locks.iter_mut().zip(actor.holds.all().rev()) {
            *slot = hold.id;
        }
    }
}

pub(crate) fn holds_blocking_lock() -> bool {
    registry::running().is_some_and(|actor| actor.holds.sum() != 0)
}

fn claim(permits: usize) -> Claim {
    let current = Current::get();
    let by = Asker { task: current.task().map(Task::share), thread: registry::running_id() };
    Claim { by, permits, stack: Stack::capture(current.frame), time: tasks::tasks_created() }
}

fn current_task_id() -> u64 {
    Current::get().task().map_or(0, |task| task.id)
}

pub(crate) fn queued(lock: &Shared<AsyncLock>, waiter: usize, permits: usize) {
    AsyncLock::enqueue(lock, waiter, claim(permits));
}

/// `waiter` is `None` for a call that teaches no order, such as one that would not have waited.
pub(crate) fn acquired(lock: &Shared<AsyncLock>, waiter: Option<usize>, permits: usize) {
    let ticket = lock.take(claim(permits), waiter);
    let current = Current::get();
    let Some(task) = current.task() else { return };
    let access = lock.access(permits);
    if waiter.is_some() {
        task_order::async_lock_awaited(task, lock, access);
    }
    let held = &mut locked(&task.state).locks;
    if let Some(ticket) = ticket
        && held.len() < task_order::MOST_LOCKS
    {
        held.push(HeldLock { lock: lock.clone(), access, ticket, poll: task.polls.load(Relaxed), nested: sys_vec() });
        note_change_of_locks(task, held);
    }
}

fn note_change_of_locks(task: &Task, held: &[HeldLock]) {
    task.has_async_locks.store(held.iter().any(|held| held.lock.kind != LockKind::Semaphore), Relaxed);
    task_order::update_fast_paths();
}

pub(crate) fn releasing(lock: &AsyncLock, mut permits: usize) {
    let by = current_task_id();
    while permits > 0 {
        if let Some(holder) = lock.give_back(&mut permits, by)
            && let Some(held) = take_from_its_task(lock, &holder)
            && !held.nested.is_empty()
            && let Some(task) = holder.claim.by.task.as_ref().filter(|task| task.id == by)
        {
            task_order::async_lock_released(task, held, &holder);
        }
    }
}

pub(crate) fn forgotten(lock: &AsyncLock, permits: usize) {
    if let Some(holder) = lock.forget(permits, current_task_id()) {
        take_from_its_task(lock, &holder);
    }
}

fn take_from_its_task(lock: &AsyncLock, holder: &Holder) -> Option<HeldLock> {
    let task = holder.claim.by.task.as_ref()?;
    let held = &mut locked(&task.state).locks;
    let index = held.iter().rposition(|held| held.lock.id == lock.id && held.ticket == holder.ticket)?;
    let taken = held.remove(index);
    note_change_of_locks(task, held);
    Some(taken)
}

pub(crate) fn lock_dropped(lock: &AsyncLock) {
    lock.close();
    tasks::order::forget(lock);
}
