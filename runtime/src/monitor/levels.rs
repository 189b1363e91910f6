//! The level rule: whatever a thread blocks on is below all that it owes.

use super::ledger::{self, Entry, Origin};
use super::object::Tag;
use super::thread::Thread;
use super::{diagnose, fail};
use crate::base::{Site, locked};
use crate::discipline::rules;
use crate::engine::context::internally;
use std::sync::atomic::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Blocking {
    Lock,
    /// A condvar wait takes its mutex back.
    Retake,
    Wait,
}

/// A held lock, or a debt with its origin.
#[derive(Clone, Copy)]
pub(super) struct Owed {
    pub tag: Tag,
    pub site: Site,
    pub origin: Option<Origin>,
}

/// The highest wait of a thread, or of those that it has joined.
#[derive(Clone, Copy)]
pub(super) struct Peak {
    pub tag: Tag,
    pub site: Site,
    /// The id of the thread that waited.
    pub by: u64,
}

fn lowest(owed: impl Iterator<Item = Owed>) -> Option<Owed> {
    owed.filter(|owed| owed.tag.label.rank != 0).min_by_key(|owed| owed.tag.label.rank)
}

/// Debts on the condvars of the mutex `exempt` are left out.
fn lowest_debt(thread: &Thread, exempt: u64, awaited: u64) -> Option<Owed> {
    let counts =
        |entry: &&Entry| entry.owes() && (entry.account.mutex.id != exempt || entry.account.condvar.id == awaited);
    let owed = |entry: &Entry| {
        entry.origin.map(|(origin, site)| Owed { tag: entry.account.condvar, site, origin: Some(origin) })
    };
    ledger::with(thread, |ledger| lowest(ledger.entries.iter().filter(counts).filter_map(owed)))
}

fn lowest_held(thread: &Thread, exempt: u64) -> Option<Owed> {
    let holds = thread.held.all().filter(|hold| hold.id != exempt);
    lowest(holds.map(|hold| Owed { tag: hold.tag(), site: hold.site, origin: None }))
}

/// What a join has to stay below.
pub(super) fn lowest_owed(thread: &Thread) -> Option<Owed> {
    lowest(lowest_debt(thread, 0, 0).into_iter().chain(lowest_held(thread, 0)))
}

fn check(thread: &Thread, blocking: Blocking, wanted: Tag, site: Site, owed: Option<Owed>) {
    if let Some(owed) = owed.filter(|owed| !rules::is_below(wanted.label.level(), owed.tag.label.level())) {
        fail::violate(thread, &|| diagnose::levels::too_high(thread, blocking, wanted, site, owed));
    }
}

/// Checks a wait for `wanted` against the thread's debts, but for those on other condvars of the mutex `exempt`.
pub(super) fn check_debts(thread: &Thread, blocking: Blocking, wanted: Tag, site: Site, exempt: u64) {
    if wanted.label.rank != 0 {
        raise_top(thread, Peak { tag: wanted, site, by: thread.id });
        check(thread, blocking, wanted, site, lowest_debt(thread, exempt, wanted.id));
    }
}

/// Checks it against the held locks, but for `exempt`.
pub(super) fn check_held(thread: &Thread, blocking: Blocking, wanted: Tag, site: Site, exempt: u64) {
    if wanted.label.rank != 0 {
        check(thread, blocking, wanted, site, lowest_held(thread, exempt));
    }
}

/// Notes a wait as one of `thread`'s, and so of each thread that is joining it.
#[inline]
pub(super) fn raise_top(thread: &Thread, peak: Peak) {
    if thread.top.load(Ordering::Relaxed) < peak.tag.label.rank {
        internally(|| pass_up(thread, peak));
    }
}

#[cold]
fn pass_up(thread: &Thread, peak: Peak) {
    let mut open = vec![thread.share()];
    while let Some(thread) = open.pop() {
        let mut highest = locked(&thread.peak);
        if highest.is_none_or(|highest| highest.tag.label.rank < peak.tag.label.rank) {
            *highest = Some(peak);
            thread.top.store(peak.tag.label.rank, Ordering::SeqCst);
            drop(highest);
            thread.bell.ring(thread.key());
            open.extend(locked(&thread.joiners).iter().cloned());
        }
    }
}
