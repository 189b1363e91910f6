//! The door for other crates' locks. Their own code takes, releases and sleeps; the monitor is told before and after.
//!
//! Three things set them apart from obligo's own locks:
//!
//! - **Nothing unwinds** out of an acquisition, so a lock's order is checked once it has been taken. An inversion that
//!   hangs is thus reported as the deadlock that it is.
//! - **A guard can change threads** unseen, so a hold says only who took the lock. A wait for one's own hold is left to
//!   the watchdog, and a lock that another thread has been seen to release learns no more order.
//! - **A simulated thread must not sleep** in the real code, so it waits here until that code would not have to.

use super::locks::{self, Request};
use super::users::user_of;
use super::{enforce, fast, running, trace, wait, watchdog};
use crate::base::{Plain, Relax, Site, with_local};
use crate::checks::{Problem, order};
use crate::engine::context::internally;
use crate::engine::{self, Access, Detail, Ticket, Wake, frames, observer, schedule};
use crate::records::object::ID;
use crate::records::{Actor, Hold, Mode, Object, Published, Style, Wait, registry};
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

std::thread_local! {
    /// The thread's latest request, for the case that the lock's own code goes on to park.
    static REQUESTED: Plain<(Mode, Site)> = const { Plain::new((Mode::Write, Location::caller())) };
}

/// The ids of locks whose guards have changed threads. One that is displaced is entered again the next time.
static HANDED_OVER: [AtomicU64; 256] = [const { AtomicU64::new(0) }; 256];

fn handed_over_slot(id: u64) -> &'static AtomicU64 {
    &HANDED_OVER[(id >> 56) as usize]
}

/// What is left to do once the lock has been taken.
#[derive(Clone, Copy)]
pub(crate) enum Remaining<'a> {
    /// No check can fail, and nobody traces the thread.
    Push(&'a Actor),
    CheckAndRecord(&'a Actor),
    Record(&'a Actor),
    Nothing,
}

#[inline(always)]
fn request(lock: &Object, mode: Mode, site: Site) -> Request<'_> {
    Request { lock, mode, site, transferable: !matches!(mode, Mode::Init) }
}

/// The running actor, if the fast path applies.
#[inline(always)]
fn eligible_actor<'a>(lock: &Object, mode: Mode) -> Option<&'a Actor> {
    match fast::eligible_actor(lock) {
        Some(actor)
            if !matches!(mode, Mode::Upgrade)
                && fast::is_plain(actor, lock, lock.word.get(), mode, lock.label.noun) =>
        {
            Some(actor)
        }
        _ => None,
    }
}

/// Comes before an acquisition that may block for ever. [`taken`] follows it.
#[inline(always)]
pub(crate) fn before_taking<'a>(lock: &Object, mode: Mode, site: Site, is_open: &dyn Fn() -> bool) -> Remaining<'a> {
    note_request(mode, site);
    match eligible_actor(lock, mode) {
        Some(actor) => Remaining::Push(actor),
        None => before_taking_slowly(lock, mode, site, is_open),
    }
}

#[cold]
#[inline(never)]
fn before_taking_slowly<'a>(lock: &Object, mode: Mode, site: Site, is_open: &dyn Fn() -> bool) -> Remaining<'a> {
    let Some(actor) = user_of(lock, site) else {
        observer::before_wait(is_open);
        return Remaining::Nothing;
    };
    if !actor.registry.is_simulated() {
        return Remaining::CheckAndRecord(actor);
    }
    let request = request(lock, mode, site);
    check(actor, request);
    await_turn(actor, &request.wait(), None, is_open);
    Remaining::Record(actor)
}

#[inline(always)]
fn note_request(mode: Mode, site: Site) {
    with_local(&REQUESTED, |requested| requested.set((mode, site)));
}

/// Comes before an acquisition that cannot block, and so has no order to keep.
pub(crate) fn before_trying<'a>(lock: &Object, mode: Mode, site: Site) -> Remaining<'a> {
    if let Some(actor) = eligible_actor(lock, mode) {
        return Remaining::Push(actor);
    }
    let Some(actor) = user_of(lock, site) else { return Remaining::Nothing };
    schedule::want_detail(Detail::RELEASES);
    wait::step(Some(actor), lock.id(), Access::Write, site);
    Remaining::Record(actor)
}

/// Comes before an acquisition that gives up after `timeout`. `None` if it has, on a simulation's clock.
pub(crate) fn before_trying_for<'a>(
    lock: &Object,
    mode: Mode,
    site: Site,
    timeout: Duration,
    is_open: &dyn Fn() -> bool,
) -> Option<Remaining<'a>> {
    note_request(mode, site);
    let Some(actor) = user_of(lock, site) else { return Some(Remaining::Nothing) };
    schedule::want_detail(Detail::RELEASES);
    await_turn(actor, &request(lock, mode, site).wait(), Some(timeout), is_open).then_some(Remaining::Record(actor))
}

#[inline(always)]
pub(crate) fn taken(remaining: Remaining<'_>, lock: &Object, mode: Mode, site: Site) {
    match remaining {
        Remaining::Push(actor) => actor.holds.push(lock.word.get() & ID, mode, 0, site, &lock.label),
        _ => taken_slowly(remaining, lock, mode, site),
    }
}

#[cold]
#[inline(never)]
fn taken_slowly(remaining: Remaining<'_>, lock: &Object, mode: Mode, site: Site) {
    let request = request(lock, mode, site);
    if let Remaining::CheckAndRecord(actor) = remaining {
        check(actor, request);
    }
    if let Remaining::CheckAndRecord(actor) | Remaining::Record(actor) = remaining {
        request.record(actor);
    }
}

fn check(actor: &Actor, request: Request<'_>) {
    let id = request.lock.id();
    // One shard of a map may be taken under another. Any other conflict with oneself is a hang, and not an order.
    let stands_in_way =
        |hold: &Hold| hold.id == id && (request.mode.conflicts_with(hold.mode) || hold.label.shard().is_some());
    if actor.holds.find(stands_in_way).is_none() && handed_over_slot(id).load(Ordering::Relaxed) != id {
        without_unwinding(actor, || request.check(actor, &|| true));
    }
}

fn without_unwinding(actor: &Actor, check: impl FnOnce()) {
    let was_inside = actor.failure_state.is_in_foreign_call.replace(true);
    check();
    actor.failure_state.is_in_foreign_call.set(was_inside);
}

/// Comes before code that would sleep until `is_ready` holds, and blocks a simulated actor in its place. Returns false if
/// the time runs out meanwhile.
pub(crate) fn await_turn(
    actor: &Actor,
    wait: &Wait<'_>,
    timeout: Option<Duration>,
    is_ready: &dyn Fn() -> bool,
) -> bool {
    if !actor.registry.is_simulated() {
        return true;
    }
    let wait = wait.until(engine::deadline(timeout));
    loop {
        match wait::block(Some(actor), &wait, &Ticket::new(0, None), is_ready) {
            Ok(Wake::Ready) if !is_ready() => {}
            Ok(_) => return is_ready(),
            Err(_) if takes_back_a_guard(wait.op.site) => schedule::abandon_thread(),
            Err(stop) => enforce::run_command(actor, stop),
        }
    }
}

/// Whether the call is lock_api's own, as at the end of `unlocked`. It aborts the process if such a call unwinds.
fn takes_back_a_guard(site: Site) -> bool {
    let file = site.file();
    let is_theirs = file.contains("lock_api-0.5") || file.contains("parking_lot-0.13");
    is_theirs && !file.ends_with("remutex.rs")
}

/// Comes before a `Once`'s own code may wait until `is_ready` holds.
pub(crate) fn await_initialiser(once: &Object, site: Site, is_ready: &dyn Fn() -> bool) {
    note_request(Mode::Init, site);
    if let Some(actor) = user_of(once, site) {
        await_turn(actor, &request(once, Mode::Init, site).wait(), None, is_ready);
    }
}

/// Notes that the thread holds `lock`, which it has got without asking for it.
pub(crate) fn record(lock: &Object, mode: Mode, site: Site) {
    if let Some(actor) = user_of(lock, site) {
        request(lock, mode, site).record(actor);
    }
}

/// Lets a simulation run other threads before this one looks at the lock's state.
pub(crate) fn look(lock: &Object, site: Site) {
    request(lock, Mode::Read, site).look();
}

fn as_held(mode: Mode) -> Mode {
    if mode == Mode::RecursiveRead { Mode::Read } else { mode }
}

/// The fast path of a shard's release. True if there is nothing left to do but open it.
#[inline(always)]
pub(crate) fn release_newest_shard(shard: &Object, mode: Mode) -> bool {
    match registry::running() {
        Some(actor) => {
            actor.holds.top_label().shard() == shard.label.shard() && actor.holds.pop_if(shard.word.get() & ID, mode, 0)
        }
        None => false,
    }
}

/// The running actor's hold of just this lock or shard.
pub(crate) fn own_hold(lock: &Object, mode: Mode) -> Option<Hold> {
    let id = lock.id();
    let is_it = |hold: &Hold| hold.id == id && hold.mode == as_held(mode) && hold.label.shard() == lock.label.shard();
    registry::running()?.holds.find(is_it)
}

/// The slow path of a release. Returns whether the lock is to be opened, which must follow at once.
#[cold]
#[inline(never)]
pub(crate) fn release(lock: &Object, mode: Mode) -> bool {
    if running::current().is_some() && own_hold(lock, mode).is_none() {
        let was_held = locks::void_leaked(lock);
        if was_held {
            handed_over_slot(lock.id()).store(lock.id(), Ordering::Relaxed);
            order::forget(lock);
        }
        if mode.writes() {
            engine::released(lock.id())
        } else {
            engine::released_shared(lock.id())
        }
        // When a schedule is torn down, a guard is dropped even if its wait had let go of the lock.
        return was_held || !schedule::is_over();
    }
    locks::release(lock, as_held(mode), || ());
    true
}

/// The hold becomes a weaker one, and keeps its site.
pub(crate) fn downgrade(lock: &Object, from: Mode, to: Mode, site: Site) {
    let site = own_hold(lock, from).map_or(site, |hold| hold.site);
    release(lock, from);
    record(lock, to, site);
}

/// The wait of a thread that parks for the lock which it has last asked for.
pub(crate) fn requested_wait(lock: &Object) -> Wait<'static> {
    let (mode, site) = with_local(&REQUESTED, Plain::get);
    request(lock, mode, frames::with_callers(site)).wait()
}

/// The wait for a condvar's mutex, after a notification.
pub(crate) fn retaking_wait(mutex: &Object, site: Site) -> Wait<'static> {
    request(mutex, Mode::Write, site).wait()
}

/// Publishes `wait` while `park` runs. Whatever that does to a lock goes unseen.
pub(crate) fn parked(wait: &Wait<'_>, park: &mut dyn FnMut()) {
    let Some(actor) = running::current() else { return internally(park) };
    if actor.is_traced() {
        trace::blocks(actor, wait);
    }
    let published = Published { wait, ticket: &Ticket::new(0, None), can_unwind: false, style: Style::Foreign };
    let sleep = || {
        if wait.deadline.is_none() || wait.next_wait.is_some() {
            watchdog::ensure_running();
        }
        internally(park);
    };
    actor.wait.publish(&published, sleep);
}

/// The running actor, with a hold of another shard of this map that `mode` would have to wait for.
#[inline]
pub(crate) fn conflict_in_map<'a>(shard: &Object, mode: Mode) -> Option<(&'a Actor, Hold)> {
    let actor = registry::running()?;
    let hold = actor.holds.in_way_of(shard.word.get() & ID, mode)?;
    (hold.label.shard() != shard.label.shard()).then_some((actor, hold))
}

/// Reports that the running actor asked for a map at `site`, while it had `hold` of it.
#[cold]
pub(crate) fn second_access(actor: &Actor, hold: Hold, mode: Mode, site: Site) {
    if !internally(|| order::allows_second_access(&actor.session(), hold.label.made(), site)) {
        without_unwinding(actor, || enforce::broken_rule(actor, &Problem::SecondAccess { hold, mode }.at(site)));
    }
}
