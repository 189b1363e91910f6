//! The proof that no thread of the process can run, whoever spawned it.
//!
//! Each thread is looked at twice. If all are asleep in the same sleep both times, there was a moment between the two
//! passes at which all slept at once; and if none of those sleeps can end by itself, none ever will.

use super::Glance;
use crate::engine::os::{self, Activity, Look, Tid};
use crate::monitor::session::Session;
use crate::monitor::thread::{Phase, Thread};
use crate::monitor::wait::Target;
use std::collections::HashMap;
use std::sync::atomic::Ordering;

/// A thread that is blocked in something that obligo cannot see.
pub(in crate::monitor) struct Outsider {
    pub tid: Tid,
    pub name: String,
    pub joins: Option<Tid>,
    /// The id of its record, if it has one.
    pub record: Option<u64>,
}

#[derive(Default)]
pub(super) struct Prover {
    /// The thread that could run last time, and most likely still can.
    lively: Option<Tid>,
}

impl Prover {
    /// The threads that sleep outside obligo, if the whole process is asleep for good.
    pub fn prove(&mut self, glances: &[Glance]) -> Option<Vec<Outsider>> {
        let at_rest = |glance: &Glance| match glance.nap {
            Some(nap) => glance.settled().is_some() && !nap.polling,
            None => glance.thread.phase() != Phase::Starting,
        };
        if !glances.iter().all(at_rest) || !glances.iter().any(|glance| glance.nap.is_some()) {
            return None;
        }
        let is_lively =
            |look: Look| matches!(look.activity, Activity::Runnable | Activity::Pausing | Activity::Sleeping);
        if self.lively.and_then(os::look).is_some_and(is_lively) {
            return None;
        }
        let alive = glances.iter().filter(|glance| glance.thread.phase() != Phase::Exited);
        let known: HashMap<Tid, &Glance> =
            alive.map(|glance| (glance.thread.tid.load(Ordering::Acquire), glance)).collect();
        let tids = os::all_tids()?;
        let me = os::current_tid();
        // std's own `Thread` can end a park without a trace here.
        let is_plain =
            |tid: &Tid| known.get(tid).and_then(|glance| glance.nap).is_some_and(|nap| nap.target != Target::Park);
        let mut looks = Vec::new();
        let mut outsiders = Vec::new();
        for &tid in tids.iter().filter(|&tid| *tid != me && !is_plain(tid)) {
            let look = os::look(tid)?;
            let glance = known.get(&tid);
            let thread = glance.map(|glance| &*glance.thread);
            let asleep_here = glance.is_some_and(|glance| glance.nap.is_some());
            let looks_on = !asleep_here && !is_lively(look) && is_onlooker(tid, thread, &tids, &known);
            if is_lively(look) || (look.activity == Activity::WaitingTimed && !looks_on) {
                self.lively = Some(tid);
                return None;
            }
            let joins = if let Activity::Joining(other) = look.activity { Some(other) } else { None };
            if !asleep_here && !looks_on {
                let name = thread.map(|thread| thread.name().to_string()).or_else(|| os::thread_name(tid))?;
                outsiders.push(Outsider { tid, name, joins, record: thread.map(|thread| thread.id) });
            }
            looks.push(look);
        }
        // A thread counts as waiting before it has gone to sleep, and while it takes a backtrace. It may then hold a
        // lock of the C library's or the unwinder's, which only an outsider can be waiting for.
        for &tid in tids.iter().filter(|&tid| !outsiders.is_empty() && is_plain(tid)) {
            looks.push(os::look(tid).filter(|look| look.activity != Activity::Runnable)?);
        }
        let unchanged = looks.iter().all(|look| os::look(look.tid) == Some(*look))
            && glances.iter().all(|glance| glance.thread.nap() == glance.nap)
            && os::all_tids()? == tids;
        (unchanged && !os::handles_signals()).then_some(outsiders)
    }
}

/// Whether the thread only waits for tests to end. Its timeout then leads to nothing that could end another's wait.
fn is_onlooker(tid: Tid, thread: Option<&Thread>, tids: &[Tid], known: &HashMap<Tid, &Glance>) -> bool {
    if thread.is_some_and(|thread| thread.bystander.load(Ordering::SeqCst)) {
        return true;
    }
    // A doctest links libtest too, and runs on the main thread. The harness gives each test a thread with a name.
    let is_test = |other: &Tid| {
        let foreign = known.get(other).is_none_or(|glance| glance.thread.birth.is_none());
        *other != tid && *other != os::current_tid() && foreign && os::thread_name(*other) != os::thread_name(tid)
    };
    Some(tid) == os::main_tid()
        && !thread.and_then(Thread::open_session).is_some_and(|session| is_program(&session))
        && os::links_libtest()
        && (tids.iter().any(is_test)
            || known.values().any(|glance| glance.thread.birth.is_none() && is_named(&glance.thread)))
}

fn is_program(session: &Session) -> bool {
    session.is_watched() || session.spawned.load(Ordering::Relaxed) > 0
}

fn is_named(thread: &Thread) -> bool {
    !thread.is_main() && thread.given_name().is_some()
}
