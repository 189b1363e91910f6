//! The proof that no thread of the process can run, whoever spawned it.
//!
//! | A thread | Is shown to be asleep by |
//! |---|---|
//! | On obligo's own ticket | Its wait slot: no deadline, and a ticket that nobody has called |
//! | In a private futex wait without a timeout, or a join | The kernel |
//! | On a pipe, a socket, a file lock or a child | Under `cargo obligo`, the same proof for whoever has the other end |
//!
//! Each thread is looked at twice. If all are in the same sleep both times, by its epoch or the kernel's count of
//! context switches, there was a moment between the two passes at which all slept at once. If none of those sleeps can
//! end by itself, and no signal handler can end one, none ever will. Only the watchdog runs this. It only reads, and
//! does not call the global allocator.

#[cfg(obligo_tool)]
use super::other_ends::OtherEnds;
use super::parked;
use super::sample::{self, Sample};
use crate::base::config::UNDER_TOOL;
use crate::base::{Map, SysVec, sys_map, sys_vec};
use crate::engine::os::{self, Activity, Look, Tid};
#[cfg(obligo_tool)]
use crate::records::tasks::timeout_is_idle;
use crate::records::{Actor, Phase, Session, Snapshot, Style, Target};
use std::sync::atomic::Ordering;

/// A process that is asleep for good.
pub(crate) struct Asleep {
    pub snapshot: Snapshot,
    pub outsiders: SysVec<Outsider>,
    #[cfg(obligo_tool)]
    pub proof: os::Proof,
}

/// A thread that is blocked, and has published no wait.
pub(crate) struct Outsider {
    pub tid: Tid,
    pub joins: Option<Tid>,
}

impl Asleep {
    /// Whether the actor at `index` is an outsider, and waits for something other than a thread's end.
    pub fn waits_unseen(&self, index: usize) -> bool {
        let state = &self.snapshot[index];
        !state.has_exited && self.outsiders.iter().any(|it| it.tid == state.actor.tid() && it.joins.is_none())
    }
}

#[derive(Default)]
pub(crate) struct Prover {
    /// The thread that could run last time, and most likely still can.
    awake: Option<Tid>,
    #[cfg(obligo_tool)]
    other_ends: OtherEnds,
}

/// The threads of the process, and the samples of those that have a record.
struct Threads<'a> {
    tids: SysVec<Tid>,
    samples: Map<&'a Sample>,
}

/// The first look at the threads.
struct Pass {
    looks: SysVec<Look>,
    outsiders: SysVec<Outsider>,
    /// The threads that wait for a descriptor or another process.
    in_kernel: SysVec<Tid>,
}

/// Only the tool knows of timeouts that lead to nothing, as an executor's idle threads have.
#[cfg(not(obligo_tool))]
fn timeout_is_idle(_tid: Tid) -> bool {
    false
}

fn is_at_rest(sample: &Sample) -> bool {
    let Some(sleep) = sample.sleep else { return sample.actor.phase() != Phase::Starting };
    let is_untimed = sleep.deadline.is_none() || timeout_is_idle(sample.actor.tid());
    sample.actor.is_bystander() || (is_untimed && sample.since.is_some() && sleep.style != Style::Polling)
}

/// Whether the thread may wake by itself, whatever the others do.
fn may_wake_by_itself(look: Look) -> bool {
    match look.activity {
        Activity::Runnable | Activity::Pausing => true,
        Activity::Sleeping => !UNDER_TOOL,
        Activity::Waiting | Activity::WaitingTimed | Activity::Joining(_) => false,
    }
}

impl Prover {
    pub fn prove(&mut self, samples: &[Sample]) -> Option<Asleep> {
        let has_subject = UNDER_TOOL || samples.iter().any(|sample| sample.sleep.is_some());
        if !has_subject || !samples.iter().all(is_at_rest) || samples.iter().any(parked::waits_to_be_killed) {
            return None;
        }
        #[cfg(obligo_tool)]
        if !self.other_ends.is_due() {
            return None;
        }
        if self.awake.and_then(os::look).is_some_and(may_wake_by_itself) {
            return None;
        }
        let threads = Threads::of(samples)?;
        let pass = self.look(&threads)?;
        #[cfg(obligo_tool)]
        let proof = self.other_ends.prove(&pass.in_kernel, &timeout_is_idle)?;
        #[cfg(not(obligo_tool))]
        if os::handles_signals() {
            return None;
        }

        let snapshot = sample::snapshot(samples);
        let is_same = |index: usize| snapshot[index].epoch() == samples[index].sleep.map(|sleep| sleep.epoch);
        let is_unchanged = pass.looks.iter().all(|look| os::look(look.tid) == Some(*look))
            && samples.iter().all(|sample| sample.actor.wait.sleep() == sample.sleep && is_at_rest(sample))
            && snapshot.indices().all(is_same)
            && os::thread_ids()? == threads.tids;
        is_unchanged.then_some(Asleep {
            snapshot,
            outsiders: pass.outsiders,
            #[cfg(obligo_tool)]
            proof,
        })
    }

    /// `None` if a thread may wake by itself.
    fn look(&mut self, threads: &Threads<'_>) -> Option<Pass> {
        let me = os::current_tid();
        let mut pass = Pass { looks: sys_vec(), outsiders: sys_vec(), in_kernel: sys_vec() };
        for &tid in threads.tids.iter().filter(|&&tid| tid != me && !threads.is_on_ticket(tid)) {
            let look = os::look(tid)?;
            let sample = threads.sample(tid);
            let is_seen = sample.is_some_and(|sample| sample.sleep.is_some());
            let is_bystander = sample.is_some_and(|sample| sample.actor.is_bystander())
                || (!is_seen && !may_wake_by_itself(look) && threads.is_harness(tid));
            let may_wake = match look.activity {
                Activity::WaitingTimed => !is_bystander && !timeout_is_idle(tid),
                // It waits for a test in a fresh process, which has a watchdog of its own, or it is printing.
                Activity::Sleeping if is_bystander => true,
                _ => may_wake_by_itself(look),
            };
            if may_wake {
                self.awake = Some(tid);
                return None;
            }
            if look.activity == Activity::Sleeping {
                pass.in_kernel.push(tid);
            }
            if !is_seen && !is_bystander {
                let joins = if let Activity::Joining(other) = look.activity { Some(other) } else { None };
                pass.outsiders.push(Outsider { tid, joins });
            }
            pass.looks.push(look);
        }
        // A thread counts as waiting before it has gone to sleep, and while it takes a backtrace. It may then hold a
        // lock of the C library's or the unwinder's, which only an outsider can be waiting for.
        if !pass.outsiders.is_empty() {
            for &tid in threads.tids.iter().filter(|&&tid| threads.is_on_ticket(tid)) {
                pass.looks.push(os::look(tid).filter(|look| look.activity != Activity::Runnable)?);
            }
        }
        Some(pass)
    }
}

/// Whether this is libtest's main thread.
#[cfg(obligo_tool)]
pub(super) fn is_harness(tid: Tid, samples: &[Sample]) -> bool {
    Threads::of(samples).is_some_and(|threads| threads.is_harness(tid))
}

impl<'a> Threads<'a> {
    fn of(samples: &'a [Sample]) -> Option<Threads<'a>> {
        let mut threads = Threads { tids: os::thread_ids()?, samples: sys_map() };
        for sample in samples.iter().filter(|sample| sample.actor.phase() != Phase::Exited) {
            threads.samples.insert(sample.actor.tid() as u64, sample);
        }
        Some(threads)
    }

    fn sample(&self, tid: Tid) -> Option<&'a Sample> {
        self.samples.get(&(tid as u64)).copied()
    }

    /// A park is not: std's own `Thread` can end one without a trace here.
    fn is_on_ticket(&self, tid: Tid) -> bool {
        let sleep = self.sample(tid).and_then(|sample| sample.sleep);
        sleep.is_some_and(|sleep| sleep.style == Style::Ticket && sleep.target != Target::Park)
    }

    /// Whether this is libtest's main thread. Its timeout leads to nothing that could end another's wait.
    fn is_harness(&self, tid: Tid) -> bool {
        // A doctest links libtest too, and runs on the main thread. The harness gives each test a thread with a name.
        let is_test = |&other: &Tid| {
            let is_foreign = self.sample(other).is_none_or(|sample| sample.actor.spawn.is_none());
            other != tid && other != os::current_tid() && is_foreign && os::name_of(other) != os::name_of(tid)
        };
        let is_named = |actor: &Actor| actor.spawn.is_none() && !actor.is_main() && actor.given_name().is_some();
        let is_program = |session: &Session| session.is_watched() || session.spawned.load(Ordering::Relaxed) > 0;
        Some(tid) == os::main_tid()
            && !self.sample(tid).and_then(|it| it.actor.open_session()).is_some_and(|session| is_program(&session))
            && os::links_libtest()
            && (self.samples.values().any(|sample| is_named(&sample.actor)) || self.tids.iter().any(is_test))
    }
}
