//! Under `cargo obligo`, a test gets a warning whatever it hangs in.
//!
//! | A thread that the test needs | Is warned of after |
//! |---|---|
//! | Keeps waiting for the same thing in the kernel | `stall_after` |
//! | Keeps sleeping, or waiting with a timeout, and hardly runs in between | `stall_after` |
//! | Does anything else, such as spinning | Six times that, from the start of the test |

use super::asleep::is_harness;
use super::sample::{self, Sample};
use super::stalls::{Limit, Stall};
use crate::base::{Map, config, sys_map};
use crate::engine::os::{self, Call};
use crate::records::{Actor, Snapshot, supervision};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(200);
const RUNS_PER_WAIT: u32 = 6;
/// A thread that runs for less than one part in this many is only waiting.
const IDLE_SHARE: u32 = 32;

#[derive(PartialEq)]
enum Wait {
    /// Any wait with a timeout, since a loop that polls may have several.
    Timed,
    Untimed(Call),
    /// The kernel does not tell.
    Unknown,
}

/// A time in which a thread has been seen in one wait only, and has hardly run.
struct QuietPeriod {
    wait: Wait,
    since: Instant,
    /// The thread's processor time at `since`.
    cpu: Duration,
    is_warned: bool,
}

/// A test, or a program's `main`.
struct Run {
    since: Instant,
    is_warned: bool,
}

pub(super) struct UnseenStalls {
    /// Both by actor id.
    quiet_periods: Map<QuietPeriod>,
    runs: Map<Run>,
    looked: Instant,
}

/// Whether the actor is the first thread of a test that has no verdict, or the `main` of a program that cargo started.
pub(crate) fn is_awaited(sample: &Sample) -> bool {
    let actor = &sample.actor;
    match actor.own_session() {
        Some(session) if session.supervisor().is_some() => {
            session.lineage().all(|outer| outer.root == actor.id && !outer.has_failed())
                && session.supervisor().is_some_and(|supervisor| supervisor.is_running())
        }
        session => {
            supervision::watches_main()
                && !supervision::has_libtest()
                && actor.is_main()
                && session.is_none_or(|session| !session.has_failed())
        }
    }
}

/// Whether the actor has to wait for as long as another test, or a search, takes.
fn has_reason_to_wait(actor: &Actor) -> bool {
    actor.is_bystander() || actor.life.is_exploring.load(Ordering::Relaxed)
}

impl Default for UnseenStalls {
    fn default() -> UnseenStalls {
        UnseenStalls { quiet_periods: sys_map(), runs: sys_map(), looked: Instant::now() }
    }
}

impl UnseenStalls {
    pub fn mark_warned(&mut self, actor: u64) {
        if let Some(period) = self.quiet_periods.get_mut(&actor) {
            period.is_warned = true;
        }
        if let Some(run) = self.runs.get_mut(&actor) {
            run.is_warned = true;
        }
    }

    pub fn find(&mut self, samples: &[Sample]) -> Option<Stall> {
        if self.looked.elapsed() < PERIOD.min(config::get().stall_after / 4) {
            return None;
        }
        self.looked = Instant::now();
        let snapshot = sample::snapshot(samples);
        let mut quiet_periods = std::mem::take(&mut self.quiet_periods);
        let mut runs = std::mem::take(&mut self.runs);
        let mut found = None;
        for root in snapshot.indices().filter(|&root| is_awaited(&samples[root])) {
            let actor = &samples[root].actor;
            if has_reason_to_wait(actor) {
                continue;
            }
            let run = runs.remove(&actor.id).unwrap_or(Run { since: self.looked, is_warned: false });
            self.runs.insert(actor.id, run);
            let due = self.look_at_run(&snapshot, root, &mut quiet_periods);
            if found.is_none() && due.is_some() && !is_harness(actor.tid(), samples) {
                found = due;
            }
        }
        let (waiter, limit) = found?;
        Some(Stall { snapshot, waiter, limit })
    }

    /// Follows the threads that `root` needs, and returns one that has passed a limit.
    fn look_at_run(
        &mut self,
        snapshot: &Snapshot,
        root: usize,
        before: &mut Map<QuietPeriod>,
    ) -> Option<(usize, Limit)> {
        let config = config::get();
        let actor = &snapshot[root].actor;
        let is_test = actor.open_session().is_some_and(|session| session.test().is_some());
        let mut leaves = snapshot.needed(root);
        leaves.retain(|&index| !snapshot[index].is_joining());
        if leaves.iter().any(|&leaf| has_reason_to_wait(&snapshot[leaf].actor)) {
            return None;
        }

        let mut due = None;
        for &leaf in &leaves {
            let id = snapshot[leaf].actor.id;
            let Some(period) = next_quiet_period(snapshot, leaf, before.remove(&id)) else { continue };
            let length = period.since.elapsed();
            // A test has a deadline instead.
            let timeout = config.timeout.filter(|&span| length >= span && !is_test && period.wait != Wait::Timed);
            if let Some(span) = timeout {
                due = Some((leaf, Limit::Timeout(span)));
            } else if length >= config.stall_after && !period.is_warned {
                due = due.or(Some((leaf, Limit::Wait(config.stall_after))));
            }
            self.quiet_periods.insert(id, period);
        }

        let span = config.stall_after.saturating_mul(RUNS_PER_WAIT);
        let is_long = self.runs.get(&actor.id).is_some_and(|run| !run.is_warned && run.since.elapsed() >= span);
        due.or(is_long.then(|| (leaves.first().copied().unwrap_or(root), Limit::Run(span))))
    }
}

/// The quiet period that the actor at `index` is in: the one from `before` if that goes on, or else a new one.
fn next_quiet_period(snapshot: &Snapshot, index: usize, before: Option<QuietPeriod>) -> Option<QuietPeriod> {
    let tid = snapshot[index].actor.tid();
    let cpu = os::cpu_time(tid).filter(|_| tid != 0)?;
    let before = before.filter(|period| cpu.saturating_sub(period.cpu) <= period.since.elapsed() / IDLE_SHARE);
    let wait = match &snapshot[index].waiting {
        Some(waiting) if waiting.timed => Wait::Timed,
        // Its wait slot tells how long that has lasted.
        Some(_) => return None,
        None => match os::state_of(tid) {
            Some(state) if state.call == Call::Running => return before,
            Some(state) if state.is_timed => Wait::Timed,
            Some(state) => Wait::Untimed(state.call),
            None => Wait::Unknown,
        },
    };
    let going_on = before.filter(|period| period.wait == wait);
    Some(going_on.unwrap_or(QuietPeriod { wait, since: Instant::now(), cpu, is_warned: false }))
}
