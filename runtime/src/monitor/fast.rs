//! The fast paths of a lock: those that apply where no check can fail. They write to the lock and the thread's own
//! record, and to the order graph only to learn something new. Whatever they turn down goes to [`locks`](super::locks).

use super::trace;
use crate::base::Relax;
use crate::base::{Noun, Shared, Site};
use crate::checks::order::{self, context_of, is_already_learned, is_known};
use crate::records::holds::FRESH;
use crate::records::object::{ANNOTATED, ID, PENDING, SIMULATED, UNUSED};
use crate::records::order::{First, Occasion};
use crate::records::{Actor, Mode, Object, fresh_id, ready_id, registry};
use std::hint::cold_path;
use std::sync::atomic::{AtomicPtr, Ordering};

/// The bits of a lock's word that are its hold's key if its release is plain. No hold has the bit of `ANNOTATED`.
const PLAIN_KEY: u64 = ID | PENDING | ANNOTATED;

/// This thread, if nothing but the locks that it holds can make it wrong to take `lock`. A fast lock starts here.
#[inline(always)]
pub(crate) fn eligible_actor<'a>(lock: &Object) -> Option<&'a Actor> {
    match registry::running() {
        Some(actor) if lock.label.rank as i64 <= actor.ceiling.get() && !trace::has_subscriber() => Some(actor),
        _ => {
            cold_path();
            None
        }
    }
}

/// If no check can fail and `enter` takes the lock, records that and returns true. `word` and `noun` are the
/// lock's, which the caller knows without a load.
#[inline(always)]
pub(crate) fn take(
    actor: &Actor,
    lock: &Object,
    word: u64,
    mode: Mode,
    noun: Noun,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    if !is_plain(actor, lock, word, mode, noun) || !enter() {
        cold_path();
        return false;
    }
    // SAFETY: there is room while nothing is held, and otherwise it was just checked.
    unsafe { actor.holds.push_unchecked(word & (ID | PENDING), mode, 0, site, &lock.label) };
    true
}

/// Whether no check of this acquisition can fail, and there is room for its hold.
#[inline(always)]
pub(super) fn is_plain(actor: &Actor, lock: &Object, word: u64, mode: Mode, noun: Noun) -> bool {
    // A `PENDING` lock is only known under the locks of its first dependency, and its hold is then `FRESH` again.
    match context_of(actor, mode, noun) {
        None => word & (UNUSED | SIMULATED | PENDING) == 0,
        Some(context) => {
            word & (UNUSED | SIMULATED) == 0 && is_known(actor, lock, word & ID, context) && actor.holds.has_room()
        }
    }
}

/// [`take`] again, for a lock that is taken under very many sets of others: it looks closer, and learns what is plain.
#[inline]
pub(crate) fn take_with_closer_look(
    lock: &Object,
    mode: Mode,
    noun: Noun,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    let word = lock.word.get();
    if let Some(actor) = eligible_actor(lock)
        && lock.label.rank == 0
        && word & (UNUSED | SIMULATED | PENDING) == 0
        && let Some(context) = context_of(actor, mode, noun)
        && (is_already_learned(actor, word & ID, mode, context)
            || order::learn_plain_pair(actor, word & ID, mode, site, context))
        && enter()
    {
        actor.holds.push(word & ID, mode, 0, site, &lock.label);
        return true;
    }
    false
}

/// Whether nothing but the operation itself has to be done.
#[inline(always)]
pub(crate) fn is_unobserved(actor: &Actor) -> bool {
    !actor.is_observed() && !trace::has_subscriber()
}

/// True if the lock is the newest that the thread holds, and there is nothing left to do but open it.
#[inline(always)]
pub(crate) fn release(lock: &Object, mode: Mode) -> bool {
    let Some(actor) = registry::running() else { return false };
    actor.holds.pop_if(lock.word.get() & PLAIN_KEY, mode, 0)
}

/// The same for a lock that is released before a few newer ones.
#[inline(always)]
pub(crate) fn release_out_of_turn(lock: &Object, mode: Mode) -> bool {
    let Some(actor) = registry::running() else { return false };
    let key = lock.word.get() & PLAIN_KEY;
    // A lock that has no id yet would match a gap.
    key != 0 && actor.holds.remove_near_top(key, mode, actor.order.spare.carrier.get())
}

/// A lock's first use, which `enter` takes only if it is new, where that has no dependency.
#[inline(always)]
pub(crate) fn take_new_alone(
    actor: &Actor,
    lock: &Object,
    mode: Mode,
    noun: Noun,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    let None = context_of(actor, mode, noun) else { return false };
    if let Some(id) = ready_id()
        && enter()
    {
        lock.word.store(id, Ordering::Release);
        // SAFETY: there is room while nothing is held.
        unsafe { actor.holds.push_unchecked(id, mode, 0, site, &lock.label.by_words()) };
        return true;
    }
    false
}

/// The same where it has a dependency, which is left in `slot`. It is long, so a lock calls it out of line.
#[inline(always)]
pub(crate) fn take_new_under(
    actor: &Actor,
    lock: &Object,
    slot: &AtomicPtr<()>,
    mode: Mode,
    noun: Noun,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    let Some(context) = context_of(actor, mode, noun) else { return false };
    if lock.label.rank != 0 {
        return false;
    }
    let (id, first, context) = if let Some(id) = ready_id()
        && actor.holds.has_room()
        && let Some(first) = actor.order.spare.take(Occasion { context, site, newest_site: actor.holds.top_site() }, id)
    {
        (id, first, context)
    } else {
        prepare_first_use(actor, mode, noun, site)
    };
    if !enter() {
        return false;
    }
    slot.store(Shared::into_raw(first) as *mut (), Ordering::Relaxed);
    lock.seen.set(context);
    lock.word.store(id | PENDING, Ordering::Release);
    // SAFETY: there was room, or `prepare_first_use` has made it.
    unsafe { actor.holds.push_unchecked(id | FRESH, mode, 0, site, &lock.label.by_words()) };
    true
}

/// Makes room for a new lock's hold, and gives it an id, its first dependency and the context of that.
#[cold]
#[inline(never)]
fn prepare_first_use(actor: &Actor, mode: Mode, noun: Noun, site: Site) -> (u64, Shared<First>, u64) {
    actor.holds.make_room();
    let id = fresh_id();
    let (first, context) = order::first_dependency(actor, id, mode, noun, site);
    (id, first, context)
}

/// Readies a lock for a slow path: gives it an id, and empties `slot`. Only one thread's `leave_new` succeeds, here or
/// in a fast path, and the others wait for the id that it gives.
#[inline]
pub(crate) fn prepare(lock: &Object, slot: &AtomicPtr<()>, leave_new: impl Fn() -> bool) {
    while lock.has(UNUSED) {
        if leave_new() {
            lock.id();
        } else {
            std::thread::yield_now();
        }
    }
    move_first_to_graph(lock, slot);
}

/// Moves the dependency that `take_new_under` left in `slot`, if it is still there, to the order graph.
#[inline]
pub(crate) fn move_first_to_graph(lock: &Object, slot: &AtomicPtr<()>) {
    if lock.has(PENDING) {
        order::publish(lock, slot);
    }
}

/// Frees the dependency that `take_new_under` left.
///
/// # Safety
/// `slot` belonged to a lock that was `PENDING` as it was dropped.
#[inline(never)]
pub(crate) unsafe fn discard(slot: *mut ()) {
    // SAFETY: `take_new_under` put a count there.
    let first = unsafe { Shared::from_raw(slot as *const First) };
    if let Some(actor) = registry::running() {
        actor.order.spare.give_back(first);
    }
}
