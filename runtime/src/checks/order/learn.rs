//! Turns acquisitions into dependencies, enters them in the graph, and returns the circles that they close.

use super::allow;
use super::search::{self, Circle, Found, Timing};
use crate::base::config::{self, OnViolation, UNDER_TOOL};
use crate::base::{Noun, Relax, Shared, Site, fork, locked, sys_map};
use crate::records::holds::{FRESH, SOURCE};
use crate::records::object::{LISTED, PENDING, SIMULATED};
use crate::records::order::{
    Added, Addition, Dependency, First, Graph, Held, Link, Occasion, Pattern, Recent, pair_key,
};
use crate::records::registry::{self, PROCESS};
use crate::records::{Actor, Hold, Mode, Object};
use std::hint::cold_path;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

pub(crate) enum Learned {
    /// The graph may have had it.
    Known,
    /// The graph has what it would tell, from other sets of held locks.
    Covered,
    New,
    /// It closes this circle, whose legs could overlap. It is left out of the graph, so that the actors which keep to
    /// the older order are not blamed later.
    Inversion(Circle),
    /// Under `cargo obligo`: it closes only circles whose legs could not have overlapped in this run.
    LatentInversion(Circle),
    /// The search for a circle through it ran out of its budget.
    Undecided,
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
        actor.order.known.has_in_own_slot(context, id)
    }
}

/// Whether there is nothing to learn from this acquisition, as far as the actor's cache can tell by a closer look.
#[inline]
pub(crate) fn is_already_learned(actor: &Actor, id: u64, mode: Mode, context: u64) -> bool {
    let known = &actor.order.known;
    let is_settled = |(held, held_mode)| known.contains(settled_context(actor, held, held_mode, mode), id);
    known.contains(context, id) || (actor.holds.depth() > 1 && actor.holds.ids_and_modes().all(is_settled))
}

/// What the actor's cache calls the fact that there is nothing more to learn about taking a lock under `held`.
#[inline]
fn settled_context(actor: &Actor, held: u64, held_mode: Mode, mode: Mode) -> u64 {
    actor.order.context(pair_key(held, held_mode, mode))
}

/// Learns that the lock `id` is wanted now, if a single lock is held and nothing can be wrong. Returns whether it did.
#[inline]
pub(crate) fn learn_plain_pair(actor: &Actor, id: u64, mode: Mode, site: Site, context: u64) -> bool {
    let Some(held) = actor.holds.only().filter(|held| held.flags & FRESH == 0) else { return false };
    let recent = &mut actor.order.recent.borrow_mut();
    let is_learned =
        locked(&actor.registry.graph).append(id, remember(actor, recent, Some(held.into()), 0, mode, site));
    if is_learned {
        actor.order.known.count_miss();
        actor.order.known.insert(context, id);
    }
    is_learned
}

/// Learns that `lock` is wanted now.
pub(crate) fn learn(actor: &Actor, lock: &Object, mode: Mode, site: Site) -> Learned {
    let id = lock.id();
    let known = &actor.order.known;
    actor.registry.list(lock);
    let recent = &mut actor.order.recent.borrow_mut();
    let graph = &mut *locked(&actor.registry.graph);
    let dependency = dependency(actor, recent, graph, mode, site);
    let learned = match graph.add(id, lock.label, dependency) {
        Addition::Known => return Learned::Known,
        Addition::Covered => Learned::Covered,
        Addition::Added(added) if added.may_close_circle || added.may_block_reads => {
            return judge(actor, graph, id, dependency, &added);
        }
        Addition::Added(_) => Learned::New,
    };
    if dependency.below.is_some() {
        for held in graph.settled(id, dependency) {
            known.insert(settled_context(actor, held.id, held.mode, mode), id);
            known.count_miss();
        }
    }
    learned
}

#[cold]
fn judge(actor: &Actor, graph: &mut Graph, id: u64, dependency: &Dependency, added: &Added) -> Learned {
    let session = actor.open_session();
    let allowed = |circle: &Circle| allow::covers(session.as_ref(), circle);
    let search = |graph: &Graph, timing: Timing| search::circle_after(graph, id, dependency, added, timing, &allowed);
    // An overlapping circle is a circle, and most searches find neither.
    let circle = match search(graph, Timing::Any) {
        Found::Nothing => return Learned::New,
        Found::TooManyGates => return Learned::Undecided,
        Found::Circle(circle) if !UNDER_TOOL || search::can_overlap(&circle) => circle,
        Found::Circle(latent) => match search(graph, Timing::Overlapping) {
            Found::Circle(circle) => circle,
            _ => return Learned::LatentInversion(latent),
        },
    };
    if config::get().on_violation != OnViolation::Warn {
        graph.withdraw(id, added);
    }
    Learned::Inversion(circle)
}

/// The dependency of taking a lock now. The held locks are entered in the graph.
#[inline]
fn dependency<'a>(actor: &Actor, recent: &'a mut Recent, graph: &mut Graph, mode: Mode, site: Site) -> &'a Dependency {
    let Some((position, newest)) = actor.holds.newest() else { return remember(actor, recent, None, 0, mode, site) };
    if actor.holds.linked.get() < position {
        link_up_to(actor, recent, graph, position);
    }
    if newest.flags & SOURCE == 0 && enter(actor, recent, graph, position, &newest) {
        actor.holds.mark_source(position);
    }
    remember(actor, recent, Some(newest.into()), position, mode, site)
}

/// Makes `recent.last` a dependency under `newest` and the first `below` slots. It keeps its pattern if that fits.
#[inline]
fn remember<'a>(
    actor: &Actor,
    recent: &'a mut Recent,
    newest: Option<Held>,
    below: usize,
    mode: Mode,
    site: Site,
) -> &'a Dependency {
    let below = below.checked_sub(1).and_then(|position| recent.chain[position].as_ref());
    let fits = |last: &Dependency| {
        last.mode == mode
            && ptr::eq(last.site, site)
            && last.newest.map(|(mode, site)| (mode, ptr::from_ref(site)))
                == newest.map(|it| (it.mode, ptr::from_ref(it.site)))
            && last.below.as_ref().map(Shared::as_ptr) == below.map(Shared::as_ptr)
    };
    let pattern = match recent.last.take() {
        Some(last) if fits(&last) => last.pattern,
        _ => {
            let who = recent.witness.get_or_insert_with(|| actor.order.new_witness(actor.id, actor.name())).clone();
            Shared::new(Pattern { mode, site, who, newest: newest.map(|it| (it.mode, it.site)), below: below.cloned() })
        }
    };
    recent.last.insert(Dependency { newest_id: newest.map_or(0, |held| held.id), pattern })
}

/// Enters the hold at `position` in the graph as a source. The slots below it are linked. Returns whether the hold has
/// to be marked: its release then lists the lock, so that its drop takes it out of the graph again.
#[inline]
fn enter(actor: &Actor, recent: &mut Recent, graph: &mut Graph, position: usize, hold: &Hold) -> bool {
    if hold.mode == Mode::Init {
        return false;
    }
    let is_fresh = hold.flags & FRESH != 0;
    if is_fresh {
        add_first(actor, recent, graph, position, hold);
    }
    graph.add_source(hold) || is_fresh
}

/// Adds the dependency that a `FRESH` hold was taken with. Nothing was taken under it before, so it closes no circle.
#[cold]
fn add_first(actor: &Actor, recent: &mut Recent, graph: &mut Graph, position: usize, hold: &Hold) {
    let first = actor.order.spare.carried_by(hold.id).unwrap_or_else(|| {
        // The locks below it are still those that it was taken under: see `before_release`.
        let newest = (0..position).rev().find_map(|under| Some((under, actor.holds.get(under)?)));
        let below = newest.map_or(0, |(under, _)| under);
        remember(actor, recent, newest.map(|(_, hold)| hold.into()), below, hold.mode, hold.site).clone()
    });
    graph.add_first(hold.id, hold.label, &first);
}

/// Enters the holds of the first `count` slots in the graph, and brings the chain up to date with them.
fn link_up_to(actor: &Actor, recent: &mut Recent, graph: &mut Graph, count: usize) {
    for position in actor.holds.linked.get()..count {
        let hold = actor.holds.get(position);
        if let Some(hold) = hold.filter(|hold| hold.flags & SOURCE == 0) {
            enter(actor, recent, graph, position, &hold);
        }
        actor.holds.mark_source(position);
        let below = position.checked_sub(1).and_then(|under| recent.chain[under].clone());
        if let (Some(Some(old)), Some(hold)) = (recent.chain.get(position), &hold)
            && is_same(old, hold, below.as_ref())
        {
            continue;
        }
        recent.chain.truncate(position);
        recent.chain.push(match hold {
            Some(hold) => Some(Shared::new(Link::new(hold.into(), below))),
            None => below,
        });
    }
    actor.holds.linked.set(count.max(actor.holds.linked.get()));
}

fn is_same(old: &Link, hold: &Hold, below: Option<&Shared<Link>>) -> bool {
    old.held.id == hold.id
        && old.held.mode == hold.mode
        && ptr::eq(old.held.site, hold.site)
        && old.below.as_ref().map(Shared::as_ptr) == below.map(Shared::as_ptr)
}

/// A lock is about to be released. What a `FRESH` one above it was taken under must not be lost with its slot.
#[inline]
pub(crate) fn before_release(actor: &Actor, id: u64) {
    if actor.holds.fresh_above(id).any(|fresh| fresh != actor.order.spare.carrier.get()) {
        let recent = &mut actor.order.recent.borrow_mut();
        link_up_to(actor, recent, &mut locked(&actor.registry.graph), actor.holds.depth());
    }
}

/// The actor's stretch is about to end, and the dependencies of its `FRESH` holds belong to that stretch.
pub(crate) fn before_spawn_or_join(actor: &Actor) {
    // No lock has this id, so all the holds count as above it.
    before_release(actor, u64::MAX);
}

/// The first dependency of the new lock `id`, which is taken now. Also returns its context, which entering the held
/// locks in the graph may have changed.
#[inline]
pub(crate) fn first_dependency(actor: &Actor, id: u64, mode: Mode, noun: Noun, site: Site) -> (Shared<First>, u64) {
    let recent = &mut actor.order.recent.borrow_mut();
    let dependency = match actor.holds.newest() {
        // The newest hold can stay out of the graph, so a new lock under another new one never gets there.
        Some((position, newest)) if newest.flags & FRESH == 0 && actor.holds.linked.get() >= position => {
            remember(actor, recent, Some(newest.into()), position, mode, site)
        }
        _ => dependency(actor, recent, &mut locked(&actor.registry.graph), mode, site),
    };
    let context = context_of(actor, mode, noun).unwrap_or(0);
    let occasion = Occasion { context, site, newest_site: actor.holds.top_site() };
    (actor.order.spare.make(occasion, id, dependency), context)
}

/// Moves the dependency that a lock carries in `slot` to the graph.
#[cold]
pub(crate) fn publish(lock: &Object, slot: &AtomicPtr<()>) {
    let graph = &mut locked(&PROCESS.graph);
    if lock.has(PENDING) {
        // SAFETY: while `PENDING` is set, the slot owns a count of a `First`, and it is cleared under this lock.
        let first: Shared<First> = unsafe { Shared::from_raw(slot.swap(ptr::null_mut(), Ordering::AcqRel).cast()) };
        graph.add_first(lock.id(), lock.label, &first.dependency());
        lock.set(LISTED);
        lock.clear(PENDING);
    }
}

/// # Safety
/// This is the only thread, in the child of a `fork`.
pub(crate) unsafe fn start_afresh_if_locked() {
    // SAFETY: passed on to the caller.
    unsafe { fork::reset_if_locked(&search::SEEN_PLACES, sys_map) };
}

/// A lock is dropped, and its order with it.
pub(crate) fn forget(lock: &Object) {
    if lock.has(LISTED) {
        locked(&PROCESS.graph).remove(lock.id());
    }
    if lock.has(SIMULATED)
        && let Some(actor) = registry::running()
    {
        locked(&actor.registry.graph).remove(lock.id());
    }
}
