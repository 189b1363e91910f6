//! Learned lock order. Each acquisition under other locks is a dependency; a circle of dependencies that could all be
//! waiting at the same moment is a `lock-order` report.
//!
//! Few acquisitions get as far as the graph and its lock. The lock remembers the last set of held locks that it was
//! checked under, the thread remembers recent pairs, and a new mutex carries its first dependency itself: it cannot be
//! in a circle before something has been taken under it.

mod allow;
mod graph;
mod known;
mod search;
mod spare;

pub(super) use allow::spelling;
pub(super) use graph::Graph;
pub(super) use search::{Circle, Leg};

use super::held::{FRESH, Hold, Mode, SOURCE};
use super::object::{LISTED, Object, PENDING};
use super::thread::{self, Thread};
use crate::base::config::{self, OnViolation};
use crate::base::{Plain, Shared, Site, SysVec, fold, locked, sys_vec};
use known::Known;
use spare::Spare;
use std::cell::RefCell;
use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicPtr, Ordering};

static GRAPH: Mutex<Graph> = Mutex::new(Graph::new());

/// A thread, as far as a report needs it after it is gone.
pub(crate) struct Who {
    pub id: u64,
    pub name: SysVec<u8>,
}

/// A set of held locks, newest first. Sets share their tails, so a thousand nested locks take a thousand links.
pub(crate) struct Link {
    hold: Hold,
    below: Option<Shared<Link>>,
    /// A hash of the set.
    shape: u64,
    /// Whether any lock in the set is held shared.
    reads: bool,
}

impl Drop for Link {
    fn drop(&mut self) {
        // A loop, for a long chain would overflow the stack.
        while let Some(mut below) = self.below.take().and_then(Shared::into_inner) {
            self.below = below.below.take();
        }
    }
}

/// `who` took a lock at `site`, while it held `context`.
pub(crate) struct Dependency {
    context: Option<Shared<Link>>,
    pub mode: Mode,
    pub site: Site,
    pub who: Shared<Who>,
}

impl Dependency {
    fn holds(&self) -> impl Iterator<Item = &Hold> {
        std::iter::successors(self.context.as_deref(), |link| link.below.as_deref()).map(|link| &link.hold)
    }
}

fn shape_of(hold: &Hold) -> u64 {
    crate::base::scramble(fold(hold.id, hold.mode as u64))
}

/// One thread's side of learning.
pub(super) struct Learner {
    pub known: Known,
    /// The mutex whose first dependency `Recent::last` is, or 0.
    newest: Plain<u64>,
    /// Cleared whenever `last` changes, or a lock that it was made under is released.
    spare: Spare,
    state: RefCell<Recent>,
}

struct Recent {
    /// For each position on the stack of held locks, the set up to there. Valid where the slot is marked `SOURCE`.
    chain: SysVec<Option<Shared<Link>>>,
    last: Option<Shared<Dependency>>,
    who: Option<Shared<Who>>,
}

impl Learner {
    pub fn new() -> Learner {
        let state = RefCell::new(Recent { chain: sys_vec(), last: None, who: None });
        Learner { known: Known::new(), newest: Plain::new(0), spare: Spare::new(), state }
    }

    /// The slots from `position` up have moved.
    pub fn forget_from(&self, position: usize) {
        self.spare.clear();
        self.state.borrow_mut().chain.truncate(position);
    }
}

fn with_graph<R>(thread: &Thread, work: impl FnOnce(&mut Graph) -> R) -> R {
    if thread.stage == 0 { work(&mut locked(&GRAPH)) } else { work(&mut locked(&thread.session().graph)) }
}

impl Recent {
    /// Brings the chain up to date with the held locks, and enters them in the graph.
    #[cold]
    fn extend_chain(&mut self, thread: &Thread) {
        let depth = thread.held.depth();
        let valid = |&count: &usize| thread.held.has_flag(count - 1, SOURCE);
        let start: usize = (1..=depth.min(self.chain.len())).rev().find(valid).unwrap_or(0);
        for position in start..depth {
            let below = position.checked_sub(1).and_then(|under| self.chain[under].clone());
            let hold = thread.held.get(position);
            thread.held.mark_source(position);
            let old = self.chain.get(position).and_then(Option::as_deref);
            let same = |(old, new): (&Link, Hold)| {
                (old.hold.id, old.hold.mode) == (new.id, new.mode)
                    && std::ptr::eq(old.hold.site, new.site)
                    && old.below.as_ref().map(Shared::as_ptr) == below.as_ref().map(Shared::as_ptr)
            };
            if old.zip(hold).is_some_and(same) {
                continue;
            }
            self.chain.truncate(position);
            let Some(hold) = hold else {
                self.chain.push(below);
                continue;
            };
            if hold.mode != Mode::Init {
                let first = match hold.flags & FRESH {
                    0 => None,
                    _ if hold.id == thread.learner.newest.get() => self.last.clone(),
                    // The locks below it are still those that it was taken under: see `before_release`.
                    _ => Some(self.make_dependency(thread, below.clone(), hold.mode, hold.site)),
                };
                with_graph(thread, |graph| graph.add_source(&hold, first));
            }
            let (shape, reads) = below.as_deref().map_or((0, false), |link| (link.shape, link.reads));
            let (shape, reads) = (shape.wrapping_add(shape_of(&hold)), reads || hold.mode != Mode::Write);
            self.chain.push(Some(Shared::new(Link { hold, below, shape, reads })));
        }
    }

    #[cold]
    fn make_dependency(
        &mut self,
        thread: &Thread,
        context: Option<Shared<Link>>,
        mode: Mode,
        site: Site,
    ) -> Shared<Dependency> {
        let who = self.who.get_or_insert_with(|| {
            let mut name = sys_vec();
            let _ = write!(name, "{}", thread.name());
            Shared::new(Who { id: thread.id, name })
        });
        thread.learner.newest.set(0);
        thread.learner.spare.clear();
        self.last.insert(Shared::new(Dependency { context, mode, site, who: who.clone() })).clone()
    }
}

/// A lock is about to be released. What a `FRESH` one above it was taken under must not be lost with its slot.
#[inline]
pub(super) fn before_release(thread: &Thread, id: u64) {
    thread.learner.spare.clear();
    if thread.held.fresh_above(id).any(|fresh| fresh != thread.learner.newest.get()) {
        thread.learner.state.borrow_mut().extend_chain(thread);
    }
}

/// The dependency of taking a new mutex now, if one is at hand.
#[inline(always)]
pub(super) fn spare_dependency(thread: &Thread, id: u64, site: Site) -> Option<Shared<Dependency>> {
    let first = thread.learner.spare.take(thread.held.sum(), site)?;
    thread.learner.newest.set(id);
    Some(first)
}

/// The dependency of taking a new mutex now.
pub(super) fn first_dependency(thread: &Thread, id: u64, site: Site) -> Shared<Dependency> {
    let first = dependency(thread, Mode::Write, site);
    thread.learner.spare.expect(&first, thread.held.sum());
    thread.learner.newest.set(id);
    first
}

/// The dependency of taking a lock now.
#[inline(always)]
fn dependency(thread: &Thread, mode: Mode, site: Site) -> Shared<Dependency> {
    let recent = &mut thread.learner.state.borrow_mut();
    let top = thread.held.depth().checked_sub(1);
    if top.is_some_and(|top| top >= recent.chain.len() || !thread.held.has_flag(top, SOURCE)) {
        recent.extend_chain(thread);
    }
    let context = top.and_then(|top| recent.chain[top].as_ref());
    match &recent.last {
        Some(last)
            if last.mode == mode
                && std::ptr::eq(last.site, site)
                && last.context.as_ref().map(Shared::as_ptr) == context.map(Shared::as_ptr) =>
        {
            last.clone()
        }
        _ => {
            let context = context.cloned();
            recent.make_dependency(thread, context, mode, site)
        }
    }
}

/// Drops a dependency that never reached the graph.
#[inline(always)]
pub(super) fn give_back(dependency: Shared<Dependency>) {
    if let Some(thread) = thread::known() {
        thread.learner.spare.offer(dependency);
    }
}

/// Learns that `lock` is wanted now. A circle that this closes is returned, and the dependency is then left out, so
/// that the threads which keep to the older order are not blamed later.
pub(super) fn learn(thread: &Thread, lock: &Object, mode: Mode, site: Site) -> Result<bool, Circle> {
    let dependency = dependency(thread, mode, site);
    let session = thread.open_session();
    let keep_anyway = config::get().on_violation == OnViolation::Warn;
    if thread.stage == 0 {
        lock.set(LISTED);
    }
    let allowed = |circle: &Circle| allow::covers(session.as_deref(), circle);
    with_graph(thread, |graph| graph.add(lock.id(), lock.label, dependency, &allowed, keep_anyway))
}

/// Moves the dependency that a mutex carries in `slot` to the graph.
#[cold]
pub(super) fn publish(lock: &Object, slot: &AtomicPtr<()>) {
    let graph = &mut locked(&GRAPH);
    if lock.has(PENDING) {
        // SAFETY: while `PENDING` is set, the slot owns a count of a dependency, and it is cleared under this lock.
        let first = unsafe { Shared::from_raw(slot.swap(std::ptr::null_mut(), Ordering::AcqRel).cast()) };
        graph.add_first(lock.id(), lock.label, first);
        lock.set(LISTED);
        lock.clear(PENDING);
    }
}

/// A lock is dropped, and its order with it.
pub(super) fn forget(id: u64, listed: bool) {
    if listed {
        locked(&GRAPH).remove(id);
    }
    if let Some(thread) = thread::known().filter(|thread| thread.stage != 0) {
        with_graph(thread, |graph| graph.remove(id));
    }
}
