//! What the monitor does when a lock is taken and released.

use super::held::{FRESH, Hold, INSIDE, Mode, PHANTOM, SLOW, SOURCE};
use super::object::{ANNOTATED, ASSIGNED, ID, INTERNAL, LISTED, Object, PENDING, SIMULATED, fresh_id, ready_id};
use super::order::{self, Circle, Dependency};
use super::thread::{self, Phase, Thread};
use super::wait::{self, Target, Wait};
use super::{diagnose, emergency, fail, ledger, levels, stage, trace, watchdog};
use crate::base::config::{self, OnViolation};
use crate::base::{Noun, Relax, Shared, Site};
use crate::engine::context::{self, Role};
use crate::engine::sim::{self, Detail};
use crate::engine::{self, Access, Gate, Op};
use std::hint::cold_path;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::time::{Duration, Instant};

/// How long a thread that has inverted the order stays in its wait, in case that is a deadlock here and now.
const LINGER: Duration = Duration::from_millis(500);

/// A name for the held locks, as far as the order of this acquisition depends on them; 0 if nothing can be wrong.
#[inline(always)]
fn context_of(thread: &Thread, mode: Mode, shareable: bool) -> u64 {
    let sum: u64 = thread.held.sum();
    // Even alone, a write to a shareable lock can queue between two reads.
    if shareable && (sum != 0 || matches!(mode, Mode::Write)) {
        sum.wrapping_add(thread.held.salt.wrapping_mul(2 * mode as u64 + 3))
    } else {
        sum
    }
}

#[inline(always)]
fn is_known(thread: &Thread, lock: &Object, id: u64, context: u64) -> bool {
    lock.seen.get() == context || {
        cold_path();
        thread.learner.known.contains(context.rotate_left(17) ^ id)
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

/// The fast path: if no check can fail and `enter` takes the lock, records that and returns true. It writes to nothing
/// but the lock and the thread's own record.
#[inline(always)]
pub(crate) fn take_quickly(
    thread: &Thread,
    lock: &Object,
    mode: Mode,
    shareable: bool,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    let word: u64 = lock.word.get();
    let context: u64 = context_of(thread, mode, shareable);
    // A `PENDING` mutex is only known under the locks of its first dependency, and its hold is then `FRESH` again.
    if context == 0 {
        if word & (ASSIGNED | SIMULATED | PENDING) != ASSIGNED {
            cold_path();
            return false;
        }
    } else if word & (ASSIGNED | SIMULATED) != ASSIGNED
        || !is_known(thread, lock, word & ID, context)
        || !thread.held.has_room()
    {
        cold_path();
        return false;
    }
    if !enter() {
        cold_path();
        return false;
    }
    // SAFETY: there is room while nothing is held, and otherwise it was just checked.
    unsafe { thread.held.push_unchecked(word & (ID | PENDING), mode, site, &lock.label) };
    true
}

/// The fast path of a release: true if there is nothing left to do but open the lock.
#[inline(always)]
pub(crate) fn release_quickly(lock: &Object, mode: Mode) -> bool {
    match thread::known() {
        Some(thread) => thread.held.pop_if(lock.word.get() & (ID | ANNOTATED), mode),
        None => false,
    }
}

/// The fast path of a mutex's first use, which `enter` takes only if it is new. A dependency is left in `slot`.
#[inline(always)]
pub(crate) fn take_new(
    thread: &Thread,
    lock: &Object,
    slot: &AtomicPtr<()>,
    site: Site,
    enter: impl FnOnce() -> bool,
) -> bool {
    if lock.word.get() != 0 {
        return false;
    }
    if thread.held.sum() != 0 {
        return lock.label.rank == 0 && take_new_under(thread, lock, slot, site, enter);
    }
    if let Some(id) = ready_id()
        && enter()
    {
        lock.word.store(id | ASSIGNED, Ordering::Release);
        // SAFETY: there is room while nothing is held.
        unsafe { thread.held.push_unchecked(id, Mode::Write, site, &lock.label) };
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
    let id: u64 = fresh_id();
    let first: Shared<Dependency> = order::first_dependency(thread, id, site);
    if !enter() {
        return false;
    }
    slot.store(Shared::into_raw(first).cast_mut().cast(), Ordering::Relaxed);
    lock.seen.store(thread.held.sum(), Ordering::Relaxed);
    lock.word.store(id | ASSIGNED | PENDING, Ordering::Release);
    thread.held.push(id, Mode::Write, FRESH, site, &lock.label);
    true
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
        let access: Access = match (self.lock.label.noun, self.mode) {
            (Noun::Mutex, _) => Access::Lock,
            (_, Mode::Read | Mode::RecursiveRead) => Access::AwaitRead,
            _ => Access::AwaitWrite,
        };
        let target: Target = Target::Lock { mode: self.mode, transferable: self.transferable };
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
        if lock.label.rank != 0 || context_of(thread, self.mode, lock.label.noun == Noun::RwLock) != 0 {
            self.check_order(thread, false, is_open);
        }
    }

    /// The level rule and the learned order. `retaking` is for the end of a condvar wait.
    pub fn check_order(&self, thread: &Thread, retaking: bool, is_open: &dyn Fn() -> bool) {
        let Request { lock, mode, site, .. } = *self;
        let id: u64 = lock.id();
        let blocking: levels::Blocking = if retaking { levels::Blocking::Retake } else { levels::Blocking::Lock };
        if i64::from(lock.label.rank) > thread.ceiling.get().max(0) {
            levels::check_debts(thread, blocking, lock.tag(), site, 0);
        }
        let context: u64 = context_of(thread, mode, lock.label.noun == Noun::RwLock);
        let cached: bool = thread.stage == 0;
        if context == 0 || (cached && is_known(thread, lock, id, context)) {
            return;
        }
        let builds_on_own: bool = matches!(mode, Mode::Upgrade | Mode::RecursiveRead);
        levels::check_held(thread, blocking, lock.tag(), site, if builds_on_own { id } else { 0 });
        if !is_open() {
            self.check_not_own(thread);
        }
        match order::learn(thread, lock, mode, site) {
            Ok(_) if !cached => {}
            Ok(is_new) => {
                thread.learner.known.insert(context.rotate_left(17) ^ id, !is_new);
                if !lock.has(SIMULATED) {
                    lock.seen.store(context, Ordering::Relaxed);
                }
            }
            Err(circle) => self.inverted(thread, &circle, is_open),
        }
    }

    /// A thread that waits for its own hold is stuck, whatever the others do.
    pub fn check_not_own(&self, thread: &Thread) {
        let id: u64 = self.lock.id();
        if let Some(hold) = thread.held.find(|hold| hold.id == id && self.mode.conflicts_with(hold.mode)) {
            fail::stuck(thread, &|| diagnose::hang::relock(thread, &hold, self.mode, self.site));
        }
    }

    #[cold]
    fn inverted(&self, thread: &Thread, circle: &Circle, is_open: &dyn Fn() -> bool) {
        if thread.stage == 0 && config::get().on_violation != OnViolation::Warn && thread.can_unwind() && !is_open() {
            let until: Instant = Instant::now() + LINGER;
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
            let _aside: context::Aside = context::Aside::new(context::role());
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
        let taken: bool = wait::pass(Some(thread), &self.wait().until(deadline), gate, key);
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
        let taken: bool = enter();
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
        && thread.held.pop_slow_write(lock.id())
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
    let id: u64 = lock.id();
    if thread.held.pop_if(id, mode) {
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
    let me: Option<&Thread> = thread::known();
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
