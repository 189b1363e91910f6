//! A callback of the user's that looks at a simulation between two steps. No thread runs meanwhile, so it cannot wait.

use super::context::{self, Aside, Role};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

struct Skipped;

/// `None` if `look` needs a lock that is held. Its own panic is passed on.
pub(crate) fn observe<R>(look: impl FnOnce() -> R) -> Option<R> {
    let _aside = Aside::new(Role::Observer);
    match catch_unwind(AssertUnwindSafe(look)) {
        Err(payload) if payload.is::<Skipped>() => None,
        outcome => Some(outcome.unwrap_or_else(|payload| resume_unwind(payload))),
    }
}

/// Comes before a wait until `is_ready` holds. An observer that would have to wait is unwound.
pub(crate) fn before_wait(is_ready: impl FnOnce() -> bool) {
    if context::role() == Role::Observer && !is_ready() {
        resume_unwind(Box::new(Skipped));
    }
}
