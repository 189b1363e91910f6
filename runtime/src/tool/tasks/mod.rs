//! What is called from the shadow copies of tokio and other executors. None of it blocks, unwinds or runs user code.

mod idle;
mod lock;
mod sender;
mod task;
mod waker;

pub use crate::records::tasks::{Executor, LockKind};
pub use idle::{Idle, timer_armed, timer_disarmed};
pub use lock::Lock;
pub use sender::{Channel, Sender};
pub use task::{Polling, Task, Watched, awaits_set, awaits_task, becomes_worker, joins_set};
pub use waker::kept;
