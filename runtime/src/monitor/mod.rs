//! Who holds, owes and awaits what; and what is done when that breaks a rule or can never end.
//!
//! obligo's own locks are taken in this order: a session's failure, a recorder, a ledger, an account's book, a line.
//! None is held while the user's code runs.

pub(crate) mod account;
pub(crate) mod annotations;
mod diagnose;
mod emergency;
pub(crate) mod fail;
pub(crate) mod held;
pub(crate) mod hook;
pub(crate) mod ids;
pub(crate) mod ledger;
mod levels;
pub(crate) mod life;
pub(crate) mod locks;
mod names;
pub(crate) mod object;
mod order;
mod output;
pub(crate) mod quick;
mod recorder;
pub(crate) mod session;
mod snapshot;
pub(crate) mod stage;
mod stragglers;
pub(crate) mod thread;
pub(crate) mod trace;
pub(crate) mod wait;
pub(crate) mod watch;
mod watchdog;
