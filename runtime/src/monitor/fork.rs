//! Starts the monitor afresh in the child of a `fork`, which has only the thread that forked.
//!
//! The other threads' records and tickets are still in its memory, and so are the locks of obligo's that they held. All
//! of that is leaked, never dropped: it may have been half changed, and a ticket lies on a stack that will be reused.

use super::watchdog;
use crate::base::fork::unlock;
use crate::base::locked;
use crate::checks::order;
use crate::engine::context::{self, Role};
use crate::engine::{Line, os};
use crate::records::{Actor, Purpose, registry, supervision};
use crate::verdict::writing;
use std::sync::atomic::{AtomicBool, Ordering};

pub(super) fn watch_for_forks() {
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    if !IS_WATCHING.load(Ordering::Relaxed) && !IS_WATCHING.swap(true, Ordering::Relaxed) {
        os::at_fork(start_afresh);
    }
}

extern "C" fn start_afresh() {
    // The explorer forks for its schedules, which use none of this.
    if context::role() == Role::Internal {
        return;
    }
    // SAFETY: this is the only thread, and it is in `fork`, so it holds none of obligo's locks.
    unsafe {
        Line::empty_all();
        order::start_afresh_if_locked();
        #[cfg(obligo_tool)]
        crate::records::tasks::start_afresh_if_locked();
        if let Some(actor) = registry::keep_only_own() {
            make_main_thread(&actor);
        }
    }
    supervision::forget_all();
    writing::forget_all();
    watchdog::forget();
}

/// Makes the actor this process's main thread.
///
/// # Safety
/// There is no other thread.
unsafe fn make_main_thread(actor: &Actor) {
    actor.life.tid.store(os::current_tid(), Ordering::Release);
    // SAFETY: passed on to the caller. The parent's watchdog takes these locks only to read.
    unsafe { unlock(&actor.failure_state.session) };
    let mut own = locked(&actor.failure_state.session);
    for session in own.iter().flat_map(|innermost| innermost.lineage()) {
        // SAFETY: as above.
        unsafe { unlock(&session.failure) };
    }
    // A `check` or an attribute still waits for its verdict further up this stack. The test's supervisor, or the thread
    // that spawned this one, is not here to hear of a failure, so the child is a program of its own.
    let goes_on_here = own.as_ref().is_some_and(|session| {
        session.root == actor.id && (session.purpose == Purpose::Check || session.supervisor().is_none())
    });
    if !goes_on_here {
        std::mem::forget(own.take());
    }
}
