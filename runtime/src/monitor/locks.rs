//! What the monitor does when a lock is taken and released, where the [fast paths](super::quick) do not apply.

use super::held::{Hold, INSIDE, Mode, PHANTOM, SLOW, SOURCE};
use super::object::{INTERNAL, LISTED, Object, SIMULATED};
use super::order::{self, Circle};
use super::quick::{context_of, is_known};
use super::thread::{self, Phase, Thread};
use super::wait::{self, Target, Wait};
use super::{diagnose, emergency, fail, ledger, levels, stage, trace, watchdog};
use crate::base::config::{self, OnViolation};
use crate::base::{Noun, Site};
use crate::engine::context::{self, Role};
use crate::engine::sim::{self, Detail};
use crate::engine::{self, Access, Gate, Op};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// How long a thread that has inverted the order stays in its wait, in case that is a deadlock here and now.
const LINGER: Duration = Duration::from_millis(500);

/// The thread that uses `object` at `site`, unless that use goes unchecked.
#[inline]
pub(crate) fn user_of<'a>(object: &Object, site: Site) -> Option<&'a Thread> {
    let Some(thread) = thread::current() else {
        if context::role() == Role::Internal {
            object.set(INTERNAL);
        }
        return None;
    };
    if thread.stage != 0 || object.has(SIMULATED) {
        // The scheduler allocates, so the allocator's locks cannot be part of a schedule.
        if thread.stage != 0 && object.has(INTERNAL) && matches!(object.label.noun, Noun::Mutex | Noun::RwLock) {
            return None;
        }
        stage::touch(thread, object, site);
    }
    Some(thread)
}

/// A lock that a thread wants.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub lock: &'a Object,
    pub mode: Mode,
    pub site: Site,
    pub transferable: bool,
}

impl Request<'_> {
    #[inline]
    pub fn wait(&self) -> Wait<'static> {
        let access = match (self.lock.label.noun, self.mode) {
            (Noun::Mutex, _) => Access::Lock,
            (_, Mode::Read | Mode::RecursiveRead) => Access::AwaitRead,
            _ => Access::AwaitWrite,
        };
        let target = Target::Lock { mode: self.mode, transferable: self.transferable };
        Wait::new(target, self.lock.id(), access, self.lock.label, self.site)
    }

    /// Applies every rule to an acquisition that may block for ever.
    #[inline]
    pub fn check(&self, thread: &Thread, is_open: &dyn Fn() -> bool) {
        let Request { lock, site, .. } = *self;
        trace::event(thread, "acquire", lock, site);
        if thread.probing.get() == lock.id() {
            fail::stuck(thread, &|| diagnose::misuse::probe_locks_itself(thread, lock.tag(), site));
        }
        if i64::from(lock.label.rank) > thread.ceiling.get().max(0) {
            ledger::settle(thread, ledger::Due::Lock(lock.tag()), site);
        }
        if lock.label.rank != 0 || context_of(thread, self.mode, lock.label.noun == Noun::RwLock).is_some() {
            self.check_order(thread, false, is_open);
        }
    }

    /// The level rule and the learned order. `retaking` is for the end of a condvar wait.
    pub fn check_order(&self, thread: &Thread, retaking: bool, is_open: &dyn Fn() -> bool) {
        let Request { lock, mode, site, .. } = *self;
        let id = lock.id();
        let blocking = if retaking { levels::Blocking::Retake } else { levels::Blocking::Lock };
        if i64::from(lock.label.rank) > thread.ceiling.get().max(0) {
            levels::check_debts(thread, blocking, lock.tag(), site, 0);
        }
        let Some(context) = context_of(thread, mode, lock.label.noun == Noun::RwLock) else { return };
        let cached = thread.stage == 0;
        if cached && is_known(thread, lock, id, context) {
            return;
        }
        let builds_on_own = matches!(mode, Mode::Upgrade | Mode::RecursiveRead);
        levels::check_held(thread, blocking, lock.tag(), site, if builds_on_own { id } else { 0 });
        if !is_open() {
            self.check_not_own(thread);
        }
        match order::learn(thread, lock, mode, site) {
            Ok(_) if !cached => {}
            Ok(is_new) => {
                thread.learner.known.insert(context, id, !is_new);
                if !lock.has(SIMULATED) {
                    lock.seen.store(context, Ordering::Relaxed);
                }
            }
            Err(circle) => self.inverted(thread, &circle, is_open),
        }
    }

    /// A thread that waits for its own hold is stuck, whatever the others do.
    pub fn check_not_own(&self, thread: &Thread) {
        let id = self.lock.id();
        if let Some(hold) = thread.held.find(|hold| hold.id == id && self.mode.conflicts_with(hold.mode)) {
            fail::stuck(thread, &|| diagnose::hang::relock(thread, &hold, self.mode, self.site));
        }
    }

    #[cold]
    fn inverted(&self, thread: &Thread, circle: &Circle, is_open: &dyn Fn() -> bool) {
        if thread.stage == 0 && config::get().on_violation != OnViolation::Warn && thread.can_unwind() && !is_open() {
            let until = Instant::now() + LINGER;
            watchdog::hurry();
            wait::poll(thread, &self.wait(), &|| is_open() || Instant::now() > until);
        }
        fail::violate(thread, &|| diagnose::order::inversion(thread, circle, self.lock.tag(), self.site));
    }

    /// Takes the lock through `gate`, which is woken under `key`. Returns false if the deadline passes first.
    pub fn take(&self, thread: Option<&Thread>, gate: &impl Gate, key: u64, deadline: Option<Instant>) -> bool {
        let Some(thread) = thread else {
            if context::role() == Role::Observer && !gate.is_open() {
                stage::skip_observation();
            }
            let _aside = context::Aside::new(context::role());
            if context::role() == Role::Internal && deadline.is_none() {
                emergency::take(self, gate, key);
                return true;
            }
            return wait::pass(None, &self.wait().until(deadline), gate, key);
        };
        if deadline.is_some() {
            stage::look_at_locks();
        } else if thread.stage != 0 {
            wait::pass_simulated(thread, &self.wait(), gate);
            self.record(thread);
            return true;
        }
        let taken = wait::pass(Some(thread), &self.wait().until(deadline), gate, key);
        if taken {
            self.record(thread);
        }
        taken
    }

    /// Takes the lock if `enter` can. It cannot block, so it has no order to keep.
    pub fn try_take(&self, enter: impl FnOnce() -> bool) -> bool {
        let Some(thread) = user_of(self.lock, self.site) else { return enter() };
        trace::event(thread, "acquire", self.lock, self.site);
        stage::look_at_locks();
        wait::step(Some(thread), self.lock.id(), Access::Write, self.site);
        let taken = enter();
        if taken {
            self.record(thread);
        } else {
            trace::act(thread, self.site, |names| format!("fail to take {}", names.of(self.lock.tag())));
        }
        taken
    }

    /// Notes that the thread now holds the lock.
    #[inline]
    pub fn record(&self, thread: &Thread) {
        let Request { lock, mode, site, .. } = *self;
        if mode == Mode::Upgrade {
            unlist(thread, lock, Mode::Upgradable);
        }
        let flags: u64 = match (thread.is_unobserved(), lock.has(INTERNAL)) {
            (true, _) => 0,
            (false, false) => SLOW,
            (false, true) => SLOW | INSIDE,
        };
        thread.held.push(lock.id(), mode, flags, site, &lock.label);
        if thread.traced.get() {
            trace::took(thread, lock, mode, site);
        }
    }

    /// Lets a simulation run other threads before this one looks at the lock.
    pub fn look(&self) {
        stage::look_at_locks();
        wait::step(user_of(self.lock, self.site), self.lock.id(), Access::Read, self.site);
    }

    /// Notes that a guard stands for a lock which the thread does not hold.
    pub fn record_phantom(&self, thread: &Thread) {
        thread.held.push(self.lock.id(), self.mode, PHANTOM, self.site, &self.lock.label);
    }
}

/// Takes `lock` off the thread's stack.
pub(crate) fn unlist(thread: &Thread, lock: &Object, mode: Mode) -> Option<Hold> {
    order::before_release(thread, lock.id());
    let (position, hold) = thread.held.remove(lock.id(), mode)?;
    if position < thread.held.depth() {
        thread.learner.forget_from(position);
    }
    if hold.flags & SOURCE != 0 && thread.stage == 0 && mode != Mode::Init {
        lock.set(LISTED);
    }
    Some(hold)
}

/// Puts back what `unlist` took off.
pub(crate) fn relist(thread: &Thread, hold: &Hold) {
    thread.held.push(hold.id, hold.mode, hold.flags & (SLOW | INSIDE), hold.site, &hold.label);
}

/// The slow path of a release. `open` opens the lock, unless the guard was a phantom.
#[inline]
pub(crate) fn release(lock: &Object, mode: Mode, open: impl FnOnce()) {
    if let Some((world, thread)) = sim::current().zip(thread::known())
        && mode == Mode::Write
        && !(thread.traced.get() || world.has_detail(Detail::RELEASES))
        && thread.held.pop_if(lock.id(), Mode::Write, SLOW)
    {
        world.released(lock.id(), false);
        return open();
    }
    release_fully(lock, mode, open);
}

#[inline(never)]
fn release_fully(lock: &Object, mode: Mode, open: impl FnOnce()) {
    let Some(thread) = thread::known().filter(|thread| thread.stage == 0 || !lock.has(INTERNAL)) else {
        if context::role() == Role::Retired {
            void_leaked(lock);
        }
        return open();
    };
    let id = lock.id();
    if thread.held.pop_if(id, mode, 0) {
        return open();
    }
    // Anyone can ask whether an initialiser has finished, so its end is always a step.
    if let Some(world) = sim::current().filter(|world| mode == Mode::Init || world.has_detail(Detail::RELEASES))
        && let Some(hold) = thread.held.find(|hold| hold.id == id)
    {
        // A guard is being dropped, so this goes ahead even if the schedule is over.
        world.point(Op { object: id, access: Access::Write, site: hold.site }, None, None);
    }
    let Some(hold) = unlist(thread, lock, mode) else {
        void_leaked(lock);
        return open();
    };
    if hold.flags & PHANTOM == 0 {
        engine::released(id, mode == Mode::Read || mode == Mode::Upgradable);
        if thread.traced.get() && hold.flags & INSIDE == 0 {
            trace::let_go(thread, &hold);
        }
        open();
    }
}

/// A lock is dropped. If it is still `held`, its guard was leaked.
#[cold]
pub(crate) fn dropped(lock: &Object, held: bool) {
    while held && void_leaked(lock) {}
    order::forget(lock.id(), lock.has(LISTED));
}

/// Clears a hold that will never be released by the thread that took it.
#[cold]
fn void_leaked(lock: &Object) -> bool {
    lock.set(LISTED);
    let me = thread::known();
    if let Some(me) = me.filter(|me| me.held.void(lock.id())) {
        me.held.rebuild();
        me.learner.forget_from(0);
        return true;
    }
    if let Some(me) = me.filter(|me| me.stage != 0) {
        return me.session().neighbours().iter().any(|other| other.held.void(lock.id()));
    }
    let threads = thread::all_native();
    let Some(holder) = threads.iter().find(|other| other.held.void(lock.id())) else { return false };
    // SAFETY: no labels are asked for.
    if holder.phase() == Phase::Exited && unsafe { holder.held.look(false) }.is_empty() {
        thread::unregister(holder);
    }
    true
}
