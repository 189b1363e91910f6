//! Tells others of each operation: a `tracing` subscriber, and the recorder behind the ledger and the page.

use super::held::{Hold, INSIDE, Mode};
use super::names::Names;
use super::object::{INTERNAL, Object, Tag};
use super::output;
use super::recorder::Recorder;
use super::session::Session;
use super::thread::Thread;
use super::wait::{Target, Wait};
use crate::base::{Noun, Site, locked};
use crate::discipline::Gauge;
use crate::discipline::ghost::Ghost;
use crate::engine::context::internally;
use crate::engine::os;
use crate::report::{Report, Severity, Step, Trace};
use std::sync::{Mutex, MutexGuard};
use tracing::level_filters::LevelFilter;

#[inline(always)]
pub(crate) fn has_subscriber() -> bool {
    matches!(LevelFilter::current(), LevelFilter::TRACE)
}

/// Whether the thread holds a lock that the allocator or the subscriber would ask for.
fn is_inside(thread: &Thread) -> bool {
    thread.held.find(|hold| hold.flags & INSIDE != 0).is_some()
}

/// Comes before an acquire, a wait or a notify.
#[inline]
pub(crate) fn event(thread: &Thread, what: &'static str, object: &Object, site: Site) {
    if has_subscriber() || thread.traced.get() {
        emit(thread, what, object, site);
    }
}

#[cold]
fn emit(thread: &Thread, what: &'static str, object: &Object, site: Site) {
    if object.has(INTERNAL) || is_inside(thread) {
        return;
    }
    internally(|| {
        // If this is the allocator's lock, that has to be known before the recorder allocates under it.
        drop(std::hint::black_box(thread.traced.get().then(|| Box::new(0_u8))));
        tracing::trace!(target: "obligo", object = %object.label, thread = %thread.name(), at = %site, "{what}");
    });
}

pub(super) fn violation(report: &Report) {
    let kind = report.kind().name();
    let headline = &report.0.headline;
    match report.0.severity {
        Severity::Error => tracing::error!(target: "obligo", kind, headline, "violation"),
        Severity::Warning => tracing::warn!(target: "obligo", kind, headline, "violation"),
    }
}

/// What the session has recorded so far.
pub(super) fn of(session: &Session) -> Option<Trace> {
    Some(locked(session.recorder.as_ref()?).trace())
}

/// The thread's next step runs `ghosts` on its `balance` for `condvar`.
#[inline]
pub(super) fn note_ghosts(thread: &Thread, condvar: Tag, balance: i64, ghosts: &[Ghost]) {
    if thread.traced.get() {
        let run: Vec<Ghost> = ghosts.iter().copied().filter(|(_, count)| *count > 0).collect();
        thread.pending.borrow_mut().ghosts.push((condvar, balance, run));
    }
}

#[inline]
pub(super) fn note_gauge(thread: &Thread, condvar: Tag, gauge: &Gauge) {
    if thread.traced.get() {
        thread.pending.borrow_mut().gauges.push((condvar, gauge.clone()));
    }
}

#[cold]
fn record(thread: &Thread, site: Site, step: impl FnOnce(&mut Names) -> Step) {
    record_effect(thread, site, || (), |recorder, ()| Some(step(&mut recorder.names)));
}

/// Runs `effect`, which lets other threads go on and never blocks. Its step is recorded before any of theirs.
#[cold]
fn record_effect<R>(
    thread: &Thread,
    site: Site,
    effect: impl FnOnce() -> R,
    step: impl FnOnce(&mut Recorder, &R) -> Option<Step>,
) -> R {
    // This comes first, because a thread's first look at its session allocates.
    if is_inside(thread) {
        return effect();
    }
    let session = thread.session();
    let Some(shared) = &session.recorder else { return effect() };
    let mut recorder = locked(shared);
    // An allocator's lock, if it were watched now, would ask for the recorder again.
    let result = if thread.stage == 0 { internally(effect) } else { effect() };
    internally(|| {
        if let Some(step) = step(&mut recorder, &result) {
            recorder.add(thread, Step { place: Some(site.into()), ..step }, thread.pending.take());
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
    thread: Option<&Thread>,
    condvar: &Object,
    all: bool,
    site: Site,
    wake: impl FnOnce() -> (usize, Option<u64>),
) -> usize {
    let Some(thread) = thread.filter(|thread| thread.traced.get()) else { return wake().0 };
    let step = |recorder: &mut Recorder, &(woken, first): &(usize, Option<u64>)| {
        let name = recorder.names.of(condvar.tag());
        let whom = match (woken, first.and_then(|key| recorder.names.known(key))) {
            (0, _) => String::new(),
            (1, Some(sleeper)) => format!(", waking {sleeper}"),
            _ => format!(", waking {woken}"),
        };
        let wakes = if woken == 0 { Vec::new() } else { recorder.wake(&name, first.filter(|_| woken == 1)) };
        let action = format!("{} {name}{whom}", if all { "notify_all" } else { "notify_one" });
        Some(Step { action, wakes, ..Step::default() })
    };
    record_effect(thread, site, wake, step).0
}

#[inline]
pub(crate) fn arrives(thread: &Thread, barrier: &Object, is_last: bool, site: Site) {
    let step = |recorder: &mut Recorder, _: &()| {
        let name = recorder.names.of(barrier.tag());
        let wakes = if is_last { recorder.wake(&name, None) } else { Vec::new() };
        Some(Step { action: format!("arrive at {name}"), wakes, ..Step::default() })
    };
    if thread.traced.get() {
        record_effect(thread, site, || (), step);
    }
}

/// It is a step if `push` succeeds.
#[inline]
pub(crate) fn sends<T, E>(
    thread: Option<&Thread>,
    channel: &Object,
    site: Site,
    push: impl FnOnce() -> Result<T, E>,
) -> Result<T, E> {
    let Some(thread) = thread.filter(|thread| thread.traced.get()) else { return push() };
    record_effect(thread, site, push, |recorder, pushed| {
        pushed
            .is_ok()
            .then(|| Step { action: format!("send on {}", recorder.names.of(channel.tag())), ..Step::default() })
    })
}

#[inline]
pub(crate) fn act(thread: &Thread, site: Site, action: impl FnOnce(&mut Names) -> String) {
    if thread.traced.get() {
        record(thread, site, |names| Step { action: action(names), ..Step::default() });
    }
}

/// A spawn or a join.
#[inline]
pub(super) fn meets(thread: &Thread, verb: &str, partner: &Thread, site: Site) {
    if thread.traced.get() {
        thread.pending.borrow_mut().partner = Some(partner.share());
        act(thread, site, |names| format!("{verb} {}", names.thread(partner)));
    }
}

pub(crate) fn cancels(thread: &Thread, condvar: Tag, site: Site) {
    if thread.traced.get() {
        record(thread, site, |names| {
            let name = names.of(condvar);
            Step { action: format!("drop {name}"), cancels: Some(name), ..Step::default() }
        });
    }
}

pub(super) fn took(thread: &Thread, lock: &Object, mode: Mode, site: Site) {
    let verb = match mode {
        Mode::Write if lock.label.noun == Noun::Mutex => "lock",
        Mode::Write => "write",
        Mode::Read | Mode::RecursiveRead | Mode::Upgradable => "read",
        Mode::Upgrade => "upgrade",
        Mode::Init => "initialise",
    };
    record(thread, site, |names| Step {
        action: format!("{verb} {}", names.of(lock.tag())),
        enters: true,
        ..Step::default()
    });
}

pub(super) fn let_go(thread: &Thread, hold: &Hold) {
    let wait = thread.sleeping_on.take();
    thread.pending.borrow_mut().released = Some(hold.tag());
    record(thread, wait.map_or(hold.site, |(_, site)| site), |names| match wait {
        Some((condvar, _)) => {
            let name = names.of(condvar);
            Step { action: format!("wait {name}"), awaits: Some(name), ..Step::default() }
        }
        None => Step { action: format!("unlock {}", names.of(hold.tag())), ..Step::default() },
    });
}

/// Makes the release that follows a condvar wait in the trace.
pub(crate) fn will_sleep_on(thread: &Thread, condvar: Tag, site: Site) {
    thread.sleeping_on.set(thread.traced.get().then_some((condvar, site)));
}

pub(super) fn blocks(thread: &Thread, wait: &Wait<'_>) {
    blocked(thread, wait.target, Tag { id: wait.op.object, label: wait.label }, wait.op.site);
}

/// The thread is the caller, or is still.
pub(super) fn blocked(thread: &Thread, target: Target, object: Tag, site: Site) {
    record(thread, site, |names| {
        let awaited = match target {
            Target::Join | Target::Scope(_) => names.known(object.id).unwrap_or_else(|| "a thread".to_owned()),
            Target::Park => "an unpark".to_owned(),
            Target::Sleep => "the clock".to_owned(),
            Target::Condition => "a condition".to_owned(),
            _ => names.of(object),
        };
        Step { action: format!("block on {awaited}"), awaits: Some(awaited), ..Step::default() }
    });
}
