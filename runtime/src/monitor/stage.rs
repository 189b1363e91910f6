//! The monitor's side of an exploration: it runs one schedule as a session, and gives its verdict.

use super::users::OpenStage;
use super::{enforce, running, threads, trace};
use crate::base::{Site, config, locked};
use crate::diagnose;
use crate::engine;
use crate::engine::context::internally;
use crate::engine::os::{self, Tid};
use crate::engine::sim::{Chooser, End, Settings, Simulation, Summary, ThreadView};
use crate::records::registry::{self, RegistryRef};
use crate::records::{Actor, Backtraces, Command, Payload, Purpose, Session, Snapshot, schedule};
use crate::report::Report;
use crate::verdict::output::{self, Expected};
use crate::verdict::{fail, panic_hook};
use std::cell::Cell;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const OUTSIDERS_PATIENCE: Duration = Duration::from_millis(500);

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
    open: OpenStage,
    registry: RegistryRef,
    caller: Caller,
    simulation: Simulation,
}

impl Stage {
    pub fn new(settings: Settings, caller: &Caller) -> Stage {
        let simulation = Simulation::new(settings);
        let open = OpenStage::new();
        Stage { registry: RegistryRef::of_stage(open.id), open, caller: caller.clone(), simulation }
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
        let is_traced = tracing == Tracing::On;
        let mut session = Session::new(Purpose::Schedule, id, self.caller.0.clone());
        session.registry = self.registry.clone();
        session.recorder = is_traced.then(Mutex::default);
        session.backtraces = if is_traced && config::get().backtraces { Backtraces::Collect } else { Backtraces::Off };
        let session = Arc::new(session);
        let root = Actor::new(id, None, Some(Arc::clone(&session)));
        self.registry.add(&root);
        schedule::clear();

        let run_root = || threads::run_thread(root.clone(), site, body, |result| reached_top(&root, result, site));
        let judge = |simulation: &Simulation, end: End| verdict(&session, simulation, end);
        let (summary, report) = self
            .simulation
            .run(id, settings, chooser, site, run_root, judge)
            .expect("obligo could not map a stack to explore on");
        fail::end(&session);
        if schedule::KEPT_PANICS.get() > 0 {
            output::retract(session.id());
        }
        self.registry.clear();
        Outcome { summary, report: self.outside_use().or(report), warmed_up: self.simulation.has_warmed_up() }
    }

    /// A thread that the program started with std's own `spawn` may have been about to end the wait that seemed stuck.
    /// Such a thread inherits this one's name. Returns the report if it soon uses one of the schedule's objects.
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
        let (object, site) = self.open.outside_use()?;
        Some(diagnose::schedule::shared(object, site))
    }
}

fn reached_top(root: &Actor, result: Result<(), Payload>, site: Site) {
    let Err(payload) = result else { return };
    if engine::schedule::is_over() {
        return;
    }
    let session = root.session();
    let last = panic_hook::panic_of(root, &*payload);
    // The hook has not seen a panic that has no place: it is an earlier one passed on, or a test's returned error.
    let is_alone = last.place.is_none() && schedule::UNHEARD_PANICS.get() <= 1;
    let leading = internally(|| locked(&session.leading_panic).clone());
    let first = leading.filter(|leading| !is_alone || leading.message == last.message).unwrap_or_else(|| last.clone());
    fail::raise(&session, internally(|| diagnose::schedule::panicked(&session, &first, &last, site)));
    engine::schedule::end();
}

/// The schedule's report, from the threads as its end left them.
fn verdict(session: &Arc<Session>, simulation: &Simulation, end: End) -> Option<Report> {
    let is_endless_after_panic = schedule::IS_ENDLESS.get() && has_unheard_panic();
    if let Some(report) = EXPLORERS_REPORT.take() {
        return Some(fail::with_session_facts(session, diagnose::schedule::with_threads(session, report)));
    }
    if let Some(failure) = session.failure() {
        return Some(failure.report.clone());
    }
    let actors = match end {
        End::Stopped => return None,
        End::Finished if !simulation.has_tasks_left() => return None,
        _ => session.registry.all(),
    };
    let snapshot = Snapshot::of(actors);
    for (index, state) in snapshot.states.iter().enumerate() {
        let Some(waiting) = state.blocked() else { continue };
        if session.backtraces != Backtraces::Off {
            state.actor.send(waiting.epoch, Command::Backtrace);
            simulation.interrupt(index);
        }
        if end == End::Stuck && state.actor.is_traced() {
            trace::blocked(&state.actor, waiting.target, waiting.tag(), waiting.site);
        }
    }
    let report = diagnose::schedule::owned_hang(&snapshot).or_else(|| match end {
        End::Stuck => diagnose::schedule::stuck(&snapshot),
        End::Cut if is_endless_after_panic => diagnose::schedule::unheard(session),
        End::Livelock => diagnose::schedule::livelock(&snapshot, &spinners(&snapshot, &simulation.threads())),
        _ => None,
    })?;
    Some(fail::with_session_facts(session, report))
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

/// From now on, a panic that has not reached the top by the step limit is taken never to get there, and is reported.
pub(crate) fn expect_no_end() {
    schedule::IS_ENDLESS.set(true);
}

pub(crate) fn has_unheard_panic() -> bool {
    schedule::UNHEARD_PANICS.get() > 0
}

/// The program asks for the operating system's handle of a simulated thread, which has none.
#[cfg(any(unix, windows))]
pub(crate) fn refuse_os_handle(site: Site) {
    if let Some(actor) = registry::running() {
        enforce::fail_and_unwind(actor, &|| diagnose::schedule::no_os_thread(site));
    }
}

/// Fails the schedule from between two steps. The caller sees to it that the run ends.
pub(crate) fn fail_schedule(report: Report) {
    EXPLORERS_REPORT.set(EXPLORERS_REPORT.take().or(Some(report)));
}

#[inline]
pub(crate) fn holds_locks(view: &ThreadView) -> bool {
    // SAFETY: a record stays in its session's list until the schedule is over.
    unsafe { view.record.cast::<Actor>().as_ref() }.is_some_and(|actor| actor.holds.sum() != 0)
}
