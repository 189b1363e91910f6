//! The proof that no thread of the process can run, whoever spawned it.
//!
//! | A thread | Is shown to be asleep by |
//! |---|---|
//! | On obligo's own ticket | Its wait slot: no deadline, and a ticket that nobody has called |
//! | Anywhere else | The kernel: a private futex wait without a timeout, or a join |
//!
//! Each thread is looked at twice. If all are in the same sleep both times, by its epoch or the kernel's count of
//! context switches, there was a moment between the two passes at which all slept at once. If none of those sleeps can
//! end by itself, and no signal handler can end one, none ever will. Only the watchdog runs this, and it only reads.

use super::sample::Sample;
use crate::engine::os::{self, Activity, Look, Tid};
use crate::records::{Actor, Phase, Session, Style, Target};
use std::collections::HashMap;
use std::sync::atomic::Ordering;

/// A thread that is blocked in something that obligo cannot see.
pub(crate) struct Outsider {
    pub tid: Tid,
    pub name: String,
    pub joins: Option<Tid>,
    /// The id of its record, if it has one.
    pub record: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Prover {
    /// The thread that could run last time, and most likely still can.
    awake: Option<Tid>,
}

fn may_wake(look: Look) -> bool {
    matches!(look.activity, Activity::Runnable | Activity::Pausing | Activity::Sleeping)
}

impl Prover {
    /// The threads that sleep outside obligo, if the whole process is asleep for good.
    pub fn prove(&mut self, samples: &[Sample]) -> Option<Vec<Outsider>> {
        let at_rest = |sample: &Sample| match sample.sleep {
            Some(_) if sample.actor.is_bystander() => true,
            Some(sleep) => sample.settled().is_some() && sleep.style != Style::Polling,
            None => sample.actor.phase() != Phase::Starting,
        };
        if !samples.iter().all(at_rest) || samples.iter().all(|sample| sample.sleep.is_none()) {
            return None;
        }
        if self.awake.and_then(os::look).is_some_and(may_wake) {
            return None;
        }
        let alive = samples.iter().filter(|sample| sample.actor.phase() != Phase::Exited);
        let known: HashMap<Tid, &Sample> = alive.map(|sample| (sample.actor.tid(), sample)).collect();
        let tids = os::all_tids()?;
        let me = os::current_tid();
        // std's own `Thread` can end a park without a trace here.
        let is_on_ticket = |tid: &Tid| {
            let sleep = known.get(tid).and_then(|sample| sample.sleep);
            sleep.is_some_and(|sleep| sleep.style == Style::Ticket && sleep.target != Target::Park)
        };

        let mut looks = Vec::new();
        let mut outsiders = Vec::new();
        for &tid in tids.iter().filter(|&tid| *tid != me && !is_on_ticket(tid)) {
            let look = os::look(tid)?;
            let sample = known.get(&tid);
            let actor = sample.map(|sample| &*sample.actor);
            let is_seen = sample.is_some_and(|sample| sample.sleep.is_some());
            let is_bystander = actor.is_some_and(Actor::is_bystander)
                || (!is_seen && !may_wake(look) && is_harness(tid, actor, &tids, &known));
            if may_wake(look) || (look.activity == Activity::WaitingTimed && !is_bystander) {
                self.awake = Some(tid);
                return None;
            }
            if !is_seen && !is_bystander {
                let joins = if let Activity::Joining(other) = look.activity { Some(other) } else { None };
                let name = actor.map(|actor| actor.name().to_string()).or_else(|| os::thread_name(tid))?;
                outsiders.push(Outsider { tid, name, joins, record: actor.map(|actor| actor.id) });
            }
            looks.push(look);
        }
        // A thread counts as waiting before it has gone to sleep, and while it takes a backtrace. It may then hold a
        // lock of the C library's or the unwinder's, which only an outsider can be waiting for.
        for &tid in tids.iter().filter(|&tid| !outsiders.is_empty() && is_on_ticket(tid)) {
            looks.push(os::look(tid).filter(|look| look.activity != Activity::Runnable)?);
        }

        let unchanged = looks.iter().all(|look| os::look(look.tid) == Some(*look))
            && samples.iter().all(|sample| sample.actor.wait.sleep() == sample.sleep)
            && os::all_tids()? == tids;
        (unchanged && !os::handles_signals()).then_some(outsiders)
    }
}

/// Whether this is libtest's main thread. Its timeout leads to nothing that could end another's wait.
fn is_harness(tid: Tid, actor: Option<&Actor>, tids: &[Tid], known: &HashMap<Tid, &Sample>) -> bool {
    // A doctest links libtest too, and runs on the main thread. The harness gives each test a thread with a name.
    let is_test = |other: &Tid| {
        let is_foreign = known.get(other).is_none_or(|sample| sample.actor.spawn.is_none());
        *other != tid && *other != os::current_tid() && is_foreign && os::thread_name(*other) != os::thread_name(tid)
    };
    let is_named = |actor: &Actor| actor.spawn.is_none() && !actor.is_main() && actor.given_name().is_some();
    let is_program = |session: &Session| session.is_watched() || session.spawned.load(Ordering::Relaxed) > 0;
    Some(tid) == os::main_tid()
        && !actor.and_then(Actor::open_session).is_some_and(|session| is_program(&session))
        && os::links_libtest()
        && (tids.iter().any(is_test) || known.values().any(|sample| is_named(&sample.actor)))
}
