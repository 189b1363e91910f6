//! The fast paths of a lock: those that apply where no check can fail. They write to nothing but the lock and the
//! thread's own record. Whatever they turn down goes to [`locks`](super::locks).

use super::held::{FRESH, Mode};
use super::ids::{fresh_id, ready_id};
use super::object::{ANNOTATED, ID, Object, PENDING, SIMULATED, UNUSED};
use super::order::{self, Dependency};
use super::thread::{self, Thread};
use super::trace;
use crate::base::{Relax, Shared, Site};
use std::hint::cold_path;
use std::sync::atomic::{AtomicPtr, Ordering};

/// A name for the held locks, as far as the order of this acquisition depends on them; `None` if nothing can be wrong.
#[inline(always)]
pub(super) fn context_of(thread: &Thread, mode: Mode, shareable: bool) -> Option<u64> {
    let sum: u64 = thread.held.sum();
    // Even alone, a write to a shareable lock can queue between two reads.
    if shareable && (sum != 0 || matches!(mode, Mode::Write)) {
        Some(sum.wrapping_add(thread.held.salt.wrapping_mul(2 * mode as u64 + 3)))
    } else if sum != 0 {
        Some(sum)
    } else {
        None
    }
}

#[inline(always)]
pub(super) fn is_known(thread: &Thread, lock: &Object, id: u64, context: u64) -> bool {
    lock.seen.get() == context || {
        cold_path();
        thread.learner.known.contains(context, id)
    }
}

/// This thread, if nothing but the locks that it holds can make it wrong to take `lock`. Each fast path starts here.
#[inline(always)]
pub(crate) fn unhindered<'a>(lock: &Object) -> Option<&'a Thread> {
    match thread::known() {
        Some(thread) if lock.label.rank as i64 <= thread.ceiling.get() && !trace::has_subscriber() => Some(thread),
        _ => {
            cold_path();
            None
        }
    }
}

/// If no check can fail and `enter` takes the lock, records that and returns true. `word` is the lock's.
#[inline(always)]
pub(crate) fn take(
    thread: &Thread,
    lock: &Object,
    word: u64,
    mode: Mode,
    shareable: bool,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    // A `PENDING` mutex is only known under the locks of its first dependency, and its hold is then `FRESH` again.
    let is_plain = match context_of(thread, mode, shareable) {
        None => word & (UNUSED | SIMULATED | PENDING) == 0,
        Some(context) => {
            word & (UNUSED | SIMULATED) == 0 && is_known(thread, lock, word & ID, context) && thread.held.has_room()
        }
    };
    if !is_plain || !enter() {
        cold_path();
        return false;
    }
    // SAFETY: there is room while nothing is held, and otherwise it was just checked.
    unsafe { thread.held.push_unchecked(word & (ID | PENDING), mode, 0, site, &lock.label) };
    true
}

/// True if there is nothing left to do but open the lock.
#[inline(always)]
pub(crate) fn release(lock: &Object, mode: Mode) -> bool {
    match thread::known() {
        // No plain hold has the bit of `ANNOTATED`.
        Some(thread) => thread.held.pop_if(lock.word.get() & (ID | PENDING | ANNOTATED), mode, 0),
        None => false,
    }
}

/// A mutex's first use, which `enter` takes only if it is new. Under other locks, a dependency is left in `slot`.
#[inline(always)]
pub(crate) fn take_new(
    thread: &Thread,
    lock: &Object,
    slot: &AtomicPtr<()>,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    if thread.held.sum() != 0 {
        return lock.label.rank == 0 && take_new_under(thread, lock, slot, site, enter);
    }
    if let Some(id) = ready_id()
        && enter()
    {
        lock.word.store(id, Ordering::Release);
        // SAFETY: there is room while nothing is held.
        unsafe { thread.held.push_unchecked(id, Mode::Write, 0, site, &lock.label.by_words()) };
        return true;
    }
    false
}

#[inline(never)]
fn take_new_under(
    thread: &Thread,
    lock: &Object,
    slot: &AtomicPtr<()>,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    let spare = |id: u64| Some((id, order::spare_dependency(thread, id, site)?));
    let (id, first) =
        ready_id().filter(|_| thread.held.has_room()).and_then(spare).unwrap_or_else(|| start_afresh(thread, site));
    if !enter() {
        return false;
    }
    slot.store(Shared::into_raw(first).cast_mut().cast(), Ordering::Relaxed);
    lock.seen.store(thread.held.sum(), Ordering::Relaxed);
    lock.word.store(id | PENDING, Ordering::Release);
    // SAFETY: there was room, or `start_afresh` has made it.
    unsafe { thread.held.push_unchecked(id | FRESH, Mode::Write, 0, site, &lock.label.by_words()) };
    true
}

/// Makes room for a new mutex's hold, and gives it an id and its first dependency.
#[cold]
#[inline(never)]
fn start_afresh(thread: &Thread, site: Site) -> (u64, Shared<Dependency>) {
    thread.held.make_room();
    let id = fresh_id();
    (id, order::first_dependency(thread, id, site))
}

/// Moves the dependency that `take_new` left in `slot`, if it is still there, to the order graph.
#[inline]
pub(crate) fn vacate(lock: &Object, slot: &AtomicPtr<()>) {
    if lock.has(PENDING) {
        order::publish(lock, slot);
    }
}

/// Frees the dependency that `take_new` left.
///
/// # Safety
/// `slot` belonged to a mutex that was `PENDING` as it was dropped.
#[inline(never)]
pub(crate) unsafe fn discard(slot: *mut ()) {
    // SAFETY: `take_new` put a count there.
    order::give_back(unsafe { Shared::from_raw(slot.cast()) });
}
