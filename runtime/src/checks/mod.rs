//! Reads the records, and returns what is wrong as a value. A check may note what it has learned or settled, as in the
//! order graph, but none prints, unwinds or exits.
//!
//! A rule that the running actor breaks is a [`Finding`]. A hang is a list of indices into a snapshot.

pub(crate) mod asleep;
pub(crate) mod balances;
mod finding;
pub(crate) mod hangs;
pub(crate) mod idle;
#[cfg(obligo_tool)]
pub(crate) mod last_waits;
pub(crate) mod levels;
pub(crate) mod order;
#[cfg(obligo_tool)]
mod other_ends;
mod parked;
pub(crate) mod sample;
pub(crate) mod stalls;
pub(crate) mod streams;
#[cfg(obligo_tool)]
pub(crate) mod tasks;
#[cfg(obligo_tool)]
pub(crate) mod unseen_stalls;

pub(crate) use finding::{Blocking, Due, Finding, Leaving, Misuse, Owed, Problem, ServerTooHigh, Siblings, Stranded};
