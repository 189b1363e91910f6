//! An executor's handle on the record of a task.

use super::waker::{self, Relay};
use crate::base::Shared;
use crate::monitor::tasks as door;
use crate::records::tasks::{Awaited, Current, Executor, Role, TaskRef};
use std::any::type_name;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::task::{Context, Poll, Waker};

/// Lives beside a task's future.
pub struct Task {
    /// `None` for a task that is not watched, as in a simulation.
    record: Option<TaskRef>,
    /// Between polls: one count of the relay that the last poll used, or null.
    relay: AtomicPtr<Relay>,
}

impl Task {
    /// `key` is what the task's join handle will pass to [`awaits_task`]. At 0, that is the data of its waker.
    pub fn spawned(executor: Executor, future: &'static str, key: u64) -> Task {
        let task = Task::new(Role::Spawned, executor, future);
        if let Some(record) = &task.record {
            record.key.store(key, Relaxed);
        }
        task
    }

    /// Until this is dropped, the thread waits for the tasks of `executor` to end.
    pub fn drain(executor: Executor) -> Task {
        Task::new(Role::Drain, executor, "")
    }

    fn new(role: Role, executor: Executor, future: &'static str) -> Task {
        Task { record: door::create(role, executor, future), relay: AtomicPtr::new(null_mut()) }
    }

    /// Begins a poll, which must use [`Polling::waker`] in place of `waker`, and must drop the guard when it returns.
    #[inline(always)]
    pub fn poll<'a>(&'a self, waker: &'a Waker) -> Polling<'a> {
        let in_this_frame = 0_u8;
        self.begin_poll(waker, &raw const in_this_frame as usize)
    }

    fn begin_poll<'a>(&'a self, original: &'a Waker, frame: usize) -> Polling<'a> {
        let Some(record) = &self.record else { return Polling { task: self, original, relay: None, outer: None } };
        // A blocking job is polled once, and never uses its waker.
        let relay = (record.executor != Executor::BlockingPool).then(|| self.waker_for(record, original));
        if record.key.load(Relaxed) == 0 {
            record.key.store(original.data().addr() as u64, Relaxed);
        }
        // SAFETY: the guard ends the poll, and it borrows the record's owner.
        let outer = unsafe { door::begin_poll(record, frame) };
        Polling { task: self, original, relay, outer: Some(outer) }
    }

    /// The same waker as in the last poll if the executor's is the same, so that `will_wake` answers as it would have.
    fn waker_for(&self, record: &TaskRef, original: &Waker) -> ManuallyDrop<Waker> {
        let relay = match self.take_relay() {
            Some(relay) if relay.leads_to(original) => relay,
            _ => Relay::new(record, original),
        };
        waker::lend(relay)
    }

    fn take_relay(&self) -> Option<Shared<Relay>> {
        let relay = self.relay.swap(null_mut(), AcqRel);
        // SAFETY: the field owned this count, and the swap made it ours.
        (!relay.is_null()).then(|| unsafe { Shared::from_raw(relay) })
    }

    /// The future has finished or is being dropped. It may be called again.
    pub fn end(&self) {
        if let Some(record) = &self.record
            && !record.has_ended.load(Relaxed)
        {
            door::end(record);
            drop(self.take_relay());
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.end();
    }
}

/// A poll that is under way.
pub struct Polling<'a> {
    task: &'a Task,
    original: &'a Waker,
    relay: Option<ManuallyDrop<Waker>>,
    outer: Option<Current>,
}

impl Polling<'_> {
    /// The waker to poll the future with.
    pub fn waker(&self) -> &Waker {
        self.relay.as_deref().unwrap_or(self.original)
    }
}

impl Drop for Polling<'_> {
    #[inline(never)]
    fn drop(&mut self) {
        let (Some(record), Some(outer)) = (&self.task.record, self.outer) else { return };
        door::end_poll(record, outer);
        let Some(lent) = self.relay.take() else { return };
        // SAFETY: `waker_for` got it from `lend`.
        let relay = unsafe { waker::take_back(lent) };
        // The relay keeps the executor's own task alive, so it must not outlast the future.
        if !record.has_ended.load(Relaxed) {
            self.task.relay.swap(Shared::into_raw(relay).cast_mut(), AcqRel);
        }
    }
}

/// A future with the record of its task, for an executor that has no place of its own for that.
pub struct Watched<F> {
    future: F,
    task: Task,
}

impl<F> Watched<F> {
    /// `future` is about to be spawned.
    #[inline(always)]
    pub fn spawned(future: F, executor: Executor) -> Watched<F> {
        Watched { task: Task::spawned(executor, type_name::<F>(), 0), future }
    }

    /// This thread is about to block on `future`, and runs `executor` meanwhile.
    #[inline(always)]
    pub fn block_on(future: F, executor: Executor) -> Watched<F> {
        Watched { task: Task::new(Role::BlockOn, executor, ""), future }
    }
}

impl<F: Future> Future for Watched<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        // SAFETY: `future` is never moved: this type has no `Drop` of its own, and is `Unpin` only if `F` is.
        let this = unsafe { self.get_unchecked_mut() };
        // SAFETY: as above.
        let future = unsafe { Pin::new_unchecked(&mut this.future) };
        let polling = this.task.poll(cx.waker());
        let result = future.poll(&mut Context::from_waker(polling.waker()));
        if result.is_ready() {
            this.task.end();
        }
        result
    }
}

/// The current task awaits the end of the one with this key.
pub fn awaits_task(key: u64) {
    door::awaits(Awaited::Task(key));
}

/// The current task awaits the end of any task in this set.
pub fn awaits_set(set: usize) {
    door::awaits(Awaited::Set(set));
}

/// The task that this thread has just spawned is put in this set.
pub fn joins_set(set: usize) {
    door::add_latest_to_set(set);
}

/// The current blocking job turns out to be the main loop of one of a runtime's threads.
pub fn becomes_worker() {
    door::become_worker();
}
