//! Turns acquisitions into dependencies, enters them in the graph, and returns the circles that they close.

use super::allow;
use super::search::{self, Circle};
use crate::base::config::{self, OnViolation, UNDER_TOOL};
use crate::base::{Noun, Relax, Shared, Site, locked};
use crate::records::holds::{FRESH, SOURCE};
use crate::records::object::{LISTED, PENDING};
use crate::records::order::{Dependency, Graph, Link, Recent};
use crate::records::{Actor, Hold, Mode, Object, registry};
use std::cell::Cell;
use std::hint::cold_path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicPtr, Ordering};

static GRAPH: Mutex<Graph> = Mutex::new(Graph::new());

pub(crate) enum Learned {
    /// The graph had it.
    Nothing,
    New,
    /// It closes this circle, whose legs could overlap. It is left out of the graph, so that the actors which keep to
    /// the older order are not blamed later.
    Inversion(Circle),
    /// Under `cargo obligo`: it closes only circles whose legs could not have overlapped in this run.
    LatentInversion(Circle),
}

fn with_graph<R>(actor: &Actor, work: impl FnOnce(&mut Graph) -> R) -> R {
    if actor.is_simulated() { work(&mut locked(&actor.session().graph)) } else { work(&mut locked(&GRAPH)) }
}

/// A name for the held locks, as far as the order of this acquisition depends on them; `None` if nothing can be wrong.
#[inline(always)]
pub(crate) fn context_of(actor: &Actor, mode: Mode, noun: Noun) -> Option<u64> {
    let sum = actor.holds.sum();
    // Even alone, a write to a shareable lock can queue between two reads.
    if matches!(noun, Noun::RwLock) && (sum != 0 || matches!(mode, Mode::Write)) {
        Some(actor.order.context(sum).wrapping_add(actor.holds.salt.wrapping_mul(2 * mode as u64 + 3)))
    } else if sum != 0 {
        Some(actor.order.context(sum))
    } else {
        None
    }
}

#[inline(always)]
pub(crate) fn is_known(actor: &Actor, lock: &Object, id: u64, context: u64) -> bool {
    lock.seen.get() == context || {
        cold_path();
        actor.order.known.contains(context, id)
    }
}

/// Learns that `lock` is wanted now.
pub(crate) fn learn(actor: &Actor, lock: &Object, mode: Mode, site: Site) -> Learned {
    let dependency = dependency(actor, mode, site);
    let session = actor.open_session();
    let keeps_inversions = config::get().on_violation == OnViolation::Warn;
    if !actor.is_simulated() {
        lock.set(LISTED);
    }
    let latent: Cell<Option<Circle>> = Cell::new(None);
    let passes = |circle: &Circle| {
        if allow::covers(session.as_ref(), circle) {
            return true;
        }
        let is_latent = UNDER_TOOL && !search::can_overlap(circle);
        if is_latent {
            latent.set(latent.take().or_else(|| Some(circle.clone())));
        }
        is_latent
    };
    with_graph(actor, |graph| {
        let id = lock.id();
        let Some(added) = graph.add(id, lock.label, &dependency) else { return Learned::Nothing };
        let circle = search::circle_after(graph, id, &dependency, &added, &passes);
        if circle.is_some() && !keeps_inversions {
            graph.withdraw(id, added);
        }
        graph.sweep(id);
        match (circle, latent.take()) {
            (Some(circle), _) => Learned::Inversion(circle),
            (None, Some(circle)) => Learned::LatentInversion(circle),
            (None, None) => Learned::New,
        }
    })
}

/// The dependency of taking a lock now.
#[inline(always)]
fn dependency(actor: &Actor, mode: Mode, site: Site) -> Shared<Dependency> {
    let recent = &mut actor.order.recent.borrow_mut();
    let top = actor.holds.depth().checked_sub(1);
    if top.is_some_and(|top| top >= recent.chain.len() || !actor.holds.has_flag(top, SOURCE)) {
        extend_chain(actor, recent);
    }
    let context = top.and_then(|top| recent.chain[top].as_ref());
    if let Some(last) = &recent.last
        && last.mode == mode
        && std::ptr::eq(last.site, site)
        && last.context.as_ref().map(Shared::as_ptr) == context.map(Shared::as_ptr)
    {
        return last.clone();
    }
    let context = context.cloned();
    new_dependency(actor, recent, context, mode, site)
}

#[cold]
fn new_dependency(
    actor: &Actor,
    recent: &mut Recent,
    context: Option<Shared<Link>>,
    mode: Mode,
    site: Site,
) -> Shared<Dependency> {
    let who = recent.witness.get_or_insert_with(|| actor.order.new_witness(actor.id, actor.name())).clone();
    actor.order.newest.set(0);
    actor.order.spare.clear();
    recent.last.insert(Shared::new(Dependency { context, mode, site, who })).clone()
}

/// Brings the chain up to date with the held locks, and enters them in the graph.
#[cold]
fn extend_chain(actor: &Actor, recent: &mut Recent) {
    let depth = actor.holds.depth();
    let is_valid = |&count: &usize| actor.holds.has_flag(count - 1, SOURCE);
    let start = (1..=depth.min(recent.chain.len())).rev().find(is_valid).unwrap_or(0);
    for position in start..depth {
        let below = position.checked_sub(1).and_then(|under| recent.chain[under].clone());
        let hold = actor.holds.get(position);
        actor.holds.mark_source(position);
        if let (Some(Some(old)), Some(hold)) = (recent.chain.get(position), &hold)
            && is_same(old, hold, below.as_ref())
        {
            continue;
        }
        recent.chain.truncate(position);
        let Some(hold) = hold else {
            recent.chain.push(below);
            continue;
        };
        if hold.mode != Mode::Init {
            let first = match hold.flags & FRESH {
                0 => None,
                _ if hold.id == actor.order.newest.get() => recent.last.clone(),
                // The locks below it are still those that it was taken under: see `before_release`.
                _ => Some(new_dependency(actor, recent, below.clone(), hold.mode, hold.site)),
            };
            with_graph(actor, |graph| graph.add_source(&hold, first));
        }
        recent.chain.push(Some(Shared::new(Link::new(hold, below))));
    }
}

fn is_same(old: &Link, hold: &Hold, below: Option<&Shared<Link>>) -> bool {
    old.hold.id == hold.id
        && old.hold.mode == hold.mode
        && std::ptr::eq(old.hold.site, hold.site)
        && old.below.as_ref().map(Shared::as_ptr) == below.map(Shared::as_ptr)
}

/// A lock is about to be released. What a `FRESH` one above it was taken under must not be lost with its slot.
#[inline]
pub(crate) fn before_release(actor: &Actor, id: u64) {
    actor.order.spare.clear();
    if actor.holds.fresh_above(id).any(|fresh| fresh != actor.order.newest.get()) {
        extend_chain(actor, &mut actor.order.recent.borrow_mut());
    }
}

/// The actor's stretch is about to end, and the dependencies of its `FRESH` holds belong to that stretch.
pub(crate) fn before_spawn_or_join(actor: &Actor) {
    if actor.holds.fresh_above(0).next().is_some() {
        extend_chain(actor, &mut actor.order.recent.borrow_mut());
    }
}

/// The dependency of taking a new mutex now, if one is at hand.
#[inline(always)]
pub(crate) fn spare_dependency(actor: &Actor, id: u64, site: Site) -> Option<Shared<Dependency>> {
    let first = actor.order.spare.take(actor.holds.sum(), site)?;
    actor.order.newest.set(id);
    Some(first)
}

/// The dependency of taking a new mutex now.
pub(crate) fn first_dependency(actor: &Actor, id: u64, site: Site) -> Shared<Dependency> {
    let first = dependency(actor, Mode::Write, site);
    actor.order.spare.expect(&first, actor.holds.sum());
    actor.order.newest.set(id);
    first
}

/// Drops a dependency that never reached the graph.
#[inline(always)]
pub(crate) fn give_back(dependency: Shared<Dependency>) {
    if let Some(actor) = registry::running() {
        actor.order.spare.offer(dependency);
    }
}

/// Moves the dependency that a mutex carries in `slot` to the graph.
#[cold]
pub(crate) fn publish(lock: &Object, slot: &AtomicPtr<()>) {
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
pub(crate) fn forget(lock: &Object) {
    if lock.has(LISTED) {
        locked(&GRAPH).remove(lock.id());
    }
    if let Some(actor) = registry::running().filter(|actor| actor.is_simulated()) {
        with_graph(actor, |graph| graph.remove(lock.id()));
    }
}
