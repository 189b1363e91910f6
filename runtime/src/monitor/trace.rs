//! Tells others of each operation: a `tracing` subscriber, and the recorder behind the ledger and the page.

use super::held::{Hold, INSIDE, Mode};
use super::names::Names;
use super::object::{INTERNAL, Object, Tag};
use super::session::Session;
use super::thread::{Thread, ThreadRef};
use super::wait::{Target, Wait};
use super::{ledger, output};
use crate::base::config::{self, Tracing};
use crate::base::{Noun, Site, locked};
use crate::discipline::Gauge;
use crate::discipline::ghost::Ghost;
use crate::engine::context::internally;
use crate::report::{self, Balance, GaugeReading, Report, Severity, Step, Trace};
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use tracing::level_filters::LevelFilter;

/// The oldest steps make way for newer ones.
const MOST_STEPS: usize = 100_000;
/// A step lists this many of the newest held locks.
const MOST_HOLDS: usize = 16;

#[inline(always)]
pub(crate) fn has_subscriber() -> bool {
    LevelFilter::current() == LevelFilter::TRACE
}

/// Whether the thread holds a lock that the allocator or the subscriber would ask for.
fn is_inside(thread: &Thread) -> bool {
    thread.held.find(|hold| hold.flags & INSIDE != 0).is_some()
}

/// Comes before an acquire, a wait or a notify.
#[inline]
pub(crate) fn event(thread: &Thread, what: &'static str, object: &Object, site: Site) {
    if has_subscriber() || thread.traced.get() {
        emit(thread, what, object, site);
    }
}

#[cold]
fn emit(thread: &Thread, what: &'static str, object: &Object, site: Site) {
    if object.has(INTERNAL) || is_inside(thread) {
        return;
    }
    internally(|| {
        // If this is the allocator's lock, that has to be known before the recorder allocates under it.
        drop(std::hint::black_box(thread.traced.get().then(|| Box::new(0_u8))));
        tracing::trace!(target: "obligo", object = %object.label, thread = %thread.name(), at = %site, "{what}");
    });
}

pub(super) fn violation(report: &Report) {
    let (kind, headline): (&str, &str) = (report.kind().name(), &report.0.headline);
    match report.0.severity {
        Severity::Error => tracing::error!(target: "obligo", kind, headline, "violation"),
        Severity::Warning => tracing::warn!(target: "obligo", kind, headline, "violation"),
    }
}

#[derive(Default)]
pub(super) struct Recorder {
    pub names: Names,
    threads: Vec<String>,
    /// By thread id: its index in `threads`, and whether its last step left it blocked.
    lanes: HashMap<u64, (usize, bool)>,
    steps: VecDeque<Step>,
    omitted: u64,
}

impl Recorder {
    fn lane(&mut self, thread: &Thread) -> &mut (usize, bool) {
        self.lanes.entry(thread.id).or_insert_with(|| {
            self.threads.push(self.names.thread(thread));
            (self.threads.len() - 1, false)
        })
    }

    fn balances(&mut self, thread: &Thread) -> Vec<Balance> {
        let named = |(condvar, amount): (Tag, i64)| Balance { condvar: self.names.of(condvar), amount };
        ledger::balances(thread).into_iter().map(named).collect()
    }

    /// Completes `step` with the thread's state, and keeps it. Returns its line of the ledger, if that is printed.
    fn add(&mut self, thread: &Thread, mut step: Step, pending: Pending) -> Option<String> {
        let (lane, was_blocked): (usize, bool) = *self.lane(thread);
        self.lane(thread).1 = step.awaits.is_some();
        // A thread that loses a race for a lock blocks again, which says nothing new.
        if was_blocked && step.awaits.is_some() {
            return None;
        }
        let depth: usize = thread.held.depth();
        let holds = (depth.saturating_sub(MOST_HOLDS)..depth).filter_map(|index| thread.held.get(index));
        step.holds = holds.map(|hold| self.names.of(hold.tag())).collect();
        (step.thread, step.balances) = (lane, self.balances(thread));
        for ((command, count), condvar) in pending.ghosts {
            let times: String = if count == 1 { String::new() } else { format!(" x{count}") };
            step.ghosts.push(format!("{command}({}){times}", self.names.of(condvar)));
        }
        for (condvar, Gauge { value, shared, .. }) in pending.gauges {
            step.gauges.push(GaugeReading { condvar: self.names.of(condvar), value, shared });
        }
        step.partner = pending.partner.map(|partner| (self.lane(&partner).0, self.balances(&partner)));
        let prints: bool = config::get().tracing == Tracing::Ledger;
        let line: Option<String> = prints.then(|| report::ledger::line(&self.threads[lane], &step));
        if self.steps.len() == MOST_STEPS {
            self.steps.pop_front();
            self.omitted += 1;
        }
        self.steps.push_back(step);
        line
    }
}

/// What the session has recorded so far.
pub(super) fn of(session: &Session) -> Option<Trace> {
    let recorder: &Recorder = &locked(session.recorder.as_ref()?);
    Some(Trace {
        threads: recorder.threads.clone(),
        steps: recorder.steps.iter().cloned().collect(),
        omitted: recorder.omitted,
    })
}

/// What the ledger has done for the step that the thread is about to record.
#[derive(Default)]
pub(super) struct Pending {
    ghosts: Vec<(Ghost, Tag)>,
    gauges: Vec<(Tag, Gauge)>,
    partner: Option<ThreadRef>,
}

#[inline]
pub(super) fn note_ghosts(thread: &Thread, condvar: Tag, ghosts: &[Ghost]) {
    if thread.traced.get() {
        let run = ghosts.iter().filter(|(_, count)| *count > 0);
        thread.pending.borrow_mut().ghosts.extend(run.map(|ghost| (*ghost, condvar)));
    }
}

#[inline]
pub(super) fn note_gauge(thread: &Thread, condvar: Tag, gauge: &Gauge) {
    if thread.traced.get() {
        thread.pending.borrow_mut().gauges.push((condvar, gauge.clone()));
    }
}

#[cold]
fn record(thread: &Thread, site: Site, step: impl FnOnce(&mut Names) -> Step) {
    if is_inside(thread) {
        return;
    }
    let session: Arc<Session> = thread.session();
    let Some(recorder) = &session.recorder else { return };
    internally(|| {
        let line: Option<String> = {
            let recorder: &mut Recorder = &mut locked(recorder);
            let step: Step = Step { place: Some(site.into()), ..step(&mut recorder.names) };
            recorder.add(thread, step, thread.pending.take())
        };
        // What unwinding does after a failure would only bury the report.
        line.filter(|_| !session.has_failed()).inspect(|line| output::print_ledger_line(line));
    });
}

#[inline]
pub(crate) fn act(thread: &Thread, site: Site, action: impl FnOnce(&mut Names) -> String) {
    if thread.traced.get() {
        record(thread, site, |names| Step { action: action(names), ..Step::default() });
    }
}

/// A spawn or a join.
#[inline]
pub(super) fn meets(thread: &Thread, verb: &str, partner: &Thread, site: Site) {
    if thread.traced.get() {
        thread.pending.borrow_mut().partner = Some(partner.share());
        act(thread, site, |names| format!("{verb} {}", names.thread(partner)));
    }
}

pub(crate) fn cancels(thread: &Thread, condvar: Tag, site: Site) {
    if thread.traced.get() {
        record(thread, site, |names| {
            let name: String = names.of(condvar);
            Step { action: format!("drop {name}"), cancels: Some(name), ..Step::default() }
        });
    }
}

pub(super) fn took(thread: &Thread, lock: &Object, mode: Mode, site: Site) {
    let verb: &str = match mode {
        Mode::Write if lock.label.noun == Noun::Mutex => "lock",
        Mode::Write => "write",
        Mode::Read | Mode::RecursiveRead | Mode::Upgradable => "read",
        Mode::Upgrade => "upgrade",
        Mode::Init => "initialise",
    };
    record(thread, site, |names| Step {
        action: format!("{verb} {}", names.of(lock.tag())),
        enters: true,
        ..Step::default()
    });
}

pub(super) fn let_go(thread: &Thread, hold: &Hold) {
    let wait: Option<(Tag, Site)> = thread.sleeping_on.take();
    record(thread, wait.map_or(hold.site, |(_, site)| site), |names| match wait {
        Some((condvar, _)) => {
            let name: String = names.of(condvar);
            Step { action: format!("wait {name}"), awaits: Some(name), ..Step::default() }
        }
        None => Step { action: format!("unlock {}", names.of(hold.tag())), ..Step::default() },
    });
}

/// Makes the release that follows a condvar wait in the trace.
pub(crate) fn will_sleep_on(thread: &Thread, condvar: Tag, site: Site) {
    thread.sleeping_on.set(thread.traced.get().then_some((condvar, site)));
}

pub(super) fn blocks(thread: &Thread, wait: &Wait<'_>) {
    blocked(thread, wait.target, Tag { id: wait.op.object, label: wait.label }, wait.op.site);
}

/// The thread is the caller, or is still.
pub(super) fn blocked(thread: &Thread, target: Target, object: Tag, site: Site) {
    record(thread, site, |names| {
        let awaited: String = match target {
            Target::Join | Target::Scope(_) => names.known(object.id).unwrap_or_else(|| "a thread".to_owned()),
            Target::Park => "an unpark".to_owned(),
            Target::Sleep => "the clock".to_owned(),
            Target::Condition => "a condition".to_owned(),
            _ => names.of(object),
        };
        Step { action: format!("block on {awaited}"), awaits: Some(awaited), ..Step::default() }
    });
}
