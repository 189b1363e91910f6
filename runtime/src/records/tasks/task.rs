//! The record of one task, and the list of all that are alive.

use super::channel::Channel;
use super::lock::{Access, AsyncLock};
use super::stack::Stack;
use super::taking::Nesting;
use crate::base::{Apart, Map, Shared, SysVec, locked, sort_by, sys_map, sys_vec, with_local};
use std::cell::Cell;
use std::ptr::null;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

pub(crate) type TaskRef = Shared<Task>;

/// What has to be free for a ready task to be polled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Executor {
    /// The thread of the runtime at this address, which has only one.
    OneThread(usize),
    /// A worker of the runtime at this address.
    Workers(usize),
    /// The thread that spawned the task.
    Local,
    /// A thread of tokio's blocking pool.
    BlockingPool,
    /// Any thread that the program has set to run the executor.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Spawned,
    /// Its thread waits for it. Its executor is the one that the thread runs meanwhile.
    BlockOn,
    /// No future at all: its thread waits for the tasks of its executor to end.
    Drain,
}

pub(crate) struct Task {
    /// Counts from 1, in order of creation.
    pub id: u64,
    pub role: Role,
    pub executor: Executor,
    /// The name of the future's type.
    pub future: &'static str,
    pub origin: Stack,
    /// The thread that created it.
    pub home: u64,
    /// The task that created it, or 0.
    pub parent: u64,
    /// The first thread of the session that it works for.
    pub owner: u64,
    /// What its join handle knows it by, or 0.
    pub key: AtomicU64,
    /// The `JoinSet` that it is in, or 0.
    pub set: AtomicUsize,
    /// The thread that is polling it, or 0.
    pub running_on: AtomicU64,
    /// The thread that polled it last, if it has had blocking locks.
    pub polled_on: AtomicU64,
    /// Orders the tasks that one thread is inside: the innermost has the highest.
    pub entered_at: AtomicU64,
    pub polls: AtomicU64,
    /// How many clones of its waker are alive.
    pub wakers: AtomicUsize,
    pub is_woken: AtomicBool,
    /// It is the main loop of one of a runtime's threads.
    pub is_worker: AtomicBool,
    pub has_ended: AtomicBool,
    /// `guards` or `inherited` is not empty, or it carries a lock.
    pub has_thread_locks: AtomicBool,
    /// `locks` has a mutex or a reader-writer lock.
    pub has_async_locks: AtomicBool,
    pub state: Mutex<TaskState>,
}

#[derive(Clone)]
pub(crate) struct TaskState {
    /// Only the first `await_count` are valid. The rest keep their buffers for later polls.
    awaits: SysVec<Await>,
    await_count: usize,
    /// The poll in which the awaits were recorded.
    pub awaited_in: u64,
    /// The blocking locks that it took and still held when a poll returned, unless it carries them.
    pub guards: SysVec<u64>,
    /// The blocking locks that its thread held already when the latest poll began.
    pub inherited: SysVec<u64>,
    /// The async locks that it has taken, oldest first.
    pub locks: SysVec<HeldLock>,
}

/// A place where a future kept the task's waker.
#[derive(Clone)]
pub(crate) struct Await {
    pub stack: Stack,
    pub awaited: Awaited,
    /// The newest blocking locks that the thread held, and then zeroes.
    pub thread_locks: [u64; 4],
}

#[derive(Clone)]
pub(crate) enum Awaited {
    /// Only the stack tells.
    Unknown,
    /// The end of the task with this key.
    Task(u64),
    /// The end of any task in this set.
    Set(usize),
    Message(Shared<Channel>),
    /// A mutex whose record has no queue.
    Mutex(Shared<AsyncLock>),
}

#[derive(Clone)]
pub(crate) struct HeldLock {
    pub lock: Shared<AsyncLock>,
    pub access: Access,
    /// Tells this hold from the lock's others.
    pub ticket: u64,
    /// The poll in which the task took it.
    pub poll: u64,
    /// What the task has waited for since it took the lock.
    pub nested: SysVec<Nesting>,
}

/// The innermost task that this thread is polling.
#[derive(Clone, Copy)]
pub(crate) struct Current {
    task: *const Task,
    /// An address in the frame that polls it. Calls further out are the executor's.
    pub frame: usize,
}

std::thread_local! {
    static CURRENT: Cell<Current> = const { Cell::new(Current::NONE) };
}

impl Current {
    pub const NONE: Current = Current { task: null(), frame: usize::MAX };

    #[inline]
    pub fn get() -> Current {
        with_local(&CURRENT, Cell::get)
    }

    /// Makes `task` the current one, and returns the one before.
    ///
    /// # Safety
    /// That is restored before `task` is dropped.
    #[inline]
    pub unsafe fn enter(task: &TaskRef, frame: usize) -> Current {
        with_local(&CURRENT, |current| current.replace(Current { task: Shared::as_ptr(task), frame }))
    }

    #[inline]
    pub fn restore(self) {
        with_local(&CURRENT, |current| current.set(self));
    }

    #[inline]
    pub fn task(&self) -> Option<&Task> {
        // SAFETY: whoever entered the task keeps it alive until the poll returns, and a `Current` is not kept longer.
        unsafe { self.task.as_ref() }
    }
}

const SHARDS: usize = 16;
pub(super) static TASKS: [Apart<Mutex<Map<TaskRef>>>; SHARDS] = [const { Apart(Mutex::new(sys_map())) }; SHARDS];
static CREATED: AtomicU64 = AtomicU64::new(0);

fn shard(id: u64) -> &'static Mutex<Map<TaskRef>> {
    &TASKS[id as usize % SHARDS].0
}

/// A clock that ticks at each spawn: a task began after a reading if its id is higher.
pub(crate) fn tasks_created() -> u64 {
    CREATED.load(Relaxed)
}

pub(crate) fn find_task(id: u64) -> Option<TaskRef> {
    locked(shard(id)).get(&id).cloned()
}

/// The tasks that are alive, oldest first.
pub(crate) fn all_tasks() -> SysVec<TaskRef> {
    let mut tasks = sys_vec();
    for shard in &TASKS {
        tasks.extend(locked(&shard.0).values().cloned());
    }
    sort_by(&mut tasks, |task| task.id.into());
    tasks
}

impl Task {
    /// Lists a new task, which the thread `home` creates in the course of the current one.
    pub fn register(role: Role, executor: Executor, future: &'static str, home: u64, owner: u64) -> TaskRef {
        let current = Current::get();
        let task = Shared::in_place(|| Task {
            id: CREATED.fetch_add(1, Relaxed) + 1,
            role,
            executor,
            future,
            origin: Stack::capture(current.frame),
            home,
            parent: current.task().map_or(0, |parent| parent.id),
            owner,
            key: AtomicU64::new(0),
            set: AtomicUsize::new(0),
            running_on: AtomicU64::new(0),
            polled_on: AtomicU64::new(0),
            entered_at: AtomicU64::new(0),
            polls: AtomicU64::new(0),
            wakers: AtomicUsize::new(0),
            is_woken: AtomicBool::new(role != Role::Drain),
            is_worker: AtomicBool::new(false),
            has_ended: AtomicBool::new(false),
            has_thread_locks: AtomicBool::new(false),
            has_async_locks: AtomicBool::new(false),
            state: Mutex::new(TaskState::new()),
        });
        locked(shard(task.id)).insert(task.id, task.clone());
        task
    }

    /// Takes it off the list, and lets go of the locks' records, which may refer to it in turn.
    pub fn unregister(&self) {
        self.has_ended.store(true, Relaxed);
        self.has_async_locks.store(false, Relaxed);
        locked(shard(self.id)).remove(&self.id);
        let state = std::mem::replace(&mut *locked(&self.state), TaskState::new());
        drop(state);
    }

    /// Whether its next poll may be on another thread.
    pub fn can_migrate(&self) -> bool {
        self.role == Role::Spawned && matches!(self.executor, Executor::Workers(_) | Executor::Other)
    }

    /// Another counted reference to this record.
    pub fn share(&self) -> TaskRef {
        // SAFETY: records are only ever made inside a `Shared`, and the borrowed count is not given up.
        TaskRef::clone(&std::mem::ManuallyDrop::new(unsafe { Shared::from_raw(self) }))
    }
}

impl TaskState {
    /// A `join_all` or a long poll has more. The latest are kept.
    const MOST_AWAITS: usize = 16;

    const fn new() -> TaskState {
        TaskState {
            awaits: sys_vec(),
            await_count: 0,
            awaited_in: 0,
            guards: sys_vec(),
            inherited: sys_vec(),
            locks: sys_vec(),
        }
    }

    /// The awaits of the latest poll that had any, in their order.
    pub fn awaits(&self) -> &[Await] {
        &self.awaits[..self.await_count]
    }

    /// The entry to fill in for the next await of this poll.
    pub fn next_await(&mut self, poll: u64) -> &mut Await {
        if self.awaited_in != poll {
            self.awaited_in = poll;
            self.await_count = 0;
        }
        if self.await_count == TaskState::MOST_AWAITS {
            self.awaits.rotate_left(1);
        } else {
            self.await_count += 1;
        }
        if self.awaits.len() < self.await_count {
            self.awaits.push(Await { stack: Stack::empty(), awaited: Awaited::Unknown, thread_locks: [0; 4] });
        }
        &mut self.awaits[self.await_count - 1]
    }
}
