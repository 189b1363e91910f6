//! Whose finding it is, and what comes of it: printing, unwinding, leaving a test behind, or ending the process.
//!
//! | Where the call is | A broken rule | A hang or a timeout |
//! |---|---|---|
//! | In the library | The thread unwinds | The stuck thread unwinds |
//! | Under `cargo obligo` | The thread goes on | The threads stay, and the test is failed from outside |
//! | The same, the user's own call inside a `check` | The thread unwinds | The stuck thread unwinds |
//! | In a schedule | The schedule ends, and its threads unwind | The same |
//!
//! [`unwind`] alone tells these rows apart.

pub(crate) mod blame;
pub(crate) mod exit;
pub(crate) mod fail;
pub(crate) mod left_behind;
pub(crate) mod orphans;
pub(crate) mod output;
pub(crate) mod panic_hook;
pub(crate) mod rescue;
pub(crate) mod stuck;
pub(crate) mod unwind;
pub(crate) mod writing;
