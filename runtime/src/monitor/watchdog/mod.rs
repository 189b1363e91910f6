//! The one thread of obligo's own. It looks at the threads that sleep, so they need not look for trouble themselves.
//!
//! It starts when a thread first blocks and retires when none does, so it keeps no process alive. Its clock only says
//! when to look: what it reports is proved by the looks themselves.

mod kernel;
mod orphans;
mod rescue;
mod stalls;

pub(super) use kernel::Outsider;

use super::session::Session;
use super::snapshot::Snapshot;
use super::thread::{self, Phase, Thread, ThreadRef};
use super::wait::{Nap, Order};
use super::{diagnose, fail};
use crate::base::{Map, SysVec, fold, sys_map, sys_vec};
use crate::engine::context::internally;
use crate::engine::os;
use crate::report::Report;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

const SHORTEST_TICK: Duration = Duration::from_millis(1);
const FIRST_TICK: Duration = Duration::from_millis(5);
const LONGEST_TICK: Duration = Duration::from_millis(50);
/// Added to a tick for each thread, so that looking stays a small share of one core.
const TICK_PER_THREAD: Duration = Duration::from_micros(20);
const IDLE_ROUNDS: u32 = 20;

static RUNNING: AtomicBool = AtomicBool::new(false);
/// Set to 1 to ask for quick rounds.
static HURRY: AtomicU32 = AtomicU32::new(0);

/// Follows the publishing of a wait.
#[inline]
pub(super) fn ensure_running() {
    if !RUNNING.load(Ordering::SeqCst)
        && !RUNNING.swap(true, Ordering::SeqCst)
        && !internally(|| os::spawn_service(run))
    {
        RUNNING.store(false, Ordering::SeqCst);
    }
}

pub(super) fn hurry() {
    HURRY.store(1, Ordering::SeqCst);
    os::wake_on(&HURRY);
    ensure_running();
}

/// Sees to it that a failed session ends.
pub(super) fn attend(session: &Arc<Session>) {
    rescue::add(session);
    hurry();
}

/// One thread in one round.
struct Glance {
    thread: ThreadRef,
    nap: Option<Nap>,
    /// When it was first seen in this sleep, if that was in an earlier round.
    since: Option<Instant>,
}

impl Glance {
    /// Its sleep, if that has no deadline and has lasted a round.
    fn settled(&self) -> Option<Nap> {
        self.nap.filter(|nap| nap.deadline.is_none() && self.since.is_some())
    }
}

struct Watchdog {
    /// By thread id: the epoch of its sleep, and when that was first seen.
    sleeps: Map<(u64, Instant)>,
    /// A hash of the waits in which no circle was found.
    cleared: u64,
    orphans: orphans::Search,
    stalls: stalls::Warned,
}

fn run() {
    internally(|| {
        let mut watchdog =
            Watchdog { sleeps: sys_map(), cleared: 0, orphans: Default::default(), stalls: Default::default() };
        let mut tick = FIRST_TICK;
        let mut idle: u32 = 0;
        let mut count: usize = 0;
        loop {
            os::sleep_on(&HURRY, 0, Some(tick + TICK_PER_THREAD * count.min(10_000) as u32));
            tick =
                if HURRY.swap(0, Ordering::SeqCst) == 1 { SHORTEST_TICK } else { (tick + tick / 8).min(LONGEST_TICK) };
            let glances = watchdog.glance();
            count = glances.len();
            idle = if watchdog.round(&glances) { 0 } else { idle + 1 };
            if idle >= IDLE_ROUNDS && retires() {
                return;
            }
        }
    });
}

/// A thread that blocks from now on starts a new watchdog, and one that blocked before is seen here.
fn retires() -> bool {
    RUNNING.store(false, Ordering::SeqCst);
    let blocked = |thread: &ThreadRef| thread.nap().is_some_and(|nap| nap.deadline.is_none());
    let needed = HURRY.load(Ordering::SeqCst) == 1 || thread::all_native().iter().any(blocked);
    !needed || RUNNING.swap(true, Ordering::SeqCst)
}

impl Watchdog {
    fn glance(&mut self) -> SysVec<Glance> {
        let now = Instant::now();
        let mut glances = sys_vec();
        glances.extend(thread::all_native().into_iter().map(|thread| {
            let nap = thread.nap();
            let same = |(epoch, _): &&(u64, Instant)| nap.is_some_and(|nap| nap.epoch == *epoch);
            Glance { since: self.sleeps.get(&thread.id).filter(same).map(|(_, since)| *since), nap, thread }
        }));
        self.sleeps.clear();
        let entry = |glance: &Glance| Some((glance.thread.id, (glance.nap?.epoch, glance.since.unwrap_or(now))));
        self.sleeps.extend(glances.iter().filter_map(entry));
        glances
    }

    /// Returns whether there is anything left to watch.
    fn round(&mut self, glances: &[Glance]) -> bool {
        let rescue = rescue::round(glances);
        if rescue != rescue::Progress::Made && !self.circles(glances) && !self.orphans.round(glances) {
            self.stalls.round(glances);
        }
        rescue != rescue::Progress::NoneNeeded
            || glances.iter().any(|glance| glance.nap.is_some_and(|nap| nap.deadline.is_none()))
    }

    fn circles(&mut self, glances: &[Glance]) -> bool {
        let mut state: u64 = 0;
        let mut any = false;
        for glance in glances {
            if let Some(nap) = glance.settled().filter(|nap| nap.target.has_owner()) {
                (state, any) = (fold(fold(state, glance.thread.id), nap.epoch), true);
            } else if glance.thread.phase() == Phase::Exited {
                state = fold(state, glance.thread.id);
            }
        }
        if !any || state == self.cleared {
            return false;
        }
        let snapshot = Snapshot::of(glances.iter().map(|glance| glance.thread.clone()));
        let found = break_circle(&snapshot) || break_leak(&snapshot);
        self.cleared = if found { 0 } else { state };
        found
    }
}

/// Fails a thread of a circle. Returns whether to look again soon.
pub(super) fn break_circle(snapshot: &Snapshot) -> bool {
    let Some(circle) = snapshot.circle(|actor| !actor.thread.condemned.load(Ordering::Relaxed)) else { return false };
    if snapshot.still_holds(circle.iter().copied()) {
        let circle = diagnose::hang::offender_first(snapshot, circle);
        condemn(snapshot, circle[0], || diagnose::hang::circle(snapshot, &circle));
    }
    true
}

fn break_leak(snapshot: &Snapshot) -> bool {
    let is_new = |&index: &usize| !snapshot.actors[index].thread.condemned.load(Ordering::Relaxed);
    let Some(waiter) = snapshot.behind_leaks().find(is_new) else { return false };
    if snapshot.still_holds([waiter]) {
        condemn(snapshot, waiter, || diagnose::hang::leaked(snapshot, waiter));
    }
    true
}

/// Makes a stuck thread fail. If it cannot unwind, its session fails without it.
fn condemn(snapshot: &Snapshot, offender: usize, diagnosis: impl FnOnce() -> Report) {
    let actor = &snapshot.actors[offender];
    let session = actor.thread.session();
    let earlier = session.failure().filter(|_| !session.has_ended());
    match &actor.waiting {
        Some(waiting) if waiting.can_unwind => {
            actor.thread.give(waiting.epoch, earlier.map_or_else(|| Order::Fail(diagnosis()), Order::Follow));
        }
        _ => {
            actor.thread.condemned.store(true, Ordering::Relaxed);
            earlier.unwrap_or_else(|| fail::raise(&session, diagnosis()));
        }
    }
}

/// Whether the thread runs a check, `main` or, by the look of it, a plain test.
fn is_root(thread: &Thread) -> bool {
    let watched = thread.open_session().is_some_and(|session| session.is_watched() && session.root == thread.id);
    let is_plain = || thread.is_main() || (thread.given_name().is_some() && os::links_libtest());
    watched || (thread.birth.is_none() && !thread.bystander.load(Ordering::SeqCst) && is_plain())
}
