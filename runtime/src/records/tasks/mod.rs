//! Records of tasks, and of the async locks and channels that they wait for.
//!
//! A task is a future that an executor polls by itself: a spawned one, or the argument of a `block_on`.
//!
//! | State | `running_on` | `is_woken` | Who ends it |
//! |---|---|---|---|
//! | Ready | 0 | yes | The executor, by polling |
//! | Running | its thread | either | That thread, when the poll returns |
//! | Suspended | 0 | no | Whoever has its waker |
//!
//! Only the thread that polls a task writes its record, apart from `is_woken`, the count of wakers, and the list of
//! its locks, since any task may drop a guard. The watchdog reads copies. Those are a fact only while the whole process
//! sleeps; otherwise they are a glimpse. No mutex of these records is held while the user's code runs, and only a task's
//! own is held while another is taken. Everything lives on the system allocator.

pub(crate) mod carried;
mod channel;
mod idle;
mod lock;
pub(crate) mod order;
mod stack;
mod taking;
mod task;

pub(crate) use channel::{Channel, SenderOrigin};
pub(crate) use idle::{Idleness, idleness, set_idleness, timeout_is_idle, timer_armed, timer_disarmed};
pub(crate) use lock::{Access, Asker, AsyncLock, Claim, Holder, Waiter, contended_locks};
pub(crate) use stack::Stack;
pub(crate) use taking::{Gate, Nesting, Taking};
pub(crate) use task::{Awaited, Current, HeldLock, Role, Task, TaskRef, TaskState};
pub(crate) use task::{all_tasks, find_task, tasks_created};

pub use lock::LockKind;
pub use task::Executor;

/// For the child of a `fork`: replaces each table that a thread of the parent had locked.
///
/// # Safety
/// There is no other thread, and this one has none of them locked.
pub(crate) unsafe fn start_afresh_if_locked() {
    use crate::base::fork::reset_if_locked;
    use crate::base::sys_map;
    // SAFETY: passed on to the caller.
    unsafe {
        for shard in &task::TASKS {
            reset_if_locked(&shard.0, sys_map);
        }
        reset_if_locked(&carried::CARRIED, sys_map);
        reset_if_locked(&lock::CONTENDED, sys_map);
        reset_if_locked(&idle::IDLE, sys_map);
        reset_if_locked(&order::GRAPH, order::Graph::new);
    }
}
