//! The watches of the schedule that runs on this OS thread.

use super::watch::Watch;
use crate::base::{Site, fold, scramble};
use crate::engine::context::internally;
use crate::engine::observer;
use crate::engine::sim::{self, ThreadView, View};
use crate::monitor::stage;
use crate::records::panic_message;
use crate::report::{Kind, Report};
use std::cell::{Cell, RefCell};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The most that a schedule's watches have asked for. Each needs its own kind of exhaustive search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Watched {
    Nothing,
    Invariants,
    States,
}

#[derive(Default)]
struct Watches {
    /// Each with how many began before it.
    open: Vec<(*const Watch<'static>, u64)>,
    begun: u64,
    is_broken: bool,
}

std::thread_local! {
    static WATCHED: Cell<Watched> = const { Cell::new(Watched::Nothing) };
    static WATCHES: RefCell<Watches> = RefCell::default();
}

struct Open(*const Watch<'static>);

impl Drop for Open {
    fn drop(&mut self) {
        WATCHES.with_borrow_mut(|watches| watches.open.retain(|(watch, _)| *watch != self.0));
    }
}

pub(super) fn during<T>(watch: &Watch<'_>, body: impl FnOnce() -> T) -> T {
    let Some(world) = sim::current().filter(|world| !world.is_over()) else { return body() };
    let wanted = match (watch.fingerprints.len(), watch.invariants.len()) {
        (0, 0) => Watched::Nothing,
        (0, _) => Watched::Invariants,
        _ => Watched::States,
    };
    WATCHED.set(WATCHED.get().max(wanted));
    if wanted == Watched::States {
        stage::expect_no_end();
    }
    let open = Open(std::ptr::from_ref(watch).cast());
    WATCHES.with_borrow_mut(|watches| {
        watches.open.push((open.0, watches.begun));
        watches.begun += 1;
    });
    let result = body();
    // No choice follows the last step.
    if !world.is_over() && !internally(invariants_hold) {
        world.stop();
    }
    result
}

#[inline]
pub(super) fn watched() -> Watched {
    WATCHED.get()
}

/// Ends a schedule, and says what it watched.
#[inline]
pub(super) fn finish() -> Watched {
    let watched = WATCHED.replace(Watched::Nothing);
    if watched != Watched::Nothing {
        WATCHES.take();
    }
    watched
}

fn open_watches<'a>() -> impl Iterator<Item = (&'a Watch<'a>, u64)> {
    let open = |index: usize| WATCHES.with_borrow(|watches| watches.open.get(index).copied());
    // SAFETY: a watch is open only while the frame that borrows it is there, and no task runs during a look.
    (0..).map_while(open).map(|(watch, ordinal)| (unsafe { &*watch.cast::<Watch<'a>>() }, ordinal))
}

fn fail(report: Report) {
    WATCHES.with_borrow_mut(|watches| watches.is_broken = true);
    stage::fail_schedule(report);
}

/// `Ok(None)` if the closure needs a lock that is held, and `Err` with the message if it panics.
fn look<R>(closure: &dyn Fn() -> R) -> Result<Option<R>, String> {
    catch_unwind(AssertUnwindSafe(|| observer::observe(closure))).map_err(|payload| panic_message(&*payload).to_owned())
}

/// Checks each invariant, and says whether the schedule may go on.
pub(super) fn invariants_hold() -> bool {
    for (holds, site) in open_watches().flat_map(|(watch, _)| &watch.invariants) {
        let label = match look(holds) {
            Ok(Some(true) | None) => continue,
            Ok(Some(false)) => "this is false".to_owned(),
            Err(message) => format!("this panicked: {message}"),
        };
        fail(Report::new(Kind::Invariant, "a step broke a watched invariant").at(*site, label));
    }
    WATCHES.with_borrow(|watches| !watches.is_broken)
}

fn fingerprint_panicked(site: Site, message: &str) -> Report {
    Report::new(Kind::Misuse, format!("a watch's fingerprint panicked: {message}")).at(site, "given here")
}

pub(super) struct Fingerprint {
    pub state: u64,
    /// By thread. Two are equal only if the threads are interchangeable in this state.
    pub threads: Vec<u64>,
}

/// `None` if no watch can tell what the state is.
pub(super) fn fingerprint(view: &View<'_>) -> Option<Fingerprint> {
    let mut state: Option<u64> = None;
    let mut symmetric = true;
    for (watch, ordinal) in open_watches() {
        for (hash, site) in &watch.fingerprints {
            let part = match look(hash) {
                Ok(part) => part?,
                Err(message) => {
                    fail(fingerprint_panicked(site, &message));
                    return None;
                }
            };
            state = Some(scramble(fold(fold(state.unwrap_or(0), ordinal), part)));
            symmetric &= watch.symmetric;
        }
    }
    let position = |(index, thread): (usize, &ThreadView)| {
        let Some(op) = thread.op else { return 0 };
        let places = [thread.spawned_at, op.site];
        let flags = [view.enabled.contains(&index), stage::holds_locks(thread)];
        let mut hasher = DefaultHasher::new();
        ((!symmetric).then_some(index), places, thread.code, flags, op.access as u8, thread.time_left)
            .hash(&mut hasher);
        hasher.finish()
    };
    let state = state?;
    let threads: Vec<u64> = view.threads.iter().enumerate().map(position).collect();
    Some(Fingerprint { state: threads.iter().fold(state, |sum, thread| sum.wrapping_add(*thread)), threads })
}
