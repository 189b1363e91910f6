//! The condition variable.

use super::flavour::Flavour;
use super::held::Held;
use super::mutex::Mutex;
use super::unwinding::on_unwind;
use crate::base::{Noun, Site};
use crate::engine::delay::{self, Kind};
use crate::engine::{self, Access, Detail, Line, Ticket, Wake, schedule};
use crate::monitor::{self, AsleepServer, GaugeProbe, Gift, Grant, Named, Obligation, TrackedWait, fast, trace};
use crate::records::Mode;
use crate::records::object::{ANNOTATED, SIMULATED, SLEEPERS};
use crate::records::{Account, Actor, LastNotification, Object, Target, Wait, Whom, line_key, registry};
use std::ptr::null_mut;
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::time::{Duration, Instant};

pub(crate) struct Condvar {
    object: Object,
    /// A leaked box, once it is tracked.
    account: AtomicPtr<Arc<Account>>,
    last_notification: LastNotification,
}

impl std::panic::UnwindSafe for Condvar {}
impl std::panic::RefUnwindSafe for Condvar {}

impl Condvar {
    #[inline]
    pub const fn new(made: Site) -> Condvar {
        let object = Object::new(Noun::Condvar, Some(made));
        Condvar { object, account: AtomicPtr::new(null_mut()), last_notification: LastNotification::new() }
    }

    pub const fn set_name(&mut self, name: &'static str) {
        self.object.label.set_name(name);
    }

    pub const fn set_level(&mut self, level: u32) {
        self.object.label.set_level(level);
    }

    pub fn id(&self) -> u64 {
        self.object.id()
    }

    #[inline]
    fn account(&self) -> Option<&Arc<Account>> {
        // SAFETY: the box is freed with the condvar, or by `bind` once the schedule that used it is over.
        unsafe { self.account.load(Ordering::Acquire).as_ref() }
    }

    /// Takes `account`, or returns where the condvar was tracked before.
    fn bind(&self, account: &Arc<Account>) -> Result<(), Site> {
        let old = self.account.load(Ordering::Acquire);
        if let Some(current) = self.account().filter(|old| old.schedule == 0 || old.schedule == account.schedule) {
            return Err(current.tracked_at);
        }
        let new = Box::into_raw(Box::new(Arc::clone(account)));
        let bound = self.account.compare_exchange(old, new, Ordering::AcqRel, Ordering::Acquire).is_ok();
        self.object.set(ANNOTATED);
        // SAFETY: the new box was never shared if it lost, and the old one belongs to a schedule that is over.
        unsafe { close(if bound { old } else { new }) };
        if bound { Ok(()) } else { Err(self.account().map_or(account.tracked_at, |first| first.tracked_at)) }
    }

    /// # Safety
    /// `gauge` takes `data`, which is the value of `mutex`.
    pub unsafe fn track(&self, mutex: &Mutex, data: *const (), gauge: GaugeProbe, site: Site) {
        mutex.prepare();
        let Some(actor) = monitor::user_of(&self.object, site).and(monitor::user_of(&mutex.object, site)) else {
            return;
        };
        if monitor::report_if_tracked_under_lock(actor, self.object.tag(), mutex.object.tag(), site) {
            return;
        }
        mutex.lock_unseen(actor, site);
        // SAFETY: the lock is held, and the caller vouches for `data`.
        let mut held = unsafe { Held::new(mutex, data) };
        let (annotations, locked) = held.annotate(site);
        let tracked = annotations.track(actor, locked, self.object.tag(), gauge, |account| self.bind(account));
        mutex.release_unseen();
        tracked.unwrap_or_else(|failure| failure.raise(actor));
    }

    pub fn share_credits(&self, n: usize, site: Site) {
        if let Some(actor) = monitor::user_of(&self.object, site) {
            monitor::share_credits(actor, self.named(site), n);
        }
    }

    pub fn carry(&self, condvar: &Condvar, n: usize, site: Site) -> Obligation {
        let Some(actor) = monitor::user_of(&self.object, site).and(monitor::user_of(&condvar.object, site)) else {
            return Obligation::default();
        };
        Obligation::carry(actor, self.named(site), condvar.named(site), n)
    }

    pub(super) fn grant(&self, gift: Gift, site: Site) -> Option<Grant> {
        Grant::new(monitor::user_of(&self.object, site)?, self.named(site), gift)
    }

    fn named(&self, site: Site) -> Named<'_> {
        Named { tag: self.object.tag(), account: self.account(), site }
    }

    /// The rules that apply to this wait, if the condvar is tracked with this mutex.
    fn rules<'a>(&'a self, actor: &'a Actor, mutex: &Mutex, timed: bool, site: Site) -> Option<TrackedWait<'a>> {
        let wait = TrackedWait { actor, account: self.account()?, mutex: mutex.object.tag(), timed, site };
        wait.check_bound_mutex().then_some(wait)
    }

    /// A `wait_while` that need not block is checked all the same, so that the verdict does not depend on timing.
    #[inline]
    pub fn skip_wait(&self, mut held: Held<'_>, timeout: Option<Duration>, site: Site) {
        if self.account().is_some()
            && let Some(actor) = monitor::user_of(&self.object, site)
            && let Some(rules) = self.rules(actor, held.mutex, engine::deadline(timeout).is_some(), site)
            && let Some((annotations, locked)) = held.annotations(site)
        {
            rules.check_skipped(annotations, locked);
        }
    }

    fn check_wait<'a>(
        &'a self,
        actor: &'a Actor,
        mut held: Held<'_>,
        timed: bool,
        site: Site,
    ) -> Option<AsleepServer<'a>> {
        let mutex = held.mutex;
        trace::event(actor, "wait", &self.object, site);
        let rules = self.rules(actor, mutex, timed, site);
        if let Some((annotations, locked)) = held.annotations(site) {
            annotations.publish(actor, locked).unwrap_or_else(|failure| failure.raise(actor));
            if let Some(rules) = rules {
                rules.check_sleep(annotations);
            }
        }
        if actor.holds.depth() > 1 || mutex.object.label.rank != 0 {
            mutex.prepare();
            let hold = monitor::unlist(actor, &mutex.object, Mode::Write);
            let relist = || {
                if let Some(hold) = &hold {
                    monitor::relist(actor, hold);
                }
            };
            on_unwind(relist, || mutex.request(site).check_retake(actor));
            relist();
        }
        rules?.fall_asleep()
    }

    /// Returns whether the time ran out. If it unwinds, a `Std` mutex has been released, and a `ParkingLot` one is
    /// left to its guard.
    pub fn wait(&self, held: Held<'_>, timeout: Option<Duration>, site: Site) -> bool {
        let mutex = held.mutex;
        delay::point(Kind::Wait, std::ptr::from_ref(self).addr() as u64, site);
        let actor = monitor::user_of(&self.object, site);
        let id = self.object.id();
        let is_std = mutex.flavour == Flavour::Std;
        let deadline = engine::deadline(timeout);
        let server = on_unwind(
            || {
                if is_std {
                    mutex.release()
                }
            },
            || {
                if schedule::needs_step(id, || deadline.is_none().then(|| mutex.object.id())) {
                    monitor::step(actor, id, Access::Write, site);
                }
                self.check_wait(actor?, held, deadline.is_some(), site)
            },
        );
        on_unwind(
            || {
                if !is_std {
                    mutex.regain(site);
                }
            },
            || {
                let timed_out = self.sleep(actor, mutex, deadline, site);
                drop(server);
                delay::point(Kind::Wake, std::ptr::from_ref(mutex).addr() as u64, site);
                mutex.retake(actor, site);
                timed_out
            },
        )
    }

    /// Releases the mutex, and sleeps. Returns whether the time ran out.
    fn sleep(&self, actor: Option<&Actor>, mutex: &Mutex, deadline: Option<Instant>, site: Site) -> bool {
        let key = line_key(self.object.id());
        let account = self.account();
        let bound = account.filter(|account| account.mutex.id == mutex.object.id());
        if let Some(actor) = actor {
            trace::will_sleep_on(actor, self.object.tag(), site);
        }
        if engine::wakes_spuriously() {
            if let Some((actor, account)) = actor.zip(bound) {
                monitor::woken_spuriously(actor, account);
            }
            mutex.release();
            return false;
        }
        let ticket = Ticket::new(key, None);
        ticket.owner.store(actor.map_or(0, Actor::key), Ordering::Relaxed);
        {
            let mut line = Line::of(key);
            self.object.set(SLEEPERS);
            // SAFETY: the ticket stays in this frame, and leaves when it is dropped.
            unsafe { line.join(&ticket) };
        }
        mutex.release();

        let clue = || self.last_notification.clue();
        // If the release was a step, notifications after the one that counts may have come, and they are no causes.
        let may_lag = schedule::has_detail(Detail::RELEASES);
        let access = if may_lag { Access::AwaitRead } else { Access::Follow };
        let mut wait = Wait::new(Target::Condvar, self.object.id(), access, self.object.label, site).until(deadline);
        wait.clue = Some(&clue);
        wait.account = account.map(|account| &**account);
        let is_called = || ticket.is_called();
        let slept = if engine::spin::for_event(is_called) {
            Ok(Wake::Ready)
        } else {
            monitor::block(actor, &wait, &ticket, &is_called)
        };
        let called = ticket.leave();
        if let Some(actor) = actor {
            if let Err(stop) = slept {
                // The notification that this thread took was meant for one that goes on.
                if called {
                    Line::of(key).call_one(0);
                }
                monitor::run_command(actor, stop);
            }
            if let Some(account) = bound
                && called
            {
                monitor::woken(actor, account);
            }
        }
        !called
    }

    #[cfg_attr(not(obligo_tool), inline)]
    pub fn notify_one(&self, site: Site) -> bool {
        self.notify(Whom::One, site) > 0
    }

    #[cfg_attr(not(obligo_tool), inline)]
    pub fn notify_all(&self, site: Site) -> usize {
        self.notify(Whom::All, site)
    }

    #[inline(always)]
    fn notify(&self, whom: Whom, site: Site) -> usize {
        #[cfg(obligo_tool)]
        delay::point(Kind::Notify, std::ptr::from_ref(self).addr() as u64, site);
        if !self.object.has(SLEEPERS | ANNOTATED | SIMULATED) && registry::running().is_some_and(fast::is_unobserved) {
            self.last_notification.note(site, 0);
            return 0;
        }
        self.notify_slowly(whom, site)
    }

    #[inline(never)]
    fn notify_slowly(&self, whom: Whom, site: Site) -> usize {
        let actor = monitor::user_of(&self.object, site);
        let id = self.object.id();
        if let Some(actor) = actor {
            trace::event(actor, "notify", &self.object, site);
        }
        if schedule::needs_step(id, || actor?.holds.newest_exclusive()) {
            monitor::step_anyway(id, Access::Write, site);
        }
        if !self.object.has(SLEEPERS | ANNOTATED) && actor.is_some_and(|actor| !actor.is_traced()) {
            self.last_notification.note(site, 0);
            return 0;
        }
        let position = if whom == Whom::All || !self.object.has(SLEEPERS) {
            0
        } else {
            engine::choose(|| Line::of(line_key(id)).len())
        };
        let woken = trace::notifies(actor, &self.object, whom, site, || self.wake(actor, whom, position, site));
        engine::released(id);
        delay::point(Kind::Notified, std::ptr::from_ref(self).addr() as u64, site);
        woken
    }

    /// Returns how many sleepers it woke, and the key of the first.
    fn wake(&self, actor: Option<&Actor>, whom: Whom, position: usize, site: Site) -> (usize, Option<u64>) {
        let mut first = None;
        let mut line = None;
        let wake = || {
            // It is kept until the ledger's locks are released, for dropping it wakes the sleepers.
            let line = line.insert(Line::of(line_key(self.object.id())));
            first = line.call_one(position);
            let woken = usize::from(first.is_some()) + if whom == Whom::All { line.call_all() } else { 0 };
            if line.is_empty() {
                self.object.clear(SLEEPERS);
            }
            woken
        };
        let wake = self.object.has(SLEEPERS).then_some(wake);
        let woken = match self.account() {
            Some(account) => monitor::notify(actor, account, wake),
            None => wake.map_or(0, |mut wake| wake()),
        };
        self.last_notification.note(site, woken);
        drop(line);
        (woken, first)
    }
}

/// # Safety
/// `account` is null, or a leaked box that nothing else will use.
unsafe fn close(account: *mut Arc<Account>) {
    if !account.is_null() {
        // SAFETY: passed on to the caller.
        unsafe { Box::from_raw(account) }.set_gone();
    }
}

impl Drop for Condvar {
    #[inline]
    fn drop(&mut self) {
        if let Some(site) = self.account().map(|account| account.tracked_at) {
            // SAFETY: the condvar owns the box, and is not used again.
            unsafe { close(*self.account.get_mut()) };
            if let Some(actor) = registry::running() {
                trace::cancels(actor, self.object.tag(), site);
            }
        }
    }
}
