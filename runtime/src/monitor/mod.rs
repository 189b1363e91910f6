//! The one door for the primitives: a function for each event. It keeps the records, runs the checks, and hands what
//! they find to `verdict`. Callers use the names below, and not the files that they come from.

mod annotations;
mod balances;
mod emergency;
mod enforce;
#[cfg(obligo_tool)]
mod exploring;
pub(crate) mod fast;
#[cfg(obligo_tool)]
pub(crate) mod foreign;
mod fork;
#[cfg(obligo_tool)]
mod interruption;
mod joins;
mod locks;
mod obligations;
mod probe;
mod relock;
mod running;
mod sessions;
pub(crate) mod stage;
mod stragglers;
#[cfg(obligo_tool)]
mod supervisor;
#[cfg(obligo_tool)]
mod task_order;
#[cfg(obligo_tool)]
pub(crate) mod tasks;
mod threads;
pub(crate) mod trace;
mod tracked_wait;
mod unpaid;
mod users;
mod wait;
mod watchdog;

pub(crate) use annotations::{Annotations, report_if_tracked_under_lock};
pub(crate) use balances::{Gift, Grant, Named, notify, share_credits, woken, woken_spuriously};
pub(crate) use enforce::run_command;
#[cfg(obligo_tool)]
pub(crate) use exploring::Exploring;
pub(crate) use joins::{Rules, forget_ended, join, join_result, scope_is_closing, scope_result};
pub(crate) use locks::{Request, lock_dropped, release, relist, unlist};
pub(crate) use obligations::Obligation;
pub(crate) use probe::{GaugeProbe, Locked, Probe};
pub(crate) use relock::{postpone_failure, regain};
pub(crate) use running::{current, current_or_stand_in};
pub(crate) use sessions::{run_session, run_session_within, stand_by};
#[cfg(obligo_tool)]
pub(crate) use supervisor::{Outcome, supervise};
pub(crate) use threads::{before_spawn, run_thread, spawn_failed, yielded};
pub(crate) use tracked_wait::{AsleepServer, TrackedWait};
pub(crate) use unpaid::LostDebts;
pub(crate) use users::user_of;
pub(crate) use wait::{block, pass, poll, step, step_anyway};
#[cfg(obligo_tool)]
pub(crate) use watchdog::watch_main;

pub(crate) use crate::verdict::unwind::{is_ours as is_report, is_under_way as is_unwinding_after_report};
