//! One-time initialisation. The thread that runs the initialiser holds it like a lock.

use crate::base::{Noun, Site};
use crate::engine::context::{self, Role};
use crate::engine::delay::{self, Kind};
use crate::engine::{self, Access, Bell, frames, sim};
use crate::monitor::{self, Request, stage};
use crate::records::Mode;
use crate::records::{Actor, Object, line_key, registry};
use std::panic::Location;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering};

const NEW: u8 = 0;
const POISONED: u8 = 1;
const RUNNING: u8 = 2;
/// Done by the schedule in `schedule`, in which each look at it is a step.
const JUST_DONE: u8 = 3;
const DONE: u8 = 4;

pub(crate) struct Poisoned;

pub(crate) struct Once {
    object: Object,
    schedule: AtomicU64,
    /// Other threads of that schedule were alive, and might have come first.
    had_rivals: AtomicBool,
    state: AtomicU8,
    bell: Bell,
}

/// Ends an initialiser's run, with this state.
struct Finish<'a>(&'a Once, u8);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        let Finish(once, state) = *self;
        // A static has to be as good as new for the schedule after this one.
        let state = if state == POISONED && engine::schedule_is_over() { NEW } else { state };
        monitor::release(&once.object, Mode::Init, || once.state.store(state, Ordering::Release));
        once.bell.ring(line_key(once.object.id()));
    }
}

fn schedule() -> u64 {
    registry::running().map_or(0, Actor::schedule)
}

impl Once {
    #[inline]
    pub const fn new(made: Option<Site>, noun: Noun) -> Once {
        Once {
            object: Object::new(noun, made),
            schedule: AtomicU64::new(0),
            had_rivals: AtomicBool::new(false),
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
        if self.state() == JUST_DONE && self.schedule.load(Ordering::Relaxed) != schedule() {
            if let Some(world) = sim::current().filter(|world| !world.is_busy())
                && self.had_rivals.load(Ordering::Relaxed)
            {
                world.note_missed_static_race();
            }
            if context::role() == Role::Program {
                self.state.store(DONE, Ordering::Release);
            }
        } else if sim::current().is_some_and(|world| !world.is_busy()) {
            monitor::step(registry::running(), self.object.id(), Access::Read, site);
        }
        self.state() >= JUST_DONE
    }

    pub fn is_poisoned(&self) -> bool {
        self.state() == POISONED
    }

    pub fn is_running(&self) -> bool {
        self.state() == RUNNING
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
            request.waits_for_itself(actor);
        }
        if context::role() == Role::Observer && !is_ready(self.state()) {
            stage::skip_observation();
        }
        monitor::pass(actor, &request.wait(), &self.bell.gate(|| is_ready(self.state())), line_key(self.object.id()));
    }

    fn request(&self, site: Site) -> Request<'_> {
        Request { lock: &self.object, mode: Mode::Init, site, transferable: false }
    }

    /// Runs `init`, which is told of poison, unless another thread has finished its own.
    pub fn call(&self, ignore_poison: bool, site: Site, init: &mut dyn FnMut(bool)) -> Result<(), Poisoned> {
        let site = frames::with_callers(site);
        delay::point(Kind::Initialise, std::ptr::from_ref(self).addr() as u64, site);
        let actor = monitor::user_of(&self.object, site);
        loop {
            self.await_state(actor, site, |state| state != RUNNING);
            match self.state() {
                JUST_DONE | DONE => return Ok(()),
                POISONED if !ignore_poison => return Err(Poisoned),
                RUNNING => {}
                state if self.state.compare_exchange(state, RUNNING, Ordering::Acquire, Ordering::Relaxed).is_ok() => {
                    if let Some(actor) = actor {
                        self.request(site).record(actor);
                    }
                    let mut finish = Finish(self, POISONED);
                    let schedule = schedule();
                    let has_rivals = sim::current().is_some_and(|world| !world.is_busy() && world.has_other_tasks());
                    self.had_rivals.store(has_rivals, Ordering::Relaxed);
                    init(state == POISONED);
                    self.schedule.store(schedule, Ordering::Relaxed);
                    finish.1 = if schedule == 0 { DONE } else { JUST_DONE };
                    if schedule != 0 {
                        stage::note_warm_up();
                    }
                    return Ok(());
                }
                _ => {}
            }
        }
    }

    /// Waits for another thread's initialiser.
    pub fn wait(&self, ignore_poison: bool, site: Site) -> Result<(), Poisoned> {
        let actor = monitor::user_of(&self.object, site);
        loop {
            self.await_state(actor, site, |state| state >= JUST_DONE || (state == POISONED && !ignore_poison));
            match self.state() {
                JUST_DONE | DONE => return Ok(()),
                POISONED => return Err(Poisoned),
                _ => {}
            }
        }
    }
}
