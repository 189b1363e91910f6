//! A thread's life: its spawn, its end, and the join that waits for it.

use super::fail::{self, Failure, Payload};
use super::hook::{self, Panic};
use super::ledger::{self, Due, Entry, Grant};
use super::levels::{self, Owed, Peak};
use super::session::Purpose;
use super::thread::{self, Birth, Phase, Thread, ThreadRef};
use super::wait::{self, Target, Wait};
use super::{diagnose, stage, trace, watch};
use crate::base::config::{self, OnViolation};
use crate::base::{Label, Noun, Site, locked};
use crate::engine::context::internally;
use crate::engine::sim::{self, Detail};
use crate::engine::{self, Access, os};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// How many deaths a session remembers for its reports.
const MOST_DEATHS: usize = 4;

/// Makes the record of a thread that is about to be spawned, with the balances that it is given.
pub(crate) fn conceive(name: Option<String>, scope: u64, grants: &[Grant], site: Site) -> ThreadRef {
    let parent = thread::current();
    hook::install();
    parent.filter(|parent| parent.told.get()).inspect(|parent| fail::carry_on(parent, false));
    let session = parent.map(Thread::session);
    let number = session.as_ref().map_or(0, |session| session.spawned.fetch_add(1, Ordering::Relaxed) + 1);
    let birth = Birth { number, scope, name };
    let child = Thread::new(thread::next_id(), Some(birth), session.clone(), parent.map_or(0, |parent| parent.stage));
    if let Some(parent) = parent {
        if !grants.is_empty() {
            ledger::endow(parent, &child, grants);
        }
        if parent.traced.get() {
            os::at_process_exit(exit_process);
        }
        trace::meets(parent, "spawn", &child, site);
    }
    match session.filter(|_| child.stage != 0) {
        Some(schedule) => internally(|| locked(&schedule.cast).push(child.clone())),
        None => thread::register(&child),
    }
    child
}

/// The spawn has failed, so the balances go back.
pub(crate) fn miscarry(child: &Thread, site: Site) {
    child.set_phase(Phase::Exited);
    thread::unregister(child);
    if let Some(parent) = thread::known() {
        ledger::inherit(parent, child, true, site);
        trace::meets(parent, "fail to spawn", child, site);
    }
}

/// The whole life of a spawned thread. `deliver` hands its result on, and may drop it.
pub(crate) fn live<T>(
    record: ThreadRef,
    site: Site,
    body: impl FnOnce() -> T,
    deliver: impl FnOnce(Result<T, Payload>),
) {
    thread::enter(record.clone());
    let thread = &record;
    let result = catch_unwind(AssertUnwindSafe(|| {
        if sim::current().is_some_and(sim::World::is_over) {
            fail::obey(thread, None);
        }
        let value = body();
        if !thread.owes_nothing() {
            wind_up(thread, &Start::default(), site);
        }
        value
    }));
    if let Some(payload) = result.as_ref().err().filter(|payload| !fail::is_ours(&***payload)) {
        died(thread, Panic::of(thread, &**payload));
    }
    quietly(|| deliver(result));
    if sim::current().is_some_and(|world| world.has_detail(Detail::EXITS)) {
        wait::step_anyway(thread.key(), Access::Write, site);
    }
    trace::act(thread, site, |_| "end".to_owned());
    end(thread);
}

fn end(thread: &Thread) {
    let Some(world) = sim::current() else { return reach(thread, Phase::Returned) };
    while let Some(local) = world.take_local() {
        if thread.phase() < Phase::Returned {
            reach(thread, Phase::Returned);
        }
        quietly(|| drop(local));
    }
    reach(thread, Phase::Exited);
    thread::leave();
}

/// Runs destructors at the base of a thread, where nothing may unwind. The panic hook has had its say.
fn quietly(work: impl FnOnce()) {
    let _ = catch_unwind(AssertUnwindSafe(work));
}

fn reach(thread: &Thread, phase: Phase) {
    thread.set_phase(phase);
    engine::released(thread.key(), false);
    thread.bell.ring(thread.key());
}

/// What a thread had when a check began on it.
#[derive(Default)]
pub(super) struct Start {
    pub entries: Vec<Entry>,
    pub holds: Vec<u64>,
}

/// The rules of a thread's end, or of a check's. `site` is where that began.
pub(super) fn wind_up(thread: &Thread, start: &Start, site: Site) {
    ledger::settle(thread, Due::End, site);
    let debts = ledger::unpaid(thread, &start.entries);
    let leaked = thread.held.find(|hold| hold.label.rank != 0 && !start.holds.contains(&hold.id));
    if !debts.is_empty() {
        fail::violate(thread, &|| diagnose::rules::unpaid(thread, &debts, None));
    } else if let Some(hold) = leaked {
        fail::violate(thread, &|| diagnose::rules::never_released(thread, &hold));
    }
}

/// The thread has died of a panic of its own.
fn died(thread: &Thread, panic: Panic) {
    stage::note_unheard_panic(1);
    let session = thread.session();
    let debts = ledger::unpaid(thread, &[]);
    // At the top of a schedule, the panic itself is the report.
    if !debts.is_empty() && !session.has_failed() && session.root != thread.id {
        let failure = default_on(thread, &debts, Some(&panic), None);
        if config::get().on_violation != OnViolation::Warn {
            fail::adopt(&session, failure);
            sim::current().inspect(|world| world.stop());
        }
    }
    internally(|| {
        let deaths: &mut Vec<Panic> = &mut locked(&session.deaths);
        deaths.extend((deaths.len() < MOST_DEATHS).then_some(panic));
    });
}

/// The thread will not pay `debts`, so whoever waits for them fails; with `scope`, only its threads.
fn default_on(thread: &Thread, debts: &[Entry], panic: Option<&Panic>, scope: Option<u64>) -> Arc<Failure> {
    let session = thread.session();
    internally(|| {
        let failure = Failure::new(&session, diagnose::rules::unpaid(thread, debts, panic));
        debts.iter().for_each(|debt| debt.account.break_with(&session, &failure, scope));
        failure
    })
}

/// A panic is on its way out of a scope or a check. It may yet be caught, so the debts count as lost only until this
/// is dropped.
pub(crate) struct Defaulting(Vec<Entry>);

impl Defaulting {
    /// Only the scope's own threads fail: they keep the thread from getting to where it might still pay.
    pub fn in_scope(thread: &Thread, payload: &Payload, scope: u64) -> Defaulting {
        Defaulting::new(thread, payload, &[], Some(scope))
    }

    pub(super) fn new(thread: &Thread, payload: &Payload, start: &[Entry], scope: Option<u64>) -> Defaulting {
        let own = !fail::is_ours(&**payload) && !thread.session().has_failed();
        let debts = if own { ledger::unpaid(thread, start) } else { Vec::new() };
        if !debts.is_empty() {
            default_on(thread, &debts, Some(&Panic::of(thread, &**payload)), scope);
        }
        Defaulting(debts)
    }
}

impl Drop for Defaulting {
    fn drop(&mut self) {
        self.0.iter().for_each(|debt| debt.account.mend());
    }
}

/// A native thread exits, after the destructors of its thread-locals.
pub(super) fn exit() {
    let Some(thread) = thread::leave() else { return };
    if let Some(session) = thread.open_session().filter(|session| session.root == thread.id) {
        let debts = ledger::unpaid(&thread, &[]);
        if !debts.is_empty() && !session.has_failed() {
            let panic = locked(&thread.panic).clone();
            let failure = default_on(&thread, &debts, panic.as_ref(), None);
            if panic.is_none() && config::get().on_violation != OnViolation::Warn {
                fail::adopt(&session, failure);
            }
        }
        match session.end() {
            // The test has passed, so the harness will throw away what it captured.
            Some(failure) if !session.reached.load(Ordering::Acquire) => failure.show(),
            Some(_) => {}
            None => watch::save_trace(&session, &thread),
        }
    }
    // The record of a thread that leaks a guard stays, to say who holds that lock.
    if thread.held.find(|_| true).is_none() {
        thread::unregister(&thread);
    }
    reach(&thread, Phase::Exited);
}

/// The process exits. A plain `main` must not pass for a success because it did not look how its threads ended.
pub(super) fn exit_process() {
    let Some(thread) = thread::known().filter(|thread| thread.is_main()) else { return };
    let Some(session) = thread.open_session().filter(|session| session.purpose == Purpose::Implicit) else { return };
    internally(|| match session.failure() {
        Some(failure) if !session.reached.load(Ordering::Acquire) => {
            failure.show();
            os::exit_now(fail::STATUS);
        }
        _ if session.joined_failure.load(Ordering::Acquire) => os::exit_now(fail::STATUS),
        Some(_) => {}
        None => watch::save_trace(&session, thread),
    });
}

/// Lists a thread among the joiners of another, until it is dropped.
struct Joining<'a>(&'a Thread, &'a Thread);

impl<'a> Joining<'a> {
    fn new(thread: &'a Thread, child: &'a Thread) -> Joining<'a> {
        internally(|| locked(&child.joiners).push(thread.share()));
        Joining(thread, child)
    }

    fn peak(&self) -> Option<Peak> {
        let peak = (self.1.top.load(Ordering::SeqCst) != 0).then(|| *locked(&self.1.peak)).flatten();
        peak.inspect(|peak| levels::raise_top(self.0, *peak))
    }
}

impl Drop for Joining<'_> {
    fn drop(&mut self) {
        internally(|| locked(&self.1.joiners).retain(|joiner| joiner.id != self.0.id));
    }
}

/// Waits for `child`, as a `Target::Join` or a `Target::Scope`. Unless it is `checked`, only an order can unwind it.
pub(crate) fn join(thread: Option<&Thread>, child: &Thread, target: Target, checked: bool, site: Site) {
    // As in std, a scope does not wait for the destructors of thread-locals.
    let until = if target == Target::Join { Phase::Exited } else { Phase::Returned };
    let wait = Wait::new(target, child.key(), Access::Follow, Label::new(Noun::Thread, None), site);
    let wait_below = |limit: Option<u32>| {
        let is_over = || child.phase() >= until || limit.is_some_and(|limit| child.top.load(Ordering::SeqCst) >= limit);
        wait::pass(thread, &wait, &child.bell.gate(false, is_over), child.key());
    };
    let Some(thread) = thread else { return wait_below(None) };
    if child.phase() >= until && is_spent(child) && thread.owes_nothing() {
        wait_below(None);
        return trace::meets(thread, "join", child, site);
    }
    let joining = Joining::new(thread, child);
    joining.peak();
    if checked && !thread.owes_nothing() && !engine::panicking() {
        ledger::settle(thread, Due::Join, site);
        while let Some(owed) = levels::lowest_owed(thread) {
            wait_below(Some(owed.tag.label.rank));
            // The condvar that was owed on may have been dropped meanwhile.
            let too_high = |&(peak, owed): &(Peak, Owed)| peak.tag.label.rank >= owed.tag.label.rank;
            if let Some((peak, owed)) = joining.peak().zip(levels::lowest_owed(thread)).filter(too_high) {
                fail::violate(thread, &|| diagnose::levels::join_too_high(thread, child, peak, site, owed));
                break;
            } else if child.phase() >= until {
                break;
            }
        }
    }
    wait_below(None);
    joining.peak();
    if child.has_ledger.load(Ordering::Relaxed) {
        ledger::inherit(thread, child, false, site);
    }
    // A scope also joins the threads that were joined by hand, which is no step of the program.
    if !child.joined.swap(true, Ordering::Relaxed) {
        trace::meets(thread, "join", child, site);
    }
}

/// The failure that `child` caused where it could not unwind, for its joiner to carry on.
#[inline]
pub(crate) fn unheard_failure(child: &Thread) -> Option<Payload> {
    let session = child.recalled.load(Ordering::Acquire).then(|| child.open_session())??;
    Some(session.failure()?.payload(&session))
}

/// Whether a scope can forget `child`, since joining it would change nothing.
pub(crate) fn is_spent(child: &Thread) -> bool {
    child.phase() >= Phase::Returned
        && child.top.load(Ordering::Relaxed) == 0
        && (!child.has_ledger.load(Ordering::Relaxed) || ledger::entries(child).is_empty())
}
