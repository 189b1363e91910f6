//! The wait behind `wait_until`: one step in a schedule, and polling on real threads.

use crate::base::{Label, Noun, Site};
use crate::engine::{self, ANY_ATOMIC, Access, Detail, Ticket, observer, schedule};
use crate::monitor::{self, trace};
use crate::records::{Actor, Target, Wait};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub(super) fn wait(site: Site, condition: &dyn Fn() -> bool) {
    let wait = Wait::new(Target::Condition, ANY_ATOMIC, Access::AwaitRead, Label::new(Noun::Atomic, None), site);
    match monitor::current() {
        Some(actor) if engine::is_simulated() => take_step(actor, &wait, condition),
        Some(actor) => {
            while !condition() {
                monitor::poll(actor, &wait, &|| holds_or_panics(condition));
            }
        }
        None => {
            while !condition() {
                std::thread::yield_now();
            }
        }
    }
}

fn take_step(actor: &Actor, wait: &Wait<'_>, condition: &dyn Fn() -> bool) {
    schedule::want_detail(Detail::ONE_ATOMIC);
    let observed = || observer::observe(condition).unwrap_or(false);
    if let Err(stop) = monitor::block(Some(actor), wait, &Ticket::new(0, None), &|| holds_or_panics(&observed)) {
        monitor::run_command(actor, stop);
    }
    if catch_unwind(AssertUnwindSafe(observed)).is_err() {
        condition();
    }
    trace::act(actor, wait.op.site, |_| "find the condition true".to_owned());
}

/// A condition that panics ends the wait, and is then left to panic on its own thread.
fn holds_or_panics(condition: &dyn Fn() -> bool) -> bool {
    catch_unwind(AssertUnwindSafe(condition)).unwrap_or(true)
}
