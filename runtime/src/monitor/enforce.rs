//! Hands the running actor's findings to `verdict`, and carries out what follows for that actor.

use super::watchdog;
use crate::base::Site;
use crate::base::config::{self, OnViolation};
use crate::checks::Finding;
use crate::diagnose;
use crate::engine::context::internally;
use crate::engine::schedule;
use crate::records::{Actor, Command, Failure, Session};
use crate::report::Report;
use crate::verdict::{blame, fail, stuck, unwind};
use std::sync::Arc;

/// Acts on the result of a check. After a finding it returns only where the actor may go on.
#[inline]
pub(super) fn enforce(actor: &Actor, finding: Option<Finding>) {
    if let Some(finding) = &finding {
        broken_rule(actor, finding);
    }
}

#[cold]
pub(super) fn broken_rule(actor: &Actor, finding: &Finding) {
    broken_rule_with(actor, finding.site, &|| diagnose::finding(actor, finding));
}

/// `diagnosis` is called as obligo's own work.
#[cold]
pub(super) fn broken_rule_with(actor: &Actor, site: Site, diagnosis: &dyn Fn() -> Report) {
    if schedule::is_over() {
        return;
    }
    if config::get().on_violation == OnViolation::Warn {
        return internally(|| fail::warn_once(&actor.session(), diagnosis()));
    }
    unwind::mark_caught(actor);
    let failed = blame::fail(actor, diagnosis);
    after_failure();
    if let Some((_, failure)) = failed
        && unwind::is_allowed(actor, site)
        && !actor.failure_state.is_in_foreign_call.get()
    {
        unwind::with_failure(actor, &failure);
    }
    unwind::request(actor);
}

/// The actor's next wait can never end. This returns where the actor has to go into that wait all the same.
#[cold]
pub(super) fn endless_wait(actor: &Actor, finding: &Finding) {
    let diagnosis = || diagnose::finding(actor, finding);
    if !unwind::must_stay(actor, finding.site) {
        fail_and_unwind(actor, &diagnosis);
    }
    stuck::fail_in_place(actor, &diagnosis);
    after_failure();
}

#[cold]
pub(super) fn fail_and_unwind(actor: &Actor, diagnosis: &dyn Fn() -> Report) -> ! {
    if schedule::is_over() {
        schedule::tear_down();
    }
    unwind::mark_caught(actor);
    let session = actor.session();
    let failure = session.open_failure().unwrap_or_else(|| fail::raise(&session, internally(diagnosis)));
    after_failure();
    unwind::with_failure(actor, &failure)
}

/// Carries out the command that ended a wait. Without one, the schedule is over.
#[cold]
pub(crate) fn run_command(actor: &Actor, command: Option<Command>) -> ! {
    match command {
        Some(Command::Fail(report)) => fail_and_unwind(actor, &|| report.clone()),
        Some(Command::Follow(failure)) => unwind::with_failure(actor, &raise_existing(&actor.session(), failure)),
        Some(Command::Backtrace) | None => schedule::tear_down(),
    }
}

/// Fails the running actor's `session` with a failure that has been made already, and returns its first.
pub(super) fn raise_existing(session: &Arc<Session>, failure: Arc<Failure>) -> Arc<Failure> {
    let first = fail::raise_existing(session, failure);
    after_failure();
    first
}

/// Sees to it that the failed session ends.
pub(super) fn after_failure() {
    watchdog::hurry();
    schedule::end();
}
