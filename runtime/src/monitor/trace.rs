//! Tells others of each operation: a `tracing` subscriber, and the recorder behind the ledger and the page.

use crate::base::{Noun, Site, locked};
use crate::discipline::Gauge;
use crate::discipline::ghost::Ghost;
use crate::engine::context::internally;
use crate::engine::{Use, os};
use crate::records::holds::INSIDE;
use crate::records::object::INTERNAL;
use crate::records::{
    Account, Actor, Hold, Mode, Names, Object, Participant, Recorder, Tag, Target, Wait, Whom, registry,
};
use crate::report::Step;
use crate::verdict::output;
use std::sync::{Arc, Mutex, MutexGuard};
use tracing::level_filters::LevelFilter;

#[inline(always)]
pub(crate) fn has_subscriber() -> bool {
    matches!(LevelFilter::current(), LevelFilter::TRACE)
}

/// Whether the thread holds a lock that the allocator or the subscriber would ask for.
fn is_inside(actor: &Actor) -> bool {
    actor.holds.find(|hold| hold.flags & INSIDE != 0).is_some()
}

/// Comes before an acquire, a wait or a notify.
#[inline]
pub(crate) fn event(actor: &Actor, what: &'static str, object: &Object, site: Site) {
    if has_subscriber() || actor.is_traced() {
        emit(actor, what, object, site);
    }
}

#[cold]
fn emit(actor: &Actor, what: &'static str, object: &Object, site: Site) {
    if object.has(INTERNAL) || is_inside(actor) {
        return;
    }
    internally(|| {
        // If this is the allocator's lock, that has to be known before the recorder allocates under it.
        drop(std::hint::black_box(actor.is_traced().then(|| Box::new(0_u8))));
        tracing::trace!(target: "obligo", object = %object.label, thread = %actor.name(), at = %site, "{what}");
    });
}

fn participant(actor: &Actor) -> Participant {
    internally(|| Participant { key: actor.key(), name: actor.name().to_string(), balances: actor.ledger.balances() })
}

/// The thread's next step runs `ghosts` on its `balance` for `condvar`.
#[inline]
pub(super) fn note_ghosts(actor: &Actor, condvar: Tag, balance: i64, ghosts: &[Ghost]) {
    if actor.is_traced() {
        let run: Vec<Ghost> = ghosts.iter().copied().filter(|(_, count)| *count > 0).collect();
        actor.trace.pending.borrow_mut().ghosts.push((condvar, balance, run));
    }
}

#[inline]
pub(super) fn note_gauge(actor: &Actor, account: &Arc<Account>, gauge: &Gauge) {
    if actor.is_traced() {
        actor.trace.pending.borrow_mut().gauges.push((Arc::clone(account), gauge.clone()));
    }
}

/// The thread's next step adds `change` to the balance of the debts that are queued for `condvar`.
#[inline]
pub(super) fn note_queued(actor: &Actor, condvar: Tag, change: i64) {
    if actor.is_traced() {
        internally(|| actor.trace.pending.borrow_mut().queued.push((condvar, change)));
    }
}

/// The thread's next step changes the balances of `partner` too.
pub(super) fn note_partner(actor: &Actor, partner: &Actor) {
    if actor.is_traced() {
        actor.trace.pending.borrow_mut().partner = Some(participant(partner));
    }
}

#[cold]
fn record(actor: &Actor, site: Site, step: impl FnOnce(&mut Names) -> Step) {
    record_effect(actor, site, || (), |recorder, ()| Some(step(&mut recorder.names)));
}

/// Runs `effect`, which lets other threads go on and never blocks. Its step is recorded before any of theirs.
#[cold]
fn record_effect<R>(
    actor: &Actor,
    site: Site,
    effect: impl FnOnce() -> R,
    step: impl FnOnce(&mut Recorder, &R) -> Option<Step>,
) -> R {
    // This comes first, because a thread's first look at its session allocates.
    if is_inside(actor) {
        return effect();
    }
    let session = actor.session();
    let Some(shared) = &session.recorder else { return effect() };
    let mut recorder = locked(shared);
    // An allocator's lock, if it were watched now, would ask for the recorder again.
    let result = internally(effect);
    internally(|| {
        if let Some(step) = step(&mut recorder, &result) {
            recorder.add(
                &participant(actor),
                &actor.holds,
                Step { place: Some(site.into()), ..step },
                actor.trace.pending.take(),
            );
        }
        // What unwinding does after a failure would only bury the report.
        if session.has_failed() {
            recorder.unprinted.clear();
        }
        print_ledger(shared, recorder);
    });
    result
}

/// A thread that is inside `eprintln!` may want the recorder, so that is not held while waiting for a test's capture.
/// The lines stay in order, because one thread at a time prints for all.
fn print_ledger<'a>(shared: &'a Mutex<Recorder>, mut recorder: MutexGuard<'a, Recorder>) {
    while !recorder.is_printing && !recorder.unprinted.is_empty() {
        let lines = std::mem::take(&mut recorder.unprinted);
        if !output::is_captured() {
            return os::write_stderr(&lines);
        }
        recorder.is_printing = true;
        drop(recorder);
        eprint!("{lines}");
        recorder = locked(shared);
        recorder.is_printing = false;
    }
}

/// `wake` returns how many sleepers it woke, and the key of the first.
#[inline]
pub(crate) fn notifies(
    actor: Option<&Actor>,
    condvar: &Object,
    whom: Whom,
    site: Site,
    wake: impl FnOnce() -> (usize, Option<u64>),
) -> usize {
    let Some(actor) = actor.filter(|actor| actor.is_traced()) else { return wake().0 };
    let step = |recorder: &mut Recorder, &(woken, first): &(usize, Option<u64>)| {
        let name = recorder.names.of_used_at(condvar.tag(), &[site]);
        let outcome = match (woken, first.and_then(|key| recorder.names.known(key))) {
            (0, _) => String::new(),
            (1, Some(sleeper)) => format!(", waking {sleeper}"),
            _ => format!(", waking {woken}"),
        };
        let wakes = match woken {
            0 => Vec::new(),
            1 => recorder.wake(&name, first),
            _ => recorder.wake(&name, None),
        };
        let action = format!("{} {name}{outcome}", if whom == Whom::All { "notify_all" } else { "notify_one" });
        Some(Step { action, wakes, ..Step::default() })
    };
    record_effect(actor, site, wake, step).0
}

#[inline]
pub(crate) fn arrives(actor: &Actor, barrier: &Object, is_last: bool, site: Site) {
    let step = |recorder: &mut Recorder, _: &()| {
        let name = recorder.names.of(barrier.tag());
        let wakes = if is_last { recorder.wake(&name, None) } else { Vec::new() };
        Some(Step { action: format!("arrive at {name}"), wakes, ..Step::default() })
    };
    if actor.is_traced() {
        record_effect(actor, site, || (), step);
    }
}

/// It is a step if `push` succeeds.
#[inline]
pub(crate) fn sends<T, E>(
    actor: Option<&Actor>,
    channel: &Object,
    site: Site,
    push: impl FnOnce() -> Result<T, E>,
) -> Result<T, E> {
    let Some(actor) = actor.filter(|actor| actor.is_traced()) else { return push() };
    record_effect(actor, site, push, |recorder, pushed| {
        pushed
            .is_ok()
            .then(|| Step { action: format!("send on {}", recorder.names.of(channel.tag())), ..Step::default() })
    })
}

#[inline]
pub(crate) fn act(actor: &Actor, site: Site, action: impl FnOnce(&mut Names) -> String) {
    if actor.is_traced() {
        record(actor, site, |names| Step { action: action(names), ..Step::default() });
    }
}

pub(crate) fn uses_atomic(usage: Use, site: Site) {
    if let Some(actor) = registry::running() {
        act(actor, site, |_| if usage == Use::Load { "read an atomic" } else { "write an atomic" }.to_owned());
    }
}

/// A spawn or a join.
#[inline]
pub(super) fn meets(actor: &Actor, verb: &str, partner: &Actor, site: Site) {
    if actor.is_traced() {
        note_partner(actor, partner);
        act(actor, site, |names| format!("{verb} {}", partner.name_in(names)));
    }
}

pub(crate) fn cancels(actor: &Actor, condvar: Tag, site: Site) {
    if actor.is_traced() {
        record(actor, site, |names| {
            let name = names.of(condvar);
            Step { action: format!("drop {name}"), cancels: Some(name), ..Step::default() }
        });
    }
}

pub(super) fn took(actor: &Actor, lock: &Object, mode: Mode, site: Site) {
    let verb = match mode {
        Mode::Write if lock.label.noun == Noun::Mutex => "lock",
        Mode::Write => "write",
        Mode::Read | Mode::RecursiveRead | Mode::Upgradable => "read",
        Mode::Upgrade => "upgrade",
        Mode::Init => "initialise",
    };
    record(actor, site, |names| Step {
        action: format!("{verb} {}", names.of_used_at(lock.tag(), &[site])),
        enters: true,
        ..Step::default()
    });
}

pub(super) fn let_go(actor: &Actor, hold: &Hold) {
    let wait = actor.trace.pending.borrow_mut().sleeping_on.take();
    actor.trace.pending.borrow_mut().released = Some(hold.tag());
    record(actor, wait.map_or(hold.site, |(_, site)| site), |names| match wait {
        Some((condvar, site)) => {
            let name = names.of_used_at(condvar, &[site]);
            Step { action: format!("wait {name}"), awaits: Some(name), ..Step::default() }
        }
        None => Step { action: format!("unlock {}", names.of(hold.tag())), ..Step::default() },
    });
}

/// Makes the release that follows a condvar wait in the trace.
pub(crate) fn will_sleep_on(actor: &Actor, condvar: Tag, site: Site) {
    if actor.is_traced() {
        actor.trace.pending.borrow_mut().sleeping_on = Some((condvar, site));
    }
}

pub(super) fn blocks(actor: &Actor, wait: &Wait<'_>) {
    blocked(actor, wait.target, Tag { id: wait.op.object, label: wait.label }, wait.op.site);
}

/// `actor` is the running one, or a simulated one that is suspended.
pub(super) fn blocked(actor: &Actor, target: Target, object: Tag, site: Site) {
    record(actor, site, |names| {
        let awaited = names.of_awaited(target, object, &[site]);
        Step { action: format!("block on {awaited}"), awaits: Some(awaited), ..Step::default() }
    });
}
