//! Which test a finding belongs to. A thread is in the session of whoever spawned it, but a shared pool's threads work
//! for every test.

use super::{exit, fail, left_behind};
use crate::base::config;
use crate::base::{is_in_dependency, locked};
use crate::engine::context::internally;
use crate::records::{Actor, Failure, Purpose, Session, Target, registry, supervision};
use crate::report::{Kind, Report};
use std::sync::Arc;

/// Fails the session that the actor is working for, and returns it with its first failure. `None` if that is unknown.
pub(crate) fn fail(actor: &Actor, diagnosis: &dyn Fn() -> Report) -> Option<(Arc<Session>, Arc<Failure>)> {
    let own = actor.session();
    if let Some(first) = own.open_failure()
        && !may_serve_others(actor, &own)
    {
        return Some((own, first));
    }
    let report = internally(diagnosis);
    let Some(session) = internally(|| owner(actor, &own, &report)) else {
        // What a thread does after its test has failed is a consequence.
        if !own.is_left_behind() && !own.has_failed() {
            internally(|| exit::keep_unclaimed(Arc::new(Failure::new(report))));
        }
        return None;
    };
    let failure = fail::raise(&session, report);
    Some((session, failure))
}

fn may_serve_others(actor: &Actor, own: &Arc<Session>) -> bool {
    let is_tied = own.root == actor.id || actor.scope() != 0 || !locked(&actor.life.joiners).is_empty();
    let is_tests = !own.purpose.returns_report();
    supervision::is_in_use() && (own.has_ended() || (is_tests && !is_tied))
}

fn owner(actor: &Actor, own: &Arc<Session>, report: &Report) -> Option<Arc<Session>> {
    if !may_serve_others(actor, own) {
        return Some(Arc::clone(own));
    }
    let mut others = Vec::new();
    let mut waiting = Vec::new();
    for root in registry::PROCESS.all() {
        if let Some(test) = left_behind::running_test(&root).filter(|test| !is_same_test(test, own)) {
            if root.wait.sleep().is_some_and(|sleep| sleep.target != Target::Sleep) && !root.is_bystander() {
                waiting.push(Arc::clone(&test));
            }
            others.push(test);
        }
    }
    let own = (!own.has_ended()).then(|| Arc::clone(own));
    if others.is_empty() {
        return own;
    }
    if let Some(named) = named_in_backtrace(report, own.iter().chain(&others)) {
        return Some(named);
    }
    let is_pools = actor.spawn.as_ref().is_none_or(|spawn| is_in_dependency(spawn.site));
    match waiting.as_slice() {
        [] if !is_pools => own,
        // A hang will show which test needs the stuck work. A broken rule will not, so the likeliest gets it.
        _ if report.kind().is_hang() => None,
        [only] if is_pools => Some(Arc::clone(only)),
        _ => own,
    }
}

fn is_same_test(one: &Arc<Session>, other: &Arc<Session>) -> bool {
    one.supervisor().map(std::ptr::from_ref) == other.supervisor().map(std::ptr::from_ref)
}

/// The test in whose function the offender's innermost closure was written.
fn named_in_backtrace<'a>(
    report: &Report,
    tests: impl Iterator<Item = &'a Arc<Session>> + Clone,
) -> Option<Arc<Session>> {
    let mut trace = report.0.threads.first()?.backtrace.clone()?;
    trace.resolve();
    let symbols = trace.frames().iter().flat_map(|frame| frame.symbols());
    symbols.filter_map(|symbol| symbol.name()).find_map(|function| {
        let function = format!("{function:#}");
        let (_crate, path) = function.split_once("::")?;
        let is_inside = |name: &str| path.strip_prefix(name).is_some_and(|rest| rest.starts_with("::{"));
        tests.clone().find(|session| session.test().is_some_and(|test| is_inside(test.name))).cloned()
    })
}

/// Whether an inversion that could not have overlapped in this run is an error all the same: the user has asked for
/// that, or is using obligo's own API.
pub(crate) fn denies_all_latent(actor: &Actor) -> bool {
    let session = actor.session();
    config::get().denies(Kind::LockOrder.name())
        || session.lineage().any(|own| matches!(own.purpose, Purpose::Check | Purpose::Attribute(_)))
        || (session.purpose == Purpose::Schedule && !config::get().explore)
}

/// The same for one inversion, whose report the test may also expect by its text.
pub(crate) fn denies_this_latent(actor: &Actor, diagnosis: &dyn Fn() -> Report) -> bool {
    denies_all_latent(actor) || (expects_a_text(actor) && fail::is_expected(&actor.session(), &diagnosis()))
}

/// Whether the actor's test has a `#[should_panic]` that is not bare.
pub(crate) fn expects_a_text(actor: &Actor) -> bool {
    actor.session().test().is_some_and(|test| test.expected.is_some_and(|text| !text.is_empty()))
}
