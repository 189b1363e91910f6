//! From a report to a failed session: it is announced once, and the thread unwinds with it.

use super::session::{Purpose, Session};
use super::thread::{self, Phase, Thread};
use super::wait::Order;
use super::{hook, life, output, trace, watchdog};
use crate::base::config::{self, OnViolation};
use crate::base::locked;
use crate::engine::context::internally;
use crate::engine::{self, Access, Op, os, sim};
use crate::report::{Kind, Place, Report, Severity};
use std::any::Any;
use std::panic::{Location, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// The exit status of a Rust program that panics.
pub(super) const STATUS: i32 = 101;

pub(crate) type Payload = Box<dyn Any + Send>;

/// Makes a report. It is called as obligo's own work.
pub(crate) type Diagnosis<'a> = &'a dyn Fn() -> Report;

/// What the threads that a schedule leaves behind unwind with.
struct TornDown;

pub(crate) struct Failure {
    pub report: Report,
    announced: AtomicBool,
    /// It has been written to the real standard error.
    shown: AtomicBool,
    text: OnceLock<String>,
}

impl Failure {
    pub(super) fn new(session: &Session, mut report: Report) -> Arc<Failure> {
        complete(session, &mut report);
        Arc::new(Failure { report, announced: false.into(), shown: false.into(), text: OnceLock::new() })
    }

    fn headline(&self) -> String {
        let place: String = self.report.0.primary.iter().map(|label| format!("\n  --> {}", label.place)).collect();
        format!("error[obligo::{}]: {}{place}", self.report.kind(), self.report.0.headline.escape_debug())
    }

    /// A `String`, so that `#[should_panic(expected = ..)]` can match any of the report.
    pub(crate) fn payload(&self, session: &Session) -> Payload {
        match session.purpose {
            // Their reports are returned, and rendering one is slow.
            Purpose::Check | Purpose::Schedule => internally(|| Box::new(self.headline())),
            _ => self.full_payload(),
        }
    }

    pub(crate) fn full_payload(&self) -> Payload {
        internally(|| Box::new(self.text.get_or_init(|| self.report.to_string()).clone()))
    }

    /// Prints it past any capture, unless that has been done.
    pub(super) fn show(&self) {
        if !self.shown.swap(true, Ordering::Relaxed) {
            os::write_stderr(&output::rendered(&self.report));
        }
    }
}

/// Adds what only the session knows.
fn complete(session: &Session, report: &mut Report) {
    if report.0.test.is_none() {
        report.0.test = session.test().map(|(name, _)| name.to_owned());
    }
    if report.0.trace.is_none() {
        report.0.trace = trace::of(session);
    }
}

/// Whether a thread that died with `payload` was unwound by obligo.
pub(crate) fn is_ours(payload: &(dyn Any + Send)) -> bool {
    payload.is::<TornDown>() || payload.downcast_ref::<String>().is_some_and(|text| text.starts_with("error[obligo::"))
}

pub(super) fn raise(session: &Arc<Session>, report: Report) -> Arc<Failure> {
    adopt(session, internally(|| Failure::new(session, report)))
}

/// Fails the session, and returns its first failure: later ones are taken for its consequences.
pub(super) fn adopt(session: &Arc<Session>, failure: Arc<Failure>) -> Arc<Failure> {
    let on_live_thread = thread::known().is_some_and(|thread| thread.phase() == Phase::Running);
    hook::install();
    internally(|| {
        let mut first = locked(&session.failure);
        if !session.has_ended() {
            if let Some(first) = &*first {
                return Arc::clone(first);
            }
            *first = Some(Arc::clone(&failure));
            session.failed.store(true, Ordering::Release);
        }
        announce(session, &failure, on_live_thread);
        drop(first);
        if session.purpose != Purpose::Schedule && !session.has_ended() {
            os::at_process_exit(life::exit_process);
            watchdog::attend(session);
        }
        failure
    })
}

fn announce(session: &Session, failure: &Failure, on_live_thread: bool) {
    let report = &failure.report;
    if session.purpose == Purpose::Schedule {
        output::keep_last_words(session.id(), failure.headline() + "\n");
        return;
    }
    let returned = session.purpose == Purpose::Check && !session.has_ended();
    let is_new = !failure.announced.swap(true, Ordering::Relaxed);
    if is_new {
        trace::violation(report);
        let awaited =
            |(_, expected): (&str, Option<&str>)| expected.is_some_and(|text| report.to_string().contains(text));
        output::save(report, returned || session.test().is_some_and(awaited));
    }
    if cfg!(panic = "abort") || config::get().on_violation == OnViolation::Abort {
        failure.show();
        output::say_last_words();
        std::process::abort();
    }
    if returned {
        // Resolving backtraces is slow, and the caller may never print the report.
        let mut brief = report.clone();
        brief.0.threads.iter_mut().for_each(|row| row.backtrace = None);
        output::keep_last_words(session.id(), output::rendered(&brief));
    } else if is_new || session.is_watched() {
        let text = output::rendered(report);
        let captured = on_live_thread && !session.has_ended() && !session.began_on_main() && output::is_captured();
        if !(captured && output::print_captured(&text)) {
            failure.shown.store(true, Ordering::Relaxed);
            os::write_stderr(&text);
        } else {
            output::keep_last_words(session.id(), text);
        }
    }
}

/// Prints a report that fails nothing.
pub(super) fn warn(session: &Session, mut report: Report) {
    report.0.severity = Severity::Warning;
    complete(session, &mut report);
    trace::violation(&report);
    output::save(&report, false);
    os::write_stderr(&output::rendered(&report));
}

/// Whether no report of this kind about these places has been printed as a warning.
fn is_news(report: &Report) -> bool {
    static SEEN: Mutex<Vec<(Kind, Vec<Place>)>> = Mutex::new(Vec::new());
    let others = report.0.notes.iter().flat_map(|note| &note.labels).filter(|_| report.kind() == Kind::LockOrder);
    let places: Vec<Place> = report.0.primary.iter().chain(others).map(|label| label.place.clone()).collect();
    let covers = |some: &[Place], all: &[Place]| all.iter().all(|place| some.contains(place));
    let seen = &mut locked(&SEEN);
    let is_new = !seen.iter().any(|(kind, old)| *kind == report.kind() && covers(old, &places) && covers(&places, old));
    seen.extend(is_new.then_some((report.kind(), places)));
    is_new
}

fn is_torn_down() -> bool {
    sim::current().is_some_and(sim::World::is_over)
}

/// Fails the thread's session, and ends the schedule if there is one.
fn fail(thread: &Thread, diagnosis: Diagnosis<'_>) -> Arc<Failure> {
    if thread.told.get() {
        carry_on(thread, false);
    }
    let session = thread.session();
    let first = session.failure().filter(|_| !session.has_ended());
    let failure = first.unwrap_or_else(|| raise(&session, internally(diagnosis)));
    sim::current().inspect(|world| world.stop());
    failure
}

/// The thread has broken a rule. This returns only under `warn`, or where a panic would abort the process.
#[cold]
pub(crate) fn violate(thread: &Thread, diagnosis: Diagnosis<'_>) {
    if is_torn_down() {
        return;
    }
    if config::get().on_violation == OnViolation::Warn {
        return internally(|| Some(diagnosis()).filter(is_news).map_or((), |report| warn(&thread.session(), report)));
    }
    let failure = fail(thread, diagnosis);
    if thread.can_unwind() {
        unwind(thread, &failure);
    }
    thread.recalled.store(true, Ordering::Release);
}

/// The thread cannot go on.
#[cold]
pub(crate) fn stuck(thread: &Thread, diagnosis: Diagnosis<'_>) -> ! {
    if is_torn_down() {
        tear_down();
    }
    unwind(thread, &fail(thread, diagnosis))
}

/// Carries out the order that ended a wait. Without one, the schedule is over.
#[cold]
pub(crate) fn obey(thread: &Thread, order: Option<Order>) -> ! {
    match order {
        Some(Order::Fail(report)) => stuck(thread, &|| report.clone()),
        Some(Order::Follow(failure)) => {
            let failure = adopt(&thread.session(), failure);
            sim::current().inspect(|world| world.stop());
            unwind(thread, &failure)
        }
        Some(Order::Backtrace) | None => tear_down(),
    }
}

fn tear_down() -> ! {
    // A second panic would abort the process, so a task that is unwinding already is left where it is.
    while engine::panicking()
        && let Some(world) = sim::current()
    {
        world.point(Op { object: 0, access: Access::Follow, site: Location::caller() }, Some(&|| false), None);
    }
    sim::current().inspect(|world| world.note_unwinding());
    resume_unwind(Box::new(TornDown))
}

fn unwind(thread: &Thread, failure: &Failure) -> ! {
    if thread.stage != 0 {
        tear_down();
    }
    let session = thread.session();
    if !thread.can_unwind() {
        internally(|| die(&session, failure));
    }
    tell(thread);
    resume_unwind(failure.payload(&session))
}

/// Notes that the session's failure has reached the thread.
pub(crate) fn tell(thread: &Thread) {
    thread.told.set(true);
    thread.recalled.store(false, Ordering::Relaxed);
    if let Some(session) = thread.open_session().filter(|session| session.root == thread.id) {
        session.reached.store(true, Ordering::Release);
    }
}

/// Like [`tell`], for a failure that comes as the result of a join.
pub(crate) fn tell_joiner(thread: &Thread) {
    tell(thread);
    if let Some(session) = thread.open_session().filter(|session| session.root == thread.id) {
        session.joined_failure.store(true, Ordering::Release);
    }
}

/// A thread that was told goes on, so it has caught the panic. Outside any check, that settles the matter.
/// One that heard of it from a join, and is `joining` the next thread, has settled nothing yet.
#[cold]
pub(super) fn carry_on(thread: &Thread, joining: bool) {
    if engine::panicking() || (joining && thread.session().joined_failure.load(Ordering::Acquire)) {
        return;
    }
    thread.told.set(false);
    let is_own = |session: &Arc<Session>| session.purpose == Purpose::Implicit && session.root == thread.id;
    if let Some(session) = thread.open_session().filter(is_own) {
        internally(|| {
            let mut failure = locked(&session.failure);
            *failure = None;
            session.failed.store(false, Ordering::Release);
            session.reached.store(false, Ordering::Release);
            output::retract_last_words(session.id());
        });
    }
}

/// Unwinds a thread that never blocks, if its failed session is waiting for it to end.
#[inline]
pub(crate) fn heed(thread: &Thread) {
    if thread.recalled.load(Ordering::Relaxed)
        && thread.can_unwind()
        && let Some(failure) = thread.session().failure()
    {
        unwind(thread, &failure);
    }
}

/// Whether the thread is unwinding after a report, so that a second panic would bury it.
pub(crate) fn is_in_aftermath() -> bool {
    let failed = |thread: &Thread| thread.open_session().is_some_and(|session| session.has_failed());
    engine::panicking() && (is_torn_down() || thread::known().is_some_and(failed))
}

/// Ends the process, because the failed session cannot be unwound.
pub(super) fn die(session: &Session, failure: &Failure) -> ! {
    output::retract_last_words(session.id());
    output::say_last_words();
    failure.show();
    os::write_stderr("note: obligo ends the process, because a thread that has to stop cannot be unwound\n");
    os::exit_now(STATUS)
}
