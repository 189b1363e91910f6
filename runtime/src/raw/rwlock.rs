//! The readers-writer lock. As in std on Linux and in parking_lot, a waiting writer keeps new readers out.

use super::flavour::Flavour;
use super::poison::Poison;
use super::unwinding::{is_relock, on_unwind};
use crate::base::{Noun, Relax, Site};
use crate::engine::{self, Access, Gate};
use crate::monitor::{self, Request, fast};
use crate::records::Mode;
use crate::records::object::{LISTED, PENDING, SIMULATED, UNUSED};
use crate::records::{Actor, Object, registry};
use std::hint::cold_path;
use std::panic::Location;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering};
use std::time::{Duration, Instant};

const WRITER: u64 = 1;
const UPGRADABLE: u64 = 2;
const QUEUED_WRITER: u64 = 1 << 2;
/// It has never been used. Whoever ends that state gives it its id.
const NEW: u64 = 1 << 19;
const SLEEPER: u64 = 1 << 20;
const READER: u64 = 1 << 38;
const QUEUED_WRITERS: u64 = NEW - QUEUED_WRITER;
const SLEEPERS: u64 = READER - SLEEPER;
const READERS: u64 = !(READER - 1);
/// Set by more readers than there can be without leaked guards.
const CROWDED: u64 = 1 << 63;

pub(crate) struct RwLock {
    object: Object,
    /// Its first order dependency, while it is `PENDING`.
    first: AtomicPtr<()>,
    state: AtomicU64,
    pub poison: Poison,
    flavour: Flavour,
}

/// The bits that keep `mode` out.
#[inline(always)]
const fn obstacles(mode: Mode) -> u64 {
    match mode {
        Mode::Read => WRITER | QUEUED_WRITERS | CROWDED,
        Mode::RecursiveRead => WRITER | CROWDED,
        Mode::Upgradable => WRITER | UPGRADABLE | QUEUED_WRITERS,
        Mode::Upgrade => READERS,
        Mode::Write | Mode::Init => WRITER | UPGRADABLE | READERS,
    }
}

/// What taking it in `mode` adds to the state.
#[inline(always)]
const fn increment(mode: Mode) -> u64 {
    match mode {
        Mode::Read | Mode::RecursiveRead => READER,
        Mode::Upgradable => UPGRADABLE,
        Mode::Upgrade => WRITER.wrapping_sub(UPGRADABLE),
        Mode::Write | Mode::Init => WRITER,
    }
}

/// `amount` has been taken from the state `before`. A reader that was not the last lets nobody in.
#[cold]
#[inline(never)]
fn wake_after(key: u64, before: u64, amount: u64) {
    if amount != READER || before & READERS == READER {
        engine::wake(key);
    }
}

/// The lock, as a thread that wants it in one mode sees it. A writer counts as queued until this is dropped.
struct Entrance<'a> {
    lock: &'a RwLock,
    mode: Mode,
}

impl Gate for Entrance<'_> {
    fn is_open(&self) -> bool {
        self.lock.admits(self.mode)
    }

    fn enter(&self) -> bool {
        self.lock.enter(self.mode)
    }

    fn before_sleep(&self) -> bool {
        self.lock.state.fetch_add(SLEEPER, Ordering::Relaxed) & obstacles(self.mode) != 0
    }

    fn after_sleep(&self) {
        self.lock.state.fetch_sub(SLEEPER, Ordering::Relaxed);
    }

    fn is_exclusive(&self) -> bool {
        self.mode.writes()
    }

    fn spin(&self, attempt: impl FnMut() -> bool) -> bool {
        engine::spin::for_lock(attempt)
    }
}

impl Drop for Entrance<'_> {
    fn drop(&mut self) {
        if self.mode.writes() {
            let before = self.lock.state.fetch_sub(QUEUED_WRITER, Ordering::Relaxed);
            if before & SLEEPERS != 0 && before & WRITER == 0 {
                engine::wake(self.lock.key());
            }
        }
    }
}

impl RwLock {
    #[inline]
    pub const fn new(made: Option<Site>, flavour: Flavour) -> RwLock {
        RwLock {
            object: Object::new(Noun::RwLock, made),
            first: AtomicPtr::new(null_mut()),
            state: AtomicU64::new(NEW),
            poison: Poison::new(),
            flavour,
        }
    }

    pub const fn set_name(&mut self, name: &'static str) {
        self.object.label.set_name(name);
    }

    pub const fn set_level(&mut self, level: u32) {
        self.object.label.set_level(level);
    }

    fn admits(&self, mode: Mode) -> bool {
        self.state.load(Ordering::Relaxed) & obstacles(mode) == 0
    }

    #[inline(always)]
    fn enter(&self, mode: Mode) -> bool {
        let mut state = self.state.get();
        while state & obstacles(mode) == 0 {
            match self.state.compare_exchange_weak(
                state,
                state.wrapping_add(increment(mode)),
                Ordering::Acquire,
                Ordering::Relaxed,
            ) {
                Ok(_) => return true,
                Err(now) => {
                    cold_path();
                    state = now;
                }
            }
        }
        false
    }

    #[inline(always)]
    fn take_quickly(&self, mode: Mode, site: Site) -> bool {
        let Some(actor) = fast::eligible_actor(&self.object) else { return false };
        fast::take(
            actor,
            &self.object,
            self.object.word.get(),
            mode,
            Noun::RwLock,
            site,
            #[inline(always)]
            || self.enter(mode),
        )
    }

    #[inline(always)]
    pub fn lock(&self, mode: Mode, site: Site) {
        #[cfg(obligo_tool)]
        let site = engine::frames::with_nearest_callers(site, Noun::RwLock);
        self.take(mode, site);
    }

    #[cfg_attr(not(any(debug_assertions, obligo_tool)), inline(always))]
    fn take(&self, mode: Mode, site: Site) {
        #[cfg(obligo_tool)]
        engine::delay::before_lock(self.key(), site);
        if !self.take_quickly(mode, site) && !self.take_new(mode, site) {
            cold_path();
            self.lock_slowly(mode, site);
        }
    }

    #[inline(never)]
    fn take_new(&self, mode: Mode, site: Site) -> bool {
        if self.object.word.get() != UNUSED {
            return false;
        }
        let Some(actor) = fast::eligible_actor(&self.object) else { return false };
        // Each arm is compiled for its own mode.
        match mode {
            Mode::Read => self.take_new_as(Mode::Read, actor, site),
            Mode::Write => self.take_new_as(Mode::Write, actor, site),
            _ => false,
        }
    }

    #[inline(always)]
    fn take_new_as(&self, mode: Mode, actor: &Actor, site: Site) -> bool {
        let enter = || self.leave_new(increment(mode));
        fast::take_new_alone(actor, &self.object, mode, Noun::RwLock, site, enter)
            || fast::take_new_under(actor, &self.object, &self.first, mode, Noun::RwLock, site, enter)
    }

    #[inline(always)]
    fn leave_new(&self, state: u64) -> bool {
        self.state.compare_exchange(NEW, state, Ordering::Acquire, Ordering::Relaxed).is_ok()
    }

    #[inline(never)]
    fn lock_slowly(&self, mode: Mode, site: Site) {
        if fast::take_with_closer_look(&self.object, mode, Noun::RwLock, site, || self.enter(mode)) {
            return;
        }
        let regain = || {
            if self.flavour == Flavour::ParkingLot && is_relock(site) {
                self.regain(mode, site);
            }
        };
        on_unwind(regain, || self.check_and_take(mode, site));
    }

    /// Takes it back for a guard that has released it, after `pause`. The guard stays valid if either unwinds.
    pub fn relock(&self, mode: Mode, site: Site, pause: impl FnOnce()) {
        on_unwind(
            || self.regain(mode, site),
            || {
                pause();
                self.check_and_take(mode, site);
            },
        );
    }

    fn regain(&self, mode: Mode, site: Site) {
        monitor::regain(self.request(mode, site), &|| self.enter(mode));
    }

    #[inline]
    fn check_and_take(&self, mode: Mode, site: Site) {
        assert!(self.state.load(Ordering::Relaxed) & CROWDED == 0, "too many active read locks on RwLock");
        let request = self.request(mode, site);
        let actor = monitor::user_of(&self.object, site);
        if let Some(actor) = actor {
            request.check(actor, &|| self.admits(mode));
        }
        self.wait_for(request, actor, None);
    }

    fn wait_for(&self, request: Request<'_>, actor: Option<&Actor>, deadline: Option<Instant>) -> bool {
        if request.mode.writes() {
            monitor::step(actor, self.object.id(), Access::Write, request.site);
            self.state.fetch_add(QUEUED_WRITER, Ordering::Relaxed);
        }
        request.take(actor, &Entrance { lock: self, mode: request.mode }, self.key(), deadline)
    }

    #[inline(always)]
    pub fn try_lock(&self, mode: Mode, site: Site) -> bool {
        #[cfg(obligo_tool)]
        let site = engine::frames::with_nearest_callers(site, Noun::RwLock);
        self.try_take(mode, site)
    }

    #[cfg_attr(not(obligo_tool), inline)]
    fn try_take(&self, mode: Mode, site: Site) -> bool {
        #[cfg(obligo_tool)]
        engine::delay::before_lock(self.key(), site);
        // A `FRESH` hold would count as an acquisition that could have blocked.
        (!self.object.has(PENDING) && self.take_quickly(mode, site))
            || self.request(mode, site).try_take(|| self.enter(mode))
    }

    pub fn try_lock_for(&self, mode: Mode, timeout: Duration, site: Site) -> bool {
        let request = self.request(mode, site);
        request.try_take(|| self.enter(mode))
            || (!timeout.is_zero()
                && self.wait_for(request, monitor::user_of(&self.object, site), engine::deadline(Some(timeout))))
    }

    /// # Safety
    /// The thread holds the lock as `Upgradable`.
    pub unsafe fn upgrade(&self, site: Site) {
        // If this unwinds, the thread still holds the lock as its guard says.
        self.check_and_take(Mode::Upgrade, site);
    }

    /// # Safety
    /// As for `upgrade`.
    pub unsafe fn try_upgrade_for(&self, timeout: Duration, site: Site) -> bool {
        self.try_lock_for(Mode::Upgrade, timeout, site)
    }

    /// # Safety
    /// The thread holds the lock in this mode.
    #[cfg_attr(not(any(debug_assertions, obligo_tool)), inline(always))]
    pub unsafe fn unlock(&self, mode: Mode) {
        #[cfg(obligo_tool)]
        let key = self.key();
        if fast::release(&self.object, mode) {
            self.give_up(increment(mode));
        } else {
            self.unlock_out_of_turn(mode);
        }
        #[cfg(obligo_tool)]
        engine::delay::after_release(key);
    }

    #[cold]
    #[inline(never)]
    fn unlock_out_of_turn(&self, mode: Mode) {
        if fast::release_out_of_turn(&self.object, mode) {
            self.give_up(increment(mode));
        } else {
            self.unlock_slowly(mode, increment(mode));
        }
    }

    #[cold]
    #[inline(never)]
    fn unlock_slowly(&self, mode: Mode, amount: u64) {
        fast::move_first_to_graph(&self.object, &self.first);
        monitor::release(&self.object, mode, || self.give_up(amount));
    }

    #[inline(always)]
    fn give_up(&self, amount: u64) {
        let key = self.key();
        let before = self.state.fetch_sub(amount, Ordering::Release);
        if before & SLEEPERS != 0 {
            wake_after(key, before, amount);
        }
    }

    /// # Safety
    /// The thread holds the lock as `from`.
    pub unsafe fn downgrade(&self, from: Mode, to: Mode) {
        let id = self.object.id();
        let actor = registry::running();
        let hold = actor.and_then(|actor| actor.holds.find(|hold| hold.id == id && hold.mode == from));
        self.unlock_slowly(from, increment(from).wrapping_sub(increment(to)));
        if let Some((actor, hold)) = actor.zip(hold) {
            self.request(to, hold.site).record(actor);
        }
    }

    #[track_caller]
    pub fn is_locked(&self) -> bool {
        self.look() & obstacles(Mode::Write) != 0
    }

    #[track_caller]
    pub fn is_locked_exclusive(&self) -> bool {
        self.look() & WRITER != 0
    }

    #[track_caller]
    fn look(&self) -> u64 {
        self.request(Mode::Read, Location::caller()).look();
        self.state.load(Ordering::Relaxed)
    }

    #[inline(always)]
    fn key(&self) -> u64 {
        self as *const RwLock as u64
    }

    /// Each slow path starts with this.
    fn request(&self, mode: Mode, site: Site) -> Request<'_> {
        fast::prepare(&self.object, &self.first, || self.leave_new(0));
        Request { lock: &self.object, mode, site, transferable: self.flavour == Flavour::ParkingLot }
    }
}

impl Drop for RwLock {
    #[inline]
    fn drop(&mut self) {
        let held = *self.state.get_mut() & obstacles(Mode::Write) != 0;
        let word = *self.object.word.get_mut();
        if word & PENDING != 0 {
            // SAFETY: it is `PENDING` as it is dropped.
            unsafe { fast::discard(*self.first.get_mut()) };
        }
        if held || word & (LISTED | SIMULATED) != 0 {
            monitor::lock_dropped(&self.object, held);
        }
    }
}
