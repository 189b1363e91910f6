//! The monitor's part of another crate's mutex, read-write lock or `Once`.
//!
//! The fast paths are inlined into the user's crate. Unoptimised they would cost several times the lock itself, so there
//! the `_precompiled` twins are called, which the runtime's own build has optimised.

use crate::base::{Noun, Relax, Site};
use crate::engine::{self, Initialiser, delay, frames};
use crate::monitor::foreign::{self, Remaining};
use crate::monitor::{self, fast};
use crate::records::object::{LISTED, SIMULATED, UNUSED};
use crate::records::{self, Object};
use std::panic::Location;
use std::time::Duration;

/// Whether the explorer runs this thread, which must then not sleep in the crate's own code.
pub fn is_simulated() -> bool {
    engine::is_simulated()
}

/// How a lock is asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Alone.
    Write,
    /// Beside other readers, and behind any writer that is queued.
    Read,
    /// Beside other readers, and ahead of the writers that are queued.
    RecursiveRead,
    /// Beside plain readers only.
    Upgradable,
    /// From `Upgradable` to `Write`.
    Upgrade,
}

impl Mode {
    #[inline(always)]
    pub(super) fn recorded(self) -> records::Mode {
        match self {
            Mode::Write => records::Mode::Write,
            Mode::Read => records::Mode::Read,
            Mode::RecursiveRead => records::Mode::RecursiveRead,
            Mode::Upgradable => records::Mode::Upgradable,
            Mode::Upgrade => records::Mode::Upgrade,
        }
    }
}

/// What a raw lock's `try_` methods return.
pub trait Attempt {
    /// Whether the lock was taken.
    fn has_succeeded(&self) -> bool;
}

impl Attempt for bool {
    #[inline]
    fn has_succeeded(&self) -> bool {
        *self
    }
}

impl<T> Attempt for Option<T> {
    fn has_succeeded(&self) -> bool {
        self.is_some()
    }
}

impl<T, E> Attempt for Result<T, E> {
    fn has_succeeded(&self) -> bool {
        self.is_ok()
    }
}

/// A lock's identity. It lies inside the lock, so it moves with it, and a new lock at an old address is new.
///
/// In each method, `is_open` says whether the lock could be taken now, and the last closure is the crate's own code.
pub struct Lock(pub(super) Object);

impl Lock {
    /// For a mutex.
    pub const fn mutex() -> Lock {
        Lock(Object::new(Noun::Mutex, None))
    }

    /// For a read-write lock.
    pub const fn rw_lock() -> Lock {
        Lock(Object::new(Noun::RwLock, None))
    }

    /// For a `Once`.
    pub const fn once() -> Lock {
        Lock(Object::new(Noun::Once, None))
    }

    #[inline(always)]
    pub(super) fn address(&self) -> u64 {
        self as *const Lock as u64
    }

    /// `take` blocks until it has the lock.
    #[inline(always)]
    #[track_caller]
    pub fn acquire<R>(&self, mode: Mode, is_open: impl Fn() -> bool, take: impl FnOnce() -> R) -> R {
        let site = frames::with_nearest_callers(Location::caller(), self.0.label.noun);
        let is_optimised = frames::is_optimised();
        let remaining =
            if is_optimised { self.ask(mode, site, &is_open) } else { self.ask_precompiled(mode, site, &is_open) };
        let result = take();
        if is_optimised {
            self.taken(remaining, mode, site)
        } else {
            self.taken_precompiled(remaining, mode, site)
        }
        result
    }

    #[inline(always)]
    fn ask(&self, mode: Mode, site: Site, is_open: &dyn Fn() -> bool) -> Remaining<'static> {
        delay::before_lock(self.address(), site);
        foreign::before_taking(&self.0, mode.recorded(), site, is_open)
    }

    #[inline(never)]
    fn ask_precompiled(&self, mode: Mode, site: Site, is_open: &dyn Fn() -> bool) -> Remaining<'static> {
        self.ask(mode, site, is_open)
    }

    #[inline(always)]
    fn taken(&self, remaining: Remaining<'_>, mode: Mode, site: Site) {
        foreign::taken(remaining, &self.0, mode.recorded(), site);
    }

    #[inline(never)]
    fn taken_precompiled(&self, remaining: Remaining<'_>, mode: Mode, site: Site) {
        self.taken(remaining, mode, site);
    }

    /// `attempt` never blocks.
    #[inline(always)]
    #[track_caller]
    pub fn try_acquire<R: Attempt>(&self, mode: Mode, attempt: impl FnOnce() -> R) -> R {
        let site = frames::with_nearest_callers(Location::caller(), self.0.label.noun);
        delay::before_lock(self.address(), site);
        let remaining = foreign::before_trying(&self.0, mode.recorded(), site);
        let result = attempt();
        if result.has_succeeded() {
            self.taken_precompiled(remaining, mode, site);
        }
        result
    }

    /// `attempt` gives up after `timeout`. `None` if that has passed in a simulation, and `attempt` was not run.
    #[inline(always)]
    #[track_caller]
    pub fn acquire_within<R: Attempt>(
        &self,
        mode: Mode,
        timeout: Duration,
        is_open: impl Fn() -> bool,
        attempt: impl FnOnce() -> R,
    ) -> Option<R> {
        let site = frames::with_nearest_callers(Location::caller(), self.0.label.noun);
        delay::before_lock(self.address(), site);
        let remaining = foreign::before_trying_for(&self.0, mode.recorded(), site, timeout, &is_open)?;
        let result = attempt();
        if result.has_succeeded() {
            self.taken_precompiled(remaining, mode, site);
        }
        Some(result)
    }

    /// `open` releases the lock, after which another thread may free it.
    #[inline(always)]
    pub fn release(&self, mode: Mode, open: impl FnOnce()) {
        let address = self.address();
        let must_open = if frames::is_optimised() { self.let_go(mode) } else { self.let_go_precompiled(mode) };
        if must_open {
            open();
        }
        delay::after_release(address);
    }

    #[inline(always)]
    fn let_go(&self, mode: Mode) -> bool {
        fast::release(&self.0, mode.recorded()) || self.let_go_out_of_turn(mode)
    }

    #[cold]
    #[inline(never)]
    fn let_go_out_of_turn(&self, mode: Mode) -> bool {
        fast::release_out_of_turn(&self.0, mode.recorded()) || foreign::release(&self.0, mode.recorded())
    }

    #[inline(never)]
    fn let_go_precompiled(&self, mode: Mode) -> bool {
        self.let_go(mode)
    }

    /// The crate's own code is about to open the lock in a way that [`Lock::release`] does not see.
    pub fn give_up(&self, mode: Mode) {
        self.let_go_precompiled(mode);
    }

    /// Comes just before the downgrade.
    #[track_caller]
    pub fn downgrade(&self, from: Mode, to: Mode) {
        foreign::downgrade(&self.0, from.recorded(), to.recorded(), Location::caller());
    }

    /// Comes before a look at the lock's state. A real thread's look is no use of it: each `call_once` makes one.
    #[inline]
    #[track_caller]
    pub fn look(&self) {
        if is_simulated() {
            foreign::look(&self.0, Location::caller());
        }
    }

    /// `park` sleeps, inside the acquisition that this thread has begun last.
    pub fn parked(&self, timeout: Option<Duration>, park: &mut dyn FnMut()) {
        foreign::parked(&foreign::requested_wait(&self.0).until(engine::deadline(timeout)), park);
    }

    /// Comes before a `Once` may wait until `is_ready` holds.
    #[track_caller]
    pub fn await_initialiser(&self, is_ready: impl Fn() -> bool) {
        foreign::await_initialiser(&self.0, Location::caller(), &is_ready);
    }

    /// Runs a `Once`'s initialiser, which holds it like a lock.
    #[track_caller]
    pub fn initialise(&self, initialiser: impl FnOnce()) {
        struct Running<'a>(&'a Object);

        impl Drop for Running<'_> {
            fn drop(&mut self) {
                monitor::release(self.0, records::Mode::Init, || ());
            }
        }

        foreign::record(&self.0, records::Mode::Init, frames::with_callers(Location::caller()));
        let _running = Running(&self.0);
        initialiser();
        Initialiser::finish();
    }

    /// The lock is dropped. If it is not open, a guard of it was leaked.
    #[inline]
    pub fn dropped(&self, is_open: impl FnOnce() -> bool) {
        let word = self.0.word.get();
        let is_held = word != UNUSED && !is_open();
        if is_held || word & (LISTED | SIMULATED) != 0 {
            monitor::lock_dropped(&self.0, is_held);
        }
    }
}
