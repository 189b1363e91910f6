//! The monitor's side of an exploration: it runs one schedule as a session, and gives its verdict.

use super::fail::{self, Failure, Payload};
use super::hook::{self, Panic};
use super::object::{Object, SIMULATED, Tag};
use super::session::{Purpose, Session};
use super::snapshot::Snapshot;
use super::thread::{self, Thread, ThreadRef};
use super::wait::{Order, Waiting};
use super::{diagnose, life, output, trace};
use crate::base::{Site, config, locked};
use crate::engine::context::{Aside, Role, internally};
use crate::engine::os::{self, Tid};
use crate::engine::sim::{self, Chooser, Detail, End, Peek, Settings, Simulation, Summary, World};
use crate::report::Report;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const MOST_KEPT_PANICS: u8 = 8;
const OUTSIDERS_PATIENCE: Duration = Duration::from_millis(500);

/// An outsider's use of an object, and where.
type Trespass = (Tag, Site);

/// The stages that are open, each with the first use of one of its objects by an outsider.
static OPEN: Mutex<Vec<(u64, Option<Trespass>)>> = Mutex::new(Vec::new());
/// How many of them have such a use, so that a schedule need not take the lock.
static TRESPASSED: AtomicUsize = AtomicUsize::new(0);

/// What has come up in the schedule that runs on this OS thread.
#[derive(Clone, Copy)]
struct Notes {
    warmed_up: bool,
    /// The program may be meant to run for ever.
    endless: bool,
    /// Panics that have ended a thread which nobody has joined, or that wait at the end of a scope.
    unheard_panics: i32,
    objected: bool,
    /// How many panics have been kept in case the process aborts.
    kept_panics: u8,
}

const NO_NOTES: Notes = Notes { warmed_up: false, endless: false, unheard_panics: 0, objected: false, kept_panics: 0 };

std::thread_local! {
    static NOTES: Cell<Notes> = const { Cell::new(NO_NOTES) };
    static OBJECTION: Cell<Option<Report>> = const { Cell::new(None) };
}

/// The thread that asked for an exploration.
#[derive(Clone)]
pub(crate) struct Audience(Option<Arc<Session>>);

impl Audience {
    pub fn here() -> Audience {
        hook::install();
        Audience(thread::current().map(Thread::session))
    }

    /// The report is returned to the caller, so it fails nothing, but it leaves its files as a check's does.
    pub fn hand_over(report: &Report) {
        internally(|| super::output::save(report, true));
    }

    pub fn warn(&self, report: Report) {
        self.0.iter().for_each(|session| internally(|| fail::warn(session, report.clone())));
    }

    /// Fails the calling thread with the exploration's report.
    pub fn conclude(&self, report: Report) -> ! {
        match thread::current() {
            Some(thread) => fail::stuck(thread, &|| report.clone()),
            None => panic!("{report}"),
        }
    }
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
    audience: Audience,
    simulation: Simulation,
    /// Empty, and kept for its memory.
    cast: Vec<ThreadRef>,
}

impl Stage {
    pub fn new(settings: Settings, audience: &Audience) -> Stage {
        let simulation = Simulation::new(settings);
        let id = super::ids::fresh_id();
        locked(&OPEN).push((id, None));
        Stage { id, audience: audience.clone(), simulation, cast: Vec::new() }
    }

    /// Runs `body` under one schedule. With `recorded`, a report has the trace and the backtraces.
    pub fn run(
        &mut self,
        settings: Settings,
        chooser: &mut dyn Chooser,
        site: Site,
        recorded: bool,
        body: &dyn Fn(),
    ) -> Outcome {
        let id = thread::next_id();
        let mut session = Session::new(Purpose::Schedule, id, self.audience.0.clone());
        (session.recorder, session.backtraces) = (recorded.then(Mutex::default), recorded && config::get().backtraces);
        let session = Arc::new(session);
        let root = Thread::new(id, None, Some(Arc::clone(&session)), self.id);
        self.cast.push(root.clone());
        *locked(&session.cast) = std::mem::take(&mut self.cast);
        NOTES.set(NO_NOTES);

        let play = || life::live(root.clone(), site, body, |result| reached_top(&root, result, site));
        let judge = |simulation: &Simulation, end: End| verdict(&session, simulation, end);
        let (summary, report) = self
            .simulation
            .run(settings, chooser, site, play, judge)
            .expect("obligo could not map a stack to explore on");
        session.end();
        if NOTES.get().kept_panics > 0 {
            output::retract_last_words(session.id());
        }
        self.cast = std::mem::take(&mut locked(&session.cast));
        self.cast.clear();
        Outcome { summary, report: self.trespass().or(report), warmed_up: NOTES.get().warmed_up }
    }

    /// A thread that the program started with std's own `spawn` may have been about to end the wait that seemed stuck.
    /// Such a thread inherits this one's name. Returns the report if it now shows its hand.
    pub fn await_outsiders(&self) -> Option<Report> {
        let me = os::current_tid();
        let deadline = Instant::now() + OUTSIDERS_PATIENCE;
        let name = os::thread_name(me);
        let is_outsider = |tid: &Tid| *tid != me && name.is_some() && os::thread_name(*tid) == name;
        let mut outsiders = os::all_tids().unwrap_or_default();
        loop {
            outsiders.retain(is_outsider);
            match self.trespass() {
                None if !outsiders.is_empty() && Instant::now() < deadline => {
                    std::thread::sleep(Duration::from_millis(2))
                }
                report => return report,
            }
        }
    }

    fn trespass(&self) -> Option<Report> {
        if TRESPASSED.load(Ordering::Acquire) == 0 {
            return None;
        }
        let (object, site) = locked(&OPEN).iter().find(|(id, _)| *id == self.id)?.1?;
        Some(diagnose::schedule::shared(object, site))
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        let closed =
            locked(&OPEN).extract_if(.., |(id, _)| *id == self.id).filter(|(_, trespass)| trespass.is_some()).count();
        TRESPASSED.fetch_sub(closed, Ordering::AcqRel);
    }
}

fn reached_top(root: &Thread, result: Result<(), Payload>, site: Site) {
    let (Err(payload), Some(world)) = (result, sim::current().filter(|world| !world.is_over())) else { return };
    let session = root.session();
    let last = Panic::of(root, &*payload);
    let first = internally(|| locked(&session.first_panic).clone().unwrap_or_else(|| last.clone()));
    fail::raise(&session, internally(|| diagnose::schedule::panicked(&session, &first, &last, site)));
    world.stop();
}

/// The schedule's report, from the threads as its end left them.
fn verdict(session: &Arc<Session>, simulation: &Simulation, end: End) -> Option<Report> {
    let notes = NOTES.get();
    if notes.objected {
        let report = diagnose::schedule::with_threads(session, OBJECTION.take()?);
        return Some(Failure::new(session, report).report.clone());
    }
    if let Some(failure) = session.failure() {
        return Some(failure.report.clone());
    }
    let cast = match end {
        End::Stopped => return None,
        End::Finished if !simulation.has_tasks_left() => return None,
        _ => session.neighbours(),
    };
    let snapshot = Snapshot::of(cast);
    let waits =
        || snapshot.actors.iter().enumerate().filter_map(|(index, actor)| Some((index, actor, actor.blocked()?)));
    for (index, actor, Waiting { epoch, .. }) in waits().filter(|_| session.backtraces) {
        actor.thread.give(*epoch, Order::Backtrace);
        simulation.poke(index);
    }
    for (_, actor, waiting) in waits().filter(|_| session.recorder.is_some() && end == End::Stuck) {
        trace::blocked(&actor.thread, waiting.target, waiting.tag(), waiting.site);
    }
    let report = diagnose::schedule::owned_hang(&snapshot).or_else(|| match end {
        End::Stuck => diagnose::schedule::stuck(&snapshot),
        End::Cut if notes.endless && notes.unheard_panics > 0 => diagnose::schedule::unheard(session),
        End::Livelock => diagnose::schedule::livelock(&snapshot, &spinners(&snapshot, &simulation.threads())),
        _ => None,
    })?;
    Some(Failure::new(session, report).report.clone())
}

fn spinners(snapshot: &Snapshot, peeks: &[Peek]) -> Vec<(usize, Site)> {
    let alive = || peeks.iter().enumerate().filter_map(|(index, peek)| Some((index, peek.op?.site)));
    let waiting = |index: usize| snapshot.actors[index].blocked();
    let free: Vec<(usize, Site)> = alive().filter(|&(index, _)| waiting(index).is_none()).collect();
    // A loop that takes a lock is caught just before it does.
    if free.is_empty() {
        alive().filter(|&(index, _)| waiting(index).is_some_and(|wait| !wait.target.is_join())).collect()
    } else {
        free
    }
}

/// Notes that `thread` uses an object which is, or now becomes, part of an exploration.
#[inline]
pub(super) fn touch(thread: &Thread, object: &Object, site: Site) {
    if !object.has(SIMULATED) || object.seen.load(Ordering::Relaxed) != thread.stage {
        change_hands(thread, object, site);
    }
}

#[cold]
fn change_hands(thread: &Thread, object: &Object, site: Site) {
    if object.has(SIMULATED) {
        let owner = object.seen.load(Ordering::Relaxed);
        let tag = object.tag();
        let open = &mut locked(&OPEN);
        if open.iter().any(|(id, _)| *id == owner) {
            for (_, trespass) in
                open.iter_mut().filter(|(id, trespass)| (*id == owner || *id == thread.stage) && trespass.is_none())
            {
                *trespass = Some((tag, site));
                TRESPASSED.fetch_add(1, Ordering::AcqRel);
            }
            return;
        }
    }
    object.seen.store(thread.stage, Ordering::Relaxed);
    if thread.stage == 0 { object.clear(SIMULATED) } else { object.set(SIMULATED) }
}

pub(crate) fn note_warm_up() {
    NOTES.set(Notes { warmed_up: true, ..NOTES.get() });
}

/// From now on, a panic that has not reached the top by the step limit is taken never to get there, and is reported.
pub(crate) fn expect_no_end() {
    NOTES.set(Notes { endless: true, ..NOTES.get() });
}

/// A panic stops on its way to the top (1), or goes on or is dealt with (-1).
pub(crate) fn note_unheard_panic(change: i32) {
    NOTES.set(Notes { unheard_panics: NOTES.get().unheard_panics.wrapping_add(change), ..NOTES.get() });
}

pub(crate) fn has_unheard_panic() -> bool {
    NOTES.get().unheard_panics > 0
}

/// A schedule's panics are not printed, but one may turn out to abort the process, as a second one in a destructor does.
/// Returns whether it would be shown then.
pub(super) fn keep_for_abort(session: &Session, panic: &Panic, world: Option<&World>) -> bool {
    let notes = NOTES.get();
    if notes.kept_panics == MOST_KEPT_PANICS {
        return false;
    }
    NOTES.set(Notes { kept_panics: notes.kept_panics + 1, ..notes });
    let Panic { thread, message, place } = panic;
    let mut text = format!("error[obligo::panic]: `{thread}` panics in this schedule: {}\n", message.escape_debug());
    text.extend(place.iter().map(|place| format!("  --> {place}\n")));
    let token = world.and_then(World::token).filter(|_| notes.kept_panics > 0 || cfg!(panic = "abort"));
    text.extend(token.map(|token| format!("note: to run the schedule up to here again, set OBLIGO_REPLAY={token}\n")));
    output::keep_last_words(session.id(), text)
}

/// Fails the schedule from between two steps. The caller sees to it that the run ends.
pub(crate) fn object(report: Report) {
    if !NOTES.replace(Notes { objected: true, ..NOTES.get() }).objected {
        OBJECTION.set(Some(report));
    }
}

/// The program looks at a lock without waiting for it, so it can tell when exactly that is released.
#[inline]
pub(super) fn look_at_locks() {
    sim::current().inspect(|world| world.want_detail(Detail::RELEASES));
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
pub(crate) fn holds_locks(peek: &Peek) -> bool {
    // SAFETY: a record stays in its session's cast until the schedule is over.
    unsafe { peek.record.cast::<Thread>().as_ref() }.is_some_and(|thread| thread.held.sum() != 0)
}
