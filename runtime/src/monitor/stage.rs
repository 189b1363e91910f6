//! The monitor's side of an exploration: it runs one schedule as a session, and gives its verdict.

use super::{enforce, running, threads, trace};
use crate::base::{Site, config, locked};
use crate::diagnose;
use crate::engine::context::{Aside, Role, internally};
use crate::engine::os::{self, Tid};
use crate::engine::sim::{self, Chooser, End, Settings, Simulation, Summary, ThreadView};
use crate::records::object::SIMULATED;
use crate::records::{
    Actor, ActorRef, Command, Object, Payload, Purpose, Session, Snapshot, Tag, Waiting, fresh_id, registry, schedule,
};
use crate::report::Report;
use crate::verdict::output::{self, Expected};
use crate::verdict::{fail, panic_hook};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const OUTSIDERS_PATIENCE: Duration = Duration::from_millis(500);

/// An outsider's use of an object, and where.
type OutsideUse = (Tag, Site);

/// The stages that are open, each with the first use of one of its objects by an outsider.
static OPEN: Mutex<Vec<(u64, Option<OutsideUse>)>> = Mutex::new(Vec::new());
/// How many of them have such a use, so that a schedule need not take the lock.
static USED_FROM_OUTSIDE: AtomicUsize = AtomicUsize::new(0);

std::thread_local!(static EXPLORERS_REPORT: Cell<Option<Report>> = const { Cell::new(None) });

/// The thread that asked for an exploration.
#[derive(Clone)]
pub(crate) struct Caller(Option<Arc<Session>>);

impl Caller {
    pub fn here() -> Caller {
        panic_hook::install();
        Caller(running::current().map(Actor::session))
    }

    /// The report is returned to the caller, so it fails nothing, but it leaves its files as a check's does.
    pub fn save_returned(report: &Report) {
        internally(|| output::save(report, Expected::Yes));
    }

    pub fn warn(&self, report: Report) {
        if let Some(session) = &self.0 {
            internally(|| fail::warn(session, report));
        }
    }

    /// Fails the calling thread with the exploration's report.
    pub fn fail(&self, report: Report) -> ! {
        match running::current() {
            Some(actor) => enforce::fail_and_unwind(actor, &|| report.clone()),
            None => panic!("{report}"),
        }
    }
}

/// Whether a schedule's report carries its trace and backtraces, which is slow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracing {
    On,
    Off,
}

pub(crate) struct Outcome {
    pub summary: Summary,
    pub report: Option<Report>,
    /// An initialiser ran. If it was a static's, later schedules will lack its steps.
    pub warmed_up: bool,
}

/// Runs schedules on this OS thread, which it takes out of the program meanwhile.
pub(crate) struct Stage {
    id: u64,
    caller: Caller,
    simulation: Simulation,
    /// Empty, and kept for its memory.
    actors: Vec<ActorRef>,
}

impl Stage {
    pub fn new(settings: Settings, caller: &Caller) -> Stage {
        let simulation = Simulation::new(settings);
        let id = fresh_id();
        locked(&OPEN).push((id, None));
        Stage { id, caller: caller.clone(), simulation, actors: Vec::new() }
    }

    /// Runs `body` under one schedule.
    pub fn run(
        &mut self,
        settings: Settings,
        chooser: &mut dyn Chooser,
        site: Site,
        tracing: Tracing,
        body: &dyn Fn(),
    ) -> Outcome {
        let id = registry::next_id();
        let mut session = Session::new(Purpose::Schedule, id, self.caller.0.clone());
        let is_traced = tracing == Tracing::On;
        session.recorder = is_traced.then(Mutex::default);
        session.backtraces = is_traced && config::get().backtraces;
        let session = Arc::new(session);
        let root = Actor::new(id, None, Some(Arc::clone(&session)), self.id);
        self.actors.push(root.clone());
        *locked(&session.simulated_actors) = std::mem::take(&mut self.actors);
        schedule::clear_notes();

        let run_root = || threads::run_thread(root.clone(), site, body, |result| reached_top(&root, result, site));
        let judge = |simulation: &Simulation, end: End| verdict(&session, simulation, end);
        let (summary, report) = self
            .simulation
            .run(settings, chooser, site, run_root, judge)
            .expect("obligo could not map a stack to explore on");
        fail::end(&session);
        if schedule::notes().kept_panics > 0 {
            output::retract(session.id());
        }
        self.actors = std::mem::take(&mut locked(&session.simulated_actors));
        self.actors.clear();
        Outcome { summary, report: self.outside_use().or(report), warmed_up: schedule::notes().warmed_up }
    }

    /// A thread that the program started with std's own `spawn` may have been about to end the wait that seemed stuck.
    /// Such a thread inherits this one's name. Returns the report if it now shows its hand.
    pub fn await_outsiders(&self) -> Option<Report> {
        let me = os::current_tid();
        let deadline = Instant::now() + OUTSIDERS_PATIENCE;
        let name = os::name_of(me);
        let is_outsider = |tid: &Tid| *tid != me && name.is_some() && os::name_of(*tid) == name;
        let mut outsiders: Vec<Tid> = os::thread_ids().into_iter().flatten().collect();
        loop {
            outsiders.retain(is_outsider);
            match self.outside_use() {
                None if !outsiders.is_empty() && Instant::now() < deadline => {
                    std::thread::sleep(Duration::from_millis(2))
                }
                report => return report,
            }
        }
    }

    fn outside_use(&self) -> Option<Report> {
        if USED_FROM_OUTSIDE.load(Ordering::Acquire) == 0 {
            return None;
        }
        let (object, site) = locked(&OPEN).iter().find(|(id, _)| *id == self.id)?.1?;
        Some(diagnose::schedule::shared(object, site))
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        let closed = locked(&OPEN)
            .extract_if(.., |(id, _)| *id == self.id)
            .filter(|(_, outside_use)| outside_use.is_some())
            .count();
        USED_FROM_OUTSIDE.fetch_sub(closed, Ordering::AcqRel);
    }
}

fn reached_top(root: &Actor, result: Result<(), Payload>, site: Site) {
    let Err(payload) = result else { return };
    let Some(world) = sim::current().filter(|world| !world.is_over()) else { return };
    let session = root.session();
    let last = panic_hook::panic_of(root, &*payload);
    // The hook has not seen a panic that has no place: it is an earlier one passed on, or a test's returned error.
    let is_alone = last.place.is_none() && schedule::notes().unheard_panics <= 1;
    let leading = internally(|| locked(&session.leading_panic).clone());
    let first = leading.filter(|leading| !is_alone || leading.message == last.message).unwrap_or_else(|| last.clone());
    fail::raise(&session, internally(|| diagnose::schedule::panicked(&session, &first, &last, site)));
    world.stop();
}

/// The schedule's report, from the threads as its end left them.
fn verdict(session: &Arc<Session>, simulation: &Simulation, end: End) -> Option<Report> {
    let notes = schedule::notes();
    if notes.failed_by_explorer {
        let report = diagnose::schedule::with_threads(session, EXPLORERS_REPORT.take()?);
        return Some(fail::completed(session, report));
    }
    if let Some(failure) = session.failure() {
        return Some(failure.report.clone());
    }
    let actors = match end {
        End::Stopped => return None,
        End::Finished if !simulation.has_tasks_left() => return None,
        _ => session.neighbours(),
    };
    let snapshot = Snapshot::of(actors);
    let waits =
        || snapshot.states.iter().enumerate().filter_map(|(index, state)| Some((index, state, state.blocked()?)));
    for (index, state, Waiting { epoch, .. }) in waits().filter(|_| session.backtraces) {
        state.actor.send(*epoch, Command::Backtrace);
        simulation.interrupt(index);
    }
    for (_, state, waiting) in waits().filter(|_| session.recorder.is_some() && end == End::Stuck) {
        trace::blocked(&state.actor, waiting.target, waiting.tag(), waiting.site);
    }
    let report = diagnose::schedule::owned_hang(&snapshot).or_else(|| match end {
        End::Stuck => diagnose::schedule::stuck(&snapshot),
        End::Cut if notes.endless && notes.unheard_panics > 0 => diagnose::schedule::unheard(session),
        End::Livelock => diagnose::schedule::livelock(&snapshot, &spinners(&snapshot, &simulation.threads())),
        _ => None,
    })?;
    Some(fail::completed(session, report))
}

fn spinners(snapshot: &Snapshot, views: &[ThreadView]) -> Vec<(usize, Site)> {
    let alive = || views.iter().enumerate().filter_map(|(index, view)| Some((index, view.op?.site)));
    let waiting = |index: usize| snapshot[index].blocked();
    let free: Vec<(usize, Site)> = alive().filter(|&(index, _)| waiting(index).is_none()).collect();
    // A loop that takes a lock is caught just before it does.
    if free.is_empty() {
        alive().filter(|&(index, _)| waiting(index).is_some_and(|wait| !wait.target.is_join())).collect()
    } else {
        free
    }
}

/// Notes that `actor` uses an object which is, or now becomes, part of an exploration.
#[inline]
pub(super) fn touch(actor: &Actor, object: &Object, site: Site) {
    if !object.has(SIMULATED) || object.seen.load(Ordering::Relaxed) != actor.stage {
        change_owner(actor, object, site);
    }
}

#[cold]
fn change_owner(actor: &Actor, object: &Object, site: Site) {
    if object.has(SIMULATED) {
        let owner = object.seen.load(Ordering::Relaxed);
        let tag = object.tag();
        let open = &mut locked(&OPEN);
        if open.iter().any(|(id, _)| *id == owner) {
            for (_, outside_use) in open
                .iter_mut()
                .filter(|(id, outside_use)| (*id == owner || *id == actor.stage) && outside_use.is_none())
            {
                *outside_use = Some((tag, site));
                USED_FROM_OUTSIDE.fetch_add(1, Ordering::AcqRel);
            }
            return;
        }
    }
    object.seen.store(actor.stage, Ordering::Relaxed);
    if actor.is_simulated() { object.set(SIMULATED) } else { object.clear(SIMULATED) }
}

pub(crate) fn note_warm_up() {
    schedule::note(|notes| notes.warmed_up = true);
}

/// From now on, a panic that has not reached the top by the step limit is taken never to get there, and is reported.
pub(crate) fn expect_no_end() {
    schedule::note(|notes| notes.endless = true);
}

pub(crate) fn has_unheard_panic() -> bool {
    schedule::notes().unheard_panics > 0
}

/// The program asks for a thread's handle from the operating system. In a schedule there is none, so that ends it.
#[cfg(any(unix, windows))]
pub(crate) fn refuse_os_handle(site: Site) {
    if let Some(actor) = registry::running_simulated() {
        enforce::fail_and_unwind(actor, &|| diagnose::schedule::no_os_thread(site));
    }
}

/// Fails the schedule from between two steps. The caller sees to it that the run ends.
pub(crate) fn fail_schedule(report: Report) {
    if !schedule::notes().failed_by_explorer {
        schedule::note(|notes| notes.failed_by_explorer = true);
        EXPLORERS_REPORT.set(Some(report));
    }
}

struct Skipped;

/// Runs the user's `look` between two steps. `None` if it needs a lock that is held; its own panic is passed on.
pub(crate) fn observe<R>(look: impl FnOnce() -> R) -> Option<R> {
    let _aside = Aside::new(Role::Observer);
    match catch_unwind(AssertUnwindSafe(look)) {
        Err(payload) if payload.is::<Skipped>() => None,
        outcome => Some(outcome.unwrap_or_else(|payload| resume_unwind(payload))),
    }
}

pub(crate) fn skip_observation() -> ! {
    resume_unwind(Box::new(Skipped))
}

#[inline]
pub(crate) fn holds_locks(view: &ThreadView) -> bool {
    // SAFETY: a record stays in its session's list until the schedule is over.
    unsafe { view.record.cast::<Actor>().as_ref() }.is_some_and(|actor| actor.holds.sum() != 0)
}
