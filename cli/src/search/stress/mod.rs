//! Stress: real threads, a fresh process for each run, and delays that the earlier runs suggest.
//!
//! [`trial`] makes one run and reads its [`log`]. The [`guide`] learns from that and plans the next. [`campaign`] keeps all
//! cores at it, and once a run has failed, [`refine`] finds out which delays matter and [`failure`] words that.

mod campaign;
mod failure;
mod guide;
mod log;
mod progress;
mod refine;
mod trial;

pub use campaign::{Limits, Outcome, repeat, search};
pub use failure::RUNS_OF_A_TOKEN;
