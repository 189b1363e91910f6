//! Stress: real threads, a fresh process for each run, and delays that the earlier runs suggest.
//!
//! [`trial`] makes one run and reads its [`log`]. The [`guide`] learns from that and plans the next. [`campaign`] keeps all
//! cores at it, and [`failure`] finds out which delays mattered once a run has failed.

mod campaign;
mod failure;
mod guide;
mod log;
mod progress;
mod trial;

pub use campaign::{Limits, Outcome, repeat, search};
pub use failure::RUNS_OF_A_TOKEN;
