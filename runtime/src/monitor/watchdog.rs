//! The one thread of obligo's own. It looks at the actors that sleep, so they need not look for trouble themselves.
//!
//! It starts when a thread first blocks and retires when none does, so it keeps no process alive. Under
//! `cargo obligo` it stays for as long as a test or `main` runs. Its clock only says
//! when to look: what it reports is proved by the looks themselves.

#[cfg(obligo_tool)]
use super::interruption;
use crate::base::{config, fold};
use crate::checks::asleep::Prover;
#[cfg(obligo_tool)]
use crate::checks::last_waits::LastWaits;
use crate::checks::sample::{self, Sample, Sampler};
use crate::checks::stalls::{Limit, Stalls};
use crate::diagnose;
use crate::engine::context::internally;
use crate::engine::{self, os};
use crate::records::{Actor, Phase, registry, supervision};
use crate::report::Kind;
use crate::verdict::orphans::Orphans;
use crate::verdict::rescue::{self, Progress};
use crate::verdict::{fail, left_behind, stuck};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

const SHORTEST_TICK: Duration = Duration::from_millis(1);
const FIRST_TICK: Duration = Duration::from_millis(5);
const LONGEST_TICK: Duration = Duration::from_millis(50);
/// Added to a tick for each actor, so that looking stays a small share of one core.
const TICK_PER_ACTOR: Duration = Duration::from_micros(20);
const IDLE_ROUNDS: u32 = 20;

static RUNNING: AtomicBool = AtomicBool::new(false);
/// Set to 1 to ask for quick rounds.
static HURRY: AtomicU32 = AtomicU32::new(0);

/// Follows the publishing of a wait. A schedule needs no watchdog, since its scheduler sees when nothing can run.
#[inline]
pub(super) fn ensure_running() {
    if !RUNNING.load(Ordering::SeqCst)
        && !engine::is_simulated()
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

/// For the main thread, once it has its record.
#[cfg(obligo_tool)]
pub(crate) fn watch_main() {
    supervision::watch_main();
    // On a busy machine a test may hang, and be interrupted, before the watchdog has had its first turn.
    internally(interruption::hold);
    ensure_running();
}

/// In the child of a `fork`, which has no watchdog until a thread blocks.
pub(super) fn forget() {
    RUNNING.store(false, Ordering::SeqCst);
    HURRY.store(0, Ordering::SeqCst);
}

fn run() {
    internally(|| {
        let mut sampler = Sampler::default();
        let mut watchdog = Watchdog::default();
        let mut tick = FIRST_TICK;
        let mut idle_rounds = 0;
        let mut actors = 0;
        #[cfg(obligo_tool)]
        let mut last_waits = LastWaits::new();
        #[cfg(obligo_tool)]
        interruption::hold();
        while idle_rounds < IDLE_ROUNDS || !retires() {
            os::sleep_on(&HURRY, 0, Some(tick + TICK_PER_ACTOR * actors));
            let is_hurried = HURRY.swap(0, Ordering::SeqCst) == 1;
            tick = if is_hurried { SHORTEST_TICK } else { LONGEST_TICK.min(tick + tick / 8) };
            let samples = sampler.sample();
            #[cfg(obligo_tool)]
            interruption::show_threads(&samples, &mut last_waits);
            actors = samples.len().min(10_000) as u32;
            idle_rounds = if watchdog.round(&samples) { 0 } else { idle_rounds + 1 };
        }
    });
}

fn needs_watching(actor: &Actor) -> bool {
    actor.wait.sleep().is_some_and(|sleep| sleep.deadline.is_none())
        || (config::UNDER_TOOL && left_behind::running_test(actor).is_some())
        || (supervision::watches_main() && actor.is_main() && actor.phase() != Phase::Exited)
}

/// A thread that blocks from now on starts a new watchdog, and one that blocked before is seen here.
fn retires() -> bool {
    #[cfg(obligo_tool)]
    os::release_interruptions();
    RUNNING.store(false, Ordering::SeqCst);
    let is_needed =
        HURRY.load(Ordering::SeqCst) == 1 || registry::PROCESS.all().iter().any(|actor| needs_watching(actor));
    if !is_needed || RUNNING.swap(true, Ordering::SeqCst) {
        return true;
    }
    #[cfg(obligo_tool)]
    interruption::hold();
    false
}

#[derive(Default)]
struct Watchdog {
    /// A hash of the waits in which no circle was found.
    cleared: u64,
    prover: Prover,
    orphans: Orphans,
    stalls: Stalls,
}

impl Watchdog {
    /// Takes the first step that finds something to do. Returns whether there is anything left to watch.
    fn round(&mut self, samples: &[Sample]) -> bool {
        let progress = rescue::round(samples);
        let has_acted = progress == Progress::Made
            || self.fail_circle_or_leak(samples)
            || left_behind::free_tests(samples)
            || self.fail_orphan(samples)
            || self.report_stall(samples);
        has_acted || progress == Progress::Awaited || samples.iter().any(|sample| needs_watching(&sample.actor))
    }

    fn fail_circle_or_leak(&mut self, samples: &[Sample]) -> bool {
        let mut waits = 0;
        let mut any = false;
        for sample in samples {
            if let Some(sleep) =
                sample.settled().filter(|sleep| sleep.target.has_owner() && !sample.may_await_sent_guard())
            {
                waits = fold(fold(waits, sample.actor.id), sleep.epoch);
                any = true;
            } else if sample.actor.phase() == Phase::Exited {
                waits = fold(waits, sample.actor.id);
            }
        }
        if !any || waits == self.cleared {
            return false;
        }
        let snapshot = sample::snapshot(samples);
        let found = stuck::fail_circle(&snapshot, &|index| !samples[index].may_await_sent_guard())
            || stuck::fail_behind_leak(&snapshot);
        self.cleared = if found { 0 } else { waits };
        found
    }

    fn fail_orphan(&mut self, samples: &[Sample]) -> bool {
        let Some(asleep) = self.prover.prove(samples) else { return false };
        // With every thread asleep, none is left to release a guard that it was sent.
        if !stuck::fail_circle(&asleep.snapshot, &|_| true) {
            self.orphans.resolve(&asleep);
        }
        true
    }

    fn report_stall(&mut self, samples: &[Sample]) -> bool {
        let Some(stall) = self.stalls.find(samples) else { return false };
        let diagnosis = || diagnose::stall::long_wait(&stall);
        if matches!(stall.limit, Limit::Timeout(_)) || config::get().denies(Kind::Stalled.name()) {
            stuck::fail(&stall.snapshot, stall.waiter, &diagnosis);
        } else {
            fail::warn(&stall.snapshot[stall.waiter].actor.session(), diagnosis());
        }
        true
    }
}
