//! The caller of an exploration waits for it, and speaks up if its one OS thread has blocked in something unseen.

use super::misuse;
use super::runner::Program;
use crate::base::config;
use crate::engine::os::{self, Activity, Look, Tid};
use std::sync::mpsc::{Receiver, RecvTimeoutError};

/// The worker sends its id, and hangs up when it is through.
pub(super) fn watch_for_block(program: &Program<'_>, worker: &Receiver<Tid>) {
    let Ok(tid) = worker.recv() else { return };
    let mut before: Option<Look> = None;
    while worker.recv_timeout(config::get().stall_after / 2) == Err(RecvTimeoutError::Timeout) {
        let now = os::look(tid).filter(|look| look.activity == Activity::Waiting);
        if now.is_some() && now == before {
            return program.caller.warn(misuse::blocked(program.site));
        }
        before = now;
    }
}
