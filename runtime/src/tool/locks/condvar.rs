//! The monitor's part of parking_lot's condvar.
//!
//! Natively parking_lot queues and wakes the waiters. It may move a notified one straight to the mutex's queue without
//! waking it, so each wait names the mutex as the next. In a simulation the waiters stand in a line of obligo's own,
//! and are woken oldest first and never without cause, as parking_lot's are.

use super::lock::{Lock, Mode};
use crate::base::{Noun, Site};
use crate::engine::delay::{self, Kind};
use crate::engine::{self, Access, Line, Ticket, frames};
use crate::monitor::{self, fast, foreign, trace};
use crate::records::object::SIMULATED;
use crate::records::{self, Actor, Clue, LastNotification, NextWait, Object, Target, Wait, Whom, line_key, registry};
use std::cell::Cell;
use std::panic::Location;
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

/// In each method the closure is parking_lot's own code.
pub struct Condvar {
    object: Object,
    last_notification: LastNotification,
    /// How many notifications have found a waiter. It wraps.
    wake_ups: AtomicU32,
}

impl Condvar {
    /// It has no waiters.
    #[expect(clippy::new_without_default, reason = "only a constant needs it")]
    pub const fn new() -> Condvar {
        let object = Object::new(Noun::Condvar, None);
        Condvar { object, last_notification: LastNotification::new(), wake_ups: AtomicU32::new(0) }
    }

    /// Whether a waiter was woken.
    #[inline(always)]
    #[track_caller]
    pub fn notify_one(&self, notify: impl Fn() -> bool) -> bool {
        self.notify(Whom::One, Location::caller(), &|| notify().into()) > 0
    }

    /// How many waiters were woken.
    #[inline(always)]
    #[track_caller]
    pub fn notify_all(&self, notify: impl Fn() -> usize) -> usize {
        self.notify(Whom::All, Location::caller(), &notify)
    }

    fn notify(&self, whom: Whom, site: Site, notify: &dyn Fn() -> usize) -> usize {
        delay::point(Kind::Notify, ptr::from_ref(self).addr() as u64, site);
        let is_plain = !self.object.has(SIMULATED) && registry::running().is_some_and(fast::is_unobserved);
        let woken = if is_plain { notify() } else { self.notify_slowly(whom, site, notify) };
        self.last_notification.note(site, woken);
        if woken > 0 {
            self.wake_ups.fetch_add(1, Ordering::Relaxed);
            delay::point(Kind::Notified, ptr::from_ref(self).addr() as u64, site);
        }
        woken
    }

    #[cold]
    fn notify_slowly(&self, whom: Whom, site: Site, notify: &dyn Fn() -> usize) -> usize {
        let actor = monitor::user_of(&self.object, site);
        if let Some(actor) = actor {
            trace::event(actor, "notify", &self.object, site);
        }
        let id = self.object.id();
        monitor::step_anyway(id, Access::Write, site);
        let woken = trace::notifies(actor, &self.object, whom, site, || {
            let parked = notify();
            let mut line = Line::of(line_key(id));
            let first = line.call_one(0);
            let others = if whom == Whom::All { line.call_all() } else { 0 };
            (parked + usize::from(first.is_some()) + others, first)
        });
        engine::released(id);
        woken
    }

    /// Begins a wait by the holder of `mutex`.
    #[track_caller]
    pub fn waiter<'a>(&'a self, mutex: &'a Lock) -> Waiter<'a> {
        let site = frames::with_callers(Location::caller());
        delay::point(Kind::Wait, ptr::from_ref(self).addr() as u64, site);
        let actor = monitor::user_of(&self.object, site);
        if let Some(actor) = actor {
            trace::event(actor, "wait", &self.object, site);
        }
        Waiter { condvar: self, mutex, actor, site, has_parked: Cell::new(false) }
    }
}

/// One wait, until the mutex is held again.
pub struct Waiter<'a> {
    condvar: &'a Condvar,
    mutex: &'a Lock,
    actor: Option<&'a Actor>,
    site: Site,
    has_parked: Cell<bool>,
}

impl Waiter<'_> {
    fn wait<'a>(&self, clue: &'a (dyn Fn() -> Clue + Sync)) -> Wait<'a> {
        let object = &self.condvar.object;
        let wait = Wait::new(Target::Condvar, object.id(), Access::AwaitRead, object.label, self.site);
        Wait { clue: Some(clue), ..wait }
    }

    fn trace_sleep(&self) {
        if let Some(actor) = self.actor {
            trace::will_sleep_on(actor, self.condvar.object.tag(), self.site);
        }
    }

    /// `park` releases the mutex and sleeps.
    pub fn parked(&self, timeout: Option<Duration>, is_mutex_open: &(dyn Fn() -> bool + Sync), park: &mut dyn FnMut()) {
        let Waiter { condvar, mutex, site, .. } = *self;
        self.trace_sleep();
        mutex.give_up(Mode::Write);
        self.has_parked.set(true);
        let clue = || condvar.last_notification.clue();
        let wake_ups = condvar.wake_ups.load(Ordering::Relaxed);
        // If another waiter was the one to be woken, this one cannot return without the mutex either.
        let is_due = || condvar.wake_ups.load(Ordering::Relaxed) != wake_ups && !is_mutex_open();
        let next_wait = NextWait { wait: foreign::retaking_wait(&mutex.0, site), is_due: &is_due };
        foreign::parked(
            &Wait { next_wait: Some(&next_wait), ..self.wait(&clue).until(engine::deadline(timeout)) },
            park,
        );
    }

    /// The whole sleep of a simulated thread, in which `unlock` releases the mutex. Returns whether the time ran out.
    pub fn sleep(&self, timeout: Option<Duration>, unlock: impl FnOnce()) -> bool {
        let actor = self.actor.expect("a simulated thread has a record");
        let condvar = self.condvar;
        let id = condvar.object.id();
        monitor::step(Some(actor), id, Access::Write, self.site);
        let ticket = Ticket::new(line_key(id), None);
        ticket.owner.store(actor.key(), Ordering::Relaxed);
        // SAFETY: the ticket stays in this frame, and leaves the line when it is dropped.
        unsafe { Line::of(line_key(id)).join(&ticket) };
        self.trace_sleep();
        unlock();
        let clue = || condvar.last_notification.clue();
        foreign::await_turn(actor, &self.wait(&clue), timeout, &|| ticket.is_called());
        !ticket.leave()
    }
}

impl Drop for Waiter<'_> {
    /// A fair release hands the mutex to a waiter, which then does not ask for it.
    fn drop(&mut self) {
        let mutex = &self.mutex.0;
        if self.has_parked.get() && foreign::own_hold(mutex, records::Mode::Write).is_none() {
            foreign::record(mutex, records::Mode::Write, self.site);
        }
    }
}
