//! A helper process may park until it is killed. No thread has a handle to unpark it with, so it awaits none.

use super::sample::Sample;
use crate::engine::os;
use crate::records::{Purpose, Target, supervision};
use std::sync::atomic::Ordering;

/// Whether this is such a process's `main`, or the test that a test binary has started itself again to run.
pub(super) fn waits_to_be_killed(sample: &Sample) -> bool {
    let actor = &sample.actor;
    let is_parked = sample.sleep.is_some_and(|sleep| sleep.target == Target::Park && sleep.deadline.is_none());
    if !is_parked || actor.spawn.is_some() || actor.life.has_handle.load(Ordering::Relaxed) {
        return false;
    }
    let session = actor.open_session();
    if session.as_ref().is_some_and(|session| session.purpose == Purpose::Check) {
        return false;
    }
    let is_program = actor.is_main() && session.is_none_or(|session| session.test().is_none());
    is_program || (!supervision::is_rerun() && os::parent_is_same_program())
}
