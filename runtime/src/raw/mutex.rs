//! The mutex.

use super::flavour::Flavour;
use super::held::Held;
use super::poison::Poison;
use super::unwinding::{is_relock, on_unwind};
use crate::base::{Noun, Relax, Site};
use crate::engine::{self, Gate};
use crate::monitor::Probe;
use crate::monitor::{self, Annotations, Request, fast};
use crate::records::Mode;
use crate::records::object::{ANNOTATED, LISTED, PENDING, SIMULATED, UNUSED};
use crate::records::{Actor, Object, registry};
use std::hint::cold_path;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU16, Ordering};
use std::time::Duration;

const LOCKED: u16 = 1;
/// Threads sleep in its line. A release clears it, and the thread that is woken sets it again for the rest.
const PARKED: u16 = 2;
/// It has never been used. Whoever ends that state gives it its id.
const NEW: u16 = 4;

/// With `object` first, the fast paths need one address for both.
#[repr(C)]
pub(crate) struct Mutex {
    pub(super) object: Object,
    /// Its first order dependency while it is `PENDING`, or its `Annotations` once it is `ANNOTATED`.
    extra: AtomicPtr<()>,
    /// Two bytes, since x86 cannot test and set a bit of one.
    state: AtomicU16,
    pub poison: Poison,
    pub(super) flavour: Flavour,
}

impl Gate for Mutex {
    fn is_open(&self) -> bool {
        self.state.load(Ordering::Relaxed) & LOCKED == 0
    }

    #[inline]
    fn enter(&self) -> bool {
        self.is_open() && self.try_set_locked()
    }

    #[inline]
    fn enter_ahead_of_sleepers(&self) -> bool {
        self.is_open() && self.state.fetch_or(LOCKED | PARKED, Ordering::Acquire) & LOCKED == 0
    }

    fn before_sleep(&self) -> bool {
        let mark = |state: u16| (state & LOCKED != 0).then_some(state | PARKED);
        self.state.fetch_update(Ordering::Relaxed, Ordering::Relaxed, mark).is_ok()
    }

    /// Even if it is locked again: the one that is woken has to set `PARKED` for the rest.
    fn is_worth_waking(&self) -> bool {
        true
    }

    fn is_exclusive(&self) -> bool {
        true
    }

    fn spin(&self, attempt: impl FnMut() -> bool) -> bool {
        engine::spin::for_lock(attempt)
    }
}

impl Mutex {
    #[inline]
    pub const fn new(made: Option<Site>, flavour: Flavour) -> Mutex {
        let extra = AtomicPtr::new(null_mut());
        let state = AtomicU16::new(NEW);
        Mutex { object: Object::new(Noun::Mutex, made), extra, state, poison: Poison::new(), flavour }
    }

    pub const fn set_name(&mut self, name: &'static str) {
        self.object.label.set_name(name);
    }

    pub const fn set_level(&mut self, level: u32) {
        self.object.label.set_level(level);
    }

    /// # Safety
    /// `check` takes the value that `unlock` and `Condvar::wait` will be given.
    pub unsafe fn set_invariant(&mut self, check: Probe<bool>, site: Site) {
        self.prepare();
        // SAFETY: `&mut self` keeps every other thread out.
        unsafe { self.annotate() }.invariant = Some((check, site));
    }

    /// For a mutex that has an id.
    #[inline(always)]
    fn try_set_locked(&self) -> bool {
        self.state.fetch_or(LOCKED, Ordering::Acquire) & LOCKED == 0
    }

    #[inline(always)]
    fn leave_new(&self, state: u16) -> bool {
        matches!(self.state.compare_exchange(NEW, state, Ordering::Acquire, Ordering::Relaxed), Ok(_found))
    }

    #[inline(always)]
    pub fn lock(&self, site: Site) {
        #[cfg(obligo_tool)]
        let site = engine::frames::with_nearest_callers(site, Noun::Mutex);
        self.take(site);
    }

    // Unoptimised, a copy at each call would only add to the user's build time.
    #[cfg_attr(not(any(debug_assertions, obligo_tool)), inline(always))]
    fn take(&self, site: Site) {
        #[cfg(obligo_tool)]
        engine::delay::before_lock(self.key(), site);
        if let Some(actor) = fast::eligible_actor(&self.object)
            && let word = self.object.word.get()
            && (self.take_quickly(actor, word, site) || (word == UNUSED && self.take_new(actor, site)))
        {
            return;
        }
        cold_path();
        self.lock_slowly(site);
    }

    #[inline(always)]
    fn take_quickly(&self, actor: &Actor, word: u64, site: Site) -> bool {
        fast::take(
            actor,
            &self.object,
            word,
            Mode::Write,
            Noun::Mutex,
            site,
            #[inline(always)]
            || self.try_set_locked(),
        )
    }

    #[inline(always)]
    fn take_new(&self, actor: &Actor, site: Site) -> bool {
        let is_taken = fast::take_new_alone(
            actor,
            &self.object,
            Mode::Write,
            Noun::Mutex,
            site,
            #[inline(always)]
            || self.leave_new(LOCKED),
        );
        is_taken || self.take_new_under(actor, site)
    }

    #[inline(never)]
    fn take_new_under(&self, actor: &Actor, site: Site) -> bool {
        fast::take_new_under(actor, &self.object, &self.extra, Mode::Write, Noun::Mutex, site, || {
            self.leave_new(LOCKED)
        })
    }

    #[inline(never)]
    fn lock_slowly(&self, site: Site) {
        if fast::take_with_closer_look(&self.object, Mode::Write, Noun::Mutex, site, || self.try_set_locked()) {
            return;
        }
        let regain = || {
            if self.flavour == Flavour::ParkingLot && is_relock(site) {
                self.regain(site);
            }
        };
        on_unwind(regain, || self.check_and_take(site));
    }

    #[inline]
    fn check_and_take(&self, site: Site) {
        self.prepare();
        let request = self.request(site);
        let actor = monitor::user_of(&self.object, site);
        if let Some(actor) = actor {
            request.check(actor, &|| self.is_open());
        }
        request.take(actor, self, self.key(), None);
    }

    /// Takes it back for a guard that has released it, after `pause`. The guard stays valid if either unwinds.
    pub fn relock(&self, site: Site, pause: impl FnOnce()) {
        on_unwind(
            || self.regain(site),
            || {
                pause();
                self.check_and_take(site);
            },
        );
    }

    /// Like [`relock`](Self::relock), for a caller that a report must not unwind.
    pub fn relock_without_unwinding(&self, site: Site, pause: impl FnOnce()) {
        // A thread that is unwinding is not unwound again. Its wait ends when the holder is unwound, or the process ends.
        let wait = || {
            let request = self.request(site);
            match registry::running() {
                Some(actor) if self.enter() => request.record(actor),
                actor => self.retake(actor, site),
            }
        };
        let relock = || {
            pause();
            self.check_and_take(site);
        };
        match catch_unwind(AssertUnwindSafe(|| on_unwind(wait, relock))) {
            Ok(()) => {}
            Err(payload) if monitor::is_report(&*payload) => monitor::postpone_failure(),
            Err(payload) => resume_unwind(payload),
        }
    }

    /// For a thread that unwinds while a guard stands for the lock, which it does not hold.
    pub(super) fn regain(&self, site: Site) {
        monitor::regain(self.request(site), &|| self.enter());
    }

    /// Takes it back after a wait, whose checks have covered that.
    pub(super) fn retake(&self, actor: Option<&Actor>, site: Site) {
        self.request(site).take(actor, self, self.key(), None);
    }

    /// Takes it for a moment, without a record. `release_unseen` follows.
    pub(super) fn lock_unseen(&self, actor: &Actor, site: Site) {
        monitor::pass(Some(actor), &self.request(site).wait(), self, self.key());
    }

    pub(super) fn release_unseen(&self) {
        engine::released(self.object.id());
        self.open();
    }

    #[inline(always)]
    pub fn try_lock(&self, site: Site) -> bool {
        #[cfg(obligo_tool)]
        let site = engine::frames::with_nearest_callers(site, Noun::Mutex);
        self.try_take(site)
    }

    #[cfg_attr(not(obligo_tool), inline)]
    fn try_take(&self, site: Site) -> bool {
        #[cfg(obligo_tool)]
        engine::delay::before_lock(self.key(), site);
        // A `FRESH` hold would count as an acquisition that could have blocked.
        let word = self.object.word.get();
        let actor = fast::eligible_actor(&self.object).filter(|_| word & PENDING == 0);
        actor.is_some_and(|actor| self.take_quickly(actor, word, site)) || {
            self.prepare();
            self.request(site).try_take(|| self.enter())
        }
    }

    pub fn try_lock_for(&self, timeout: Duration, site: Site) -> bool {
        self.try_lock(site)
            || self.request(site).take(
                monitor::user_of(&self.object, site),
                self,
                self.key(),
                engine::deadline(Some(timeout)),
            )
    }

    #[track_caller]
    pub fn is_locked(&self) -> bool {
        self.prepare();
        self.request(std::panic::Location::caller()).look();
        !self.is_open()
    }

    /// # Safety
    /// The thread holds the lock, and `data` is the value that its probes take, which nothing writes now.
    #[cfg_attr(not(any(debug_assertions, obligo_tool)), inline(always))]
    pub unsafe fn unlock(&self, data: *const ()) {
        #[cfg(obligo_tool)]
        let key = self.key();
        if fast::release(&self.object, Mode::Write) {
            self.open();
        } else {
            // SAFETY: passed on to the caller.
            Mutex::unlock_out_of_turn(unsafe { Held::new(self, data) });
        }
        #[cfg(obligo_tool)]
        engine::delay::after_release(key);
    }

    #[cold]
    #[inline(never)]
    fn unlock_out_of_turn(held: Held<'_>) {
        if fast::release_out_of_turn(&held.mutex.object, Mode::Write) {
            held.mutex.open();
        } else {
            Mutex::unlock_slowly(held);
        }
    }

    #[cold]
    #[inline(never)]
    fn unlock_slowly(mut held: Held<'_>) {
        let mutex = held.mutex;
        // Its holds would otherwise stay `FRESH`, and each would be entered in the order graph.
        fast::move_first_to_graph(&mutex.object, &mutex.extra);
        if mutex.object.has(ANNOTATED)
            && let Some(actor) = registry::running()
            && let Some(site) = actor.holds.site_of(mutex.object.id())
            && let Some((annotations, locked)) = held.annotations(site)
            && let Err(failure) = annotations.publish(actor, locked)
        {
            mutex.release();
            return failure.raise(actor);
        }
        mutex.release();
    }

    /// Releases it without reading its gauges.
    pub(super) fn release(&self) {
        monitor::release(&self.object, Mode::Write, || self.open());
    }

    #[inline(always)]
    fn open(&self) {
        // The next holder may free the mutex at once, so only its address is used after this.
        let key = self.key();
        if self.state.swap(0, Ordering::Release) != LOCKED {
            engine::wake(key);
        }
    }

    #[inline(always)]
    fn key(&self) -> u64 {
        self as *const Mutex as u64
    }

    pub(super) fn request(&self, site: Site) -> Request<'_> {
        Request { lock: &self.object, mode: Mode::Write, site, transferable: self.flavour == Flavour::ParkingLot }
    }

    /// Gives it an id, and moves its first dependency from `extra` to the order graph.
    #[inline]
    pub(super) fn prepare(&self) {
        fast::prepare(&self.object, &self.extra, || self.leave_new(0));
    }

    /// # Safety
    /// The caller has called `prepare`, holds the lock, and keeps no other reference to the annotations in use.
    #[inline]
    #[expect(clippy::mut_from_ref, reason = "the lock makes it exclusive")]
    pub(super) unsafe fn annotate(&self) -> &mut Annotations {
        if !self.object.has(ANNOTATED) {
            self.extra.store(Box::into_raw(Box::<Annotations>::default()).cast(), Ordering::Relaxed);
            self.object.set(ANNOTATED);
        }
        // SAFETY: with the flag set, `extra` is the box that was leaked above.
        unsafe { &mut *self.extra.load(Ordering::Relaxed).cast::<Annotations>() }
    }

    #[cold]
    #[inline(never)]
    fn retire(&mut self, word: u64, held: bool) {
        if word & ANNOTATED != 0 {
            // SAFETY: `annotate` leaked this box.
            drop(unsafe { Box::from_raw(self.extra.get_mut().cast::<Annotations>()) });
        }
        if held || word & (LISTED | SIMULATED) != 0 {
            monitor::lock_dropped(&self.object, held);
        }
    }
}

impl Drop for Mutex {
    #[inline]
    fn drop(&mut self) {
        let word = *self.object.word.get_mut();
        let held = *self.state.get_mut() & LOCKED != 0;
        if word & (PENDING | ANNOTATED | LISTED | SIMULATED) == 0 && !held {
            return;
        }
        if word & PENDING != 0 {
            // SAFETY: it is `PENDING` as it is dropped.
            unsafe { fast::discard(*self.extra.get_mut()) };
        }
        if held || word & (ANNOTATED | LISTED | SIMULATED) != 0 {
            self.retire(word, held);
        }
    }
}
