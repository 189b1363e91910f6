//! The simulated engine: threads as coroutines on one OS thread, with virtual time.
//!
//! A step runs from one `Op` of a thread to its next. Releasing a lock or ending a thread only lets others go on, so
//! it rides along with the step before it, until the program does something that could tell: see [`Detail`].
//!
//! Each thread is a *task*. Exactly one task runs at a time, and only the simulation's own OS thread touches the
//! [`World`], so nothing here is atomic. A task is *running*, *suspended* at a step, or *ended*. When the run ends,
//! each suspended task is unwound or *abandoned*: its stack is leaked, and it never runs again.

mod chooser;
mod driver;
mod fairness;
mod locals;
#[cfg(all(target_os = "linux", not(obligo_portable)))]
mod overflow;
mod scheduler;
mod settings;
mod world;

pub(crate) use chooser::{Chooser, End, Event, ThreadView, View};
#[cfg(obligo_tool)]
pub(crate) use driver::AbandonLeftovers;
pub(crate) use driver::{Simulation, Summary};
pub(crate) use settings::{Detail, Settings};
pub(crate) use world::{World, current};
