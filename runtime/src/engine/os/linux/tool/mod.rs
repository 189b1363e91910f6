//! What only `cargo obligo` needs of Linux: what each thread waits for, who could end that wait, and where it is.

mod calls;
mod family;
mod file_locks;
mod interruption;
mod process;
mod proof;
mod signals;
mod sockets;
mod stack;
mod unwind;

pub(crate) use calls::{cpu_time, state_of};
pub(crate) use interruption::{Interruption, hold_interruptions, release_interruptions};
pub(crate) use process::{is_started_by_cargo, is_watchdog};
pub(crate) use proof::prove;
pub(crate) use stack::copy_stack;
pub(crate) use unwind::StackCopy;
