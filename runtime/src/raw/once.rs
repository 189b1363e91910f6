//! One-time initialisation. The thread that runs the initialiser holds it like a lock.

use crate::base::{Noun, Site};
use crate::engine::context::{self, Role};
use crate::engine::delay::{self, Kind};
use crate::engine::{Access, Bell, Initialiser, frames, observer, schedule};
use crate::monitor::{self, Request};
use crate::records::Mode;
use crate::records::{Actor, Object, line_key, registry};
use parking_lot::OnceState;
use std::panic::Location;
use std::sync::atomic::{AtomicU8, Ordering};

const NEW: u8 = 0;
const POISONED: u8 = 1;
const RUNNING: u8 = 2;
/// Done by a schedule, in which each look at it is a step.
const JUST_DONE: u8 = 3;
const DONE: u8 = 4;

pub(crate) struct Poisoned;

/// What a call does if an earlier initialiser has panicked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnPoison {
    Panic,
    Ignore,
}

pub(crate) struct Once {
    object: Object,
    initialiser: Initialiser,
    state: AtomicU8,
    bell: Bell,
}

/// Ends an initialiser's run, and leaves `once` in `state`.
struct Finish<'a> {
    once: &'a Once,
    state: u8,
}

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        let Finish { once, state } = *self;
        // A static has to be as good as new for the schedule after this one.
        let state = if state == POISONED && schedule::is_over() { NEW } else { state };
        monitor::release(&once.object, Mode::Init, || once.state.store(state, Ordering::Release));
        once.bell.ring(line_key(once.object.id()));
    }
}

impl Once {
    #[inline]
    pub const fn new(made: Option<Site>, noun: Noun) -> Once {
        Once {
            object: Object::new(noun, made),
            initialiser: Initialiser::new(),
            state: AtomicU8::new(NEW),
            bell: Bell::new(),
        }
    }

    fn state(&self) -> u8 {
        self.state.load(Ordering::Acquire)
    }

    #[inline]
    #[track_caller]
    pub fn is_completed(&self) -> bool {
        self.state.load(Ordering::Acquire) == DONE || self.look(Location::caller())
    }

    #[cold]
    fn look(&self, site: Site) -> bool {
        if self.state() != JUST_DONE || !self.initialiser.is_past() {
            monitor::step(registry::running(), self.object.id(), Access::Read, site);
        } else if context::role() == Role::Program {
            self.state.store(DONE, Ordering::Release);
        }
        self.state() >= JUST_DONE
    }

    /// One look, which is a step.
    #[track_caller]
    pub fn progress(&self) -> OnceState {
        if self.is_completed() {
            return OnceState::Done;
        }
        match self.state() {
            NEW => OnceState::New,
            POISONED => OnceState::Poisoned,
            RUNNING => OnceState::InProgress,
            _ => OnceState::Done,
        }
    }

    pub fn reset(&mut self) {
        *self.state.get_mut() = NEW;
    }

    pub fn complete(&mut self) {
        *self.state.get_mut() = DONE;
    }

    /// Waits until `is_ready` holds for the state.
    fn await_state(&self, actor: Option<&Actor>, site: Site, is_ready: impl Fn(u8) -> bool + Sync) {
        let request = self.request(site);
        if let Some(actor) = actor {
            request.report_if_held_by_self(actor);
        }
        observer::before_wait(|| is_ready(self.state()));
        monitor::pass(actor, &request.wait(), &self.bell.gate(|| is_ready(self.state())), line_key(self.object.id()));
    }

    fn request(&self, site: Site) -> Request<'_> {
        Request { lock: &self.object, mode: Mode::Init, site, transferable: false }
    }

    /// Runs `init`, which is told of poison, unless another thread has finished its own.
    pub fn call(&self, on_poison: OnPoison, site: Site, init: &mut dyn FnMut(bool)) -> Result<(), Poisoned> {
        let site = frames::with_callers(site);
        delay::point(Kind::Initialise, std::ptr::from_ref(self).addr() as u64, site);
        let actor = monitor::user_of(&self.object, site);
        loop {
            self.await_state(actor, site, |state| state != RUNNING);
            match self.state() {
                JUST_DONE | DONE => return Ok(()),
                POISONED if on_poison == OnPoison::Panic => return Err(Poisoned),
                RUNNING => {}
                state if self.state.compare_exchange(state, RUNNING, Ordering::Acquire, Ordering::Relaxed).is_ok() => {
                    if let Some(actor) = actor {
                        self.request(site).record(actor);
                    }
                    let mut finish = Finish { once: self, state: POISONED };
                    self.initialiser.begin();
                    init(state == POISONED);
                    Initialiser::finish();
                    finish.state = if self.initialiser.began_in_schedule() { JUST_DONE } else { DONE };
                    return Ok(());
                }
                _ => {}
            }
        }
    }

    /// Waits for another thread's initialiser.
    pub fn wait(&self, on_poison: OnPoison, site: Site) -> Result<(), Poisoned> {
        let actor = monitor::user_of(&self.object, site);
        loop {
            self.await_state(actor, site, |state| {
                state >= JUST_DONE || (state == POISONED && on_poison == OnPoison::Panic)
            });
            match self.state() {
                JUST_DONE | DONE => return Ok(()),
                POISONED => return Err(Poisoned),
                _ => {}
            }
        }
    }
}
