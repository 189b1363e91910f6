//! A thread's spawn, its run and its end.

use super::balances::{self, Grant};
use super::enforce::{broken_rule, enforce};
use super::{running, trace, unpaid, wait};
use crate::base::Site;
use crate::base::config::UNDER_TOOL;
use crate::checks::balances::Start;
use crate::checks::{self, Due, Problem};
use crate::engine::{self, Access, Detail, Wake, schedule};
use crate::records::{Actor, ActorRef, Payload, Phase, Spawn, registry};
use crate::verdict::{exit, panic_hook, unwind};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

/// Makes the record of a thread that is about to be spawned, with the balances that it is given.
pub(crate) fn before_spawn(name: Option<String>, scope: u64, grants: &[Grant], site: Site) -> ActorRef {
    let parent = running::current();
    panic_hook::install();
    let mut spawn = Spawn { number: 0, scope, name, site };
    let Some(parent) = parent else {
        let child = Actor::new(registry::next_id(), Some(spawn), None);
        child.registry.add(&child);
        return child;
    };

    unwind::mark_caught(parent);
    let session = parent.session();
    spawn.number = session.spawned.fetch_add(1, Ordering::Relaxed) + 1;
    let child = Actor::new(registry::next_id(), Some(spawn), Some(session));
    if !grants.is_empty() {
        balances::give_to_child(parent, &child, grants);
    }
    if UNDER_TOOL {
        checks::order::before_spawn_or_join(parent);
        parent.order.precede(&child.order);
    }
    if parent.is_traced() {
        exit::check_at_exit();
    }
    trace::meets(parent, "spawn", &child, site);
    child.registry.add(&child);
    child
}

/// The balances go back to the parent, and the child serves nothing.
pub(crate) fn spawn_failed(child: &Actor, site: Site) {
    child.set_phase(Phase::Exited);
    child.registry.remove_ended(child);
    checks::streams::server_ends(child, None);
    if let Some(parent) = registry::running() {
        balances::inherit(parent, child, |_| true, site);
        trace::meets(parent, "fail to spawn", child, site);
    }
}

/// The whole life of a spawned thread. `deliver` hands its result on, and may drop it.
pub(crate) fn run_thread<T>(
    actor: ActorRef,
    site: Site,
    body: impl FnOnce() -> T,
    deliver: impl FnOnce(Result<T, Payload>),
) {
    running::enter(actor.clone());
    let result = catch_unwind(AssertUnwindSafe(|| {
        if schedule::is_over() {
            schedule::tear_down();
        }
        let value = body();
        if !actor.owes_nothing() {
            check_end(&actor, &Start::default(), site);
            stop_serving(&actor, site);
        }
        value
    }));
    match &result {
        Ok(_) => {}
        // There has been a report, and what is left queued is its consequence.
        Err(payload) if unwind::is_ours(&**payload) => drop(checks::streams::server_ends(&actor, None)),
        Err(payload) => unpaid::died(&actor, payload, site),
    }
    // Nothing may unwind at the base of a thread, and the panic hook has had its say.
    let _ = catch_unwind(AssertUnwindSafe(|| deliver(result)));
    end(&actor, site);
}

fn stop_serving(actor: &Actor, site: Site) {
    for stranded in checks::streams::server_ends(actor, None) {
        broken_rule(actor, &Problem::Stranded(stranded).at(site));
    }
}

fn end(actor: &Actor, site: Site) {
    if schedule::has_detail(Detail::EXITS) {
        wait::step_anyway(actor.key(), Access::Write, site);
    }
    trace::act(actor, site, |_| "end".to_owned());
    let exit = || {
        running::advance(actor, Phase::Exited);
        registry::take_running();
    };
    engine::end_thread(|| running::advance(actor, Phase::Returned), exit);
}

/// The rules of a thread's end, or of a check's. `site` is where that began.
pub(super) fn check_end(actor: &Actor, start: &Start, site: Site) {
    enforce(actor, checks::balances::signals(actor, Due::End, site));
    enforce(actor, checks::balances::end(actor, start, site));
}

/// The running actor comes back from `yield_now`.
pub(crate) fn yielded(wake: Wake, site: Site) {
    if let Some(actor) = registry::running() {
        if wake == Wake::Interrupted {
            schedule::tear_down();
        }
        unwind::if_requested(actor, site);
    }
}
