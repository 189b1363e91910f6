//! Who holds, owes and awaits what. This floor is data: nothing here judges, prints or unwinds.
//!
//! obligo's own locks are taken in this order: a session's failure, a recorder, a ledger, a stream, an account's
//! gauge, a line. None is held while the user's code runs.

mod account;
mod actor;
mod failure;
pub(crate) mod holds;
mod ids;
mod ledger;
mod names;
mod notified;
pub(crate) mod object;
pub(crate) mod order;
mod panic;
mod recorder;
pub(crate) mod registry;
pub(crate) mod schedule;
mod session;
mod snapshot;
mod stream;
pub(crate) mod supervision;
#[cfg(obligo_tool)]
pub(crate) mod tasks;
mod wait;
mod wait_slot;

pub(crate) use account::Account;
pub(crate) use actor::{Actor, ActorRef, Phase, Spawn};
pub(crate) use failure::{Failure, Payload};
pub(crate) use holds::{Hold, Mode};
pub(crate) use ids::{fresh_id, ready_id};
pub(crate) use ledger::{Entries, Entry, Origin, Peak};
pub(crate) use names::Names;
pub(crate) use notified::{LastNotification, Whom};
pub(crate) use object::{Object, Tag, line_key};
pub(crate) use panic::{Panic, panic_message};
pub(crate) use recorder::{Participant, Recorder};
pub(crate) use session::{Backtraces, Purpose, Session, Test};
pub(crate) use snapshot::{ActorState, Snapshot};
pub(crate) use stream::{Debt, Route, ServerWait, Stream};
#[cfg(obligo_tool)]
pub(crate) use wait::NextWait;
pub(crate) use wait::{Clue, Sleep, Style, Target, Wait, Waiting};
pub(crate) use wait_slot::{Command, Published, own_backtrace};
