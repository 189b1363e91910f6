//! What the monitor does when a lock is taken and released, where the [fast paths](super::fast) do not apply.

use super::enforce::{self, enforce};
use super::users::user_of;
use super::{balances, emergency, fast, trace, wait, watchdog};
use crate::base::config::{self, OnViolation, UNDER_TOOL};
use crate::base::{Noun, Site};
use crate::checks::levels::Wanted;
use crate::checks::order::{self, Circle, Learned, context_of, is_already_learned};
use crate::checks::{self, Blocking, Due, Misuse, Problem};
use crate::diagnose;
use crate::engine::context::{self, Role, internally};
use crate::engine::{self, Access, Detail, Gate, observer, schedule};
use crate::records::holds::{INSIDE, PHANTOM, SLOW, SOURCE};
use crate::records::object::{INTERNAL, LISTED};
#[cfg(obligo_tool)]
use crate::records::tasks::carried::void as void_carried;
use crate::records::{Actor, Hold, Mode, Object, Phase, Target, Wait, registry};
use crate::verdict::{blame, fail};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// How long a thread that has inverted the order stays in its wait, in case that is a deadlock here and now.
const LINGER: Duration = Duration::from_millis(500);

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
    pub fn check(&self, actor: &Actor, is_open: &dyn Fn() -> bool) {
        let Request { lock, site, .. } = *self;
        trace::event(actor, "acquire", lock, site);
        #[cfg(obligo_tool)]
        super::task_order::blocking_lock_requested(lock, self.mode, site);
        if actor.ledger.probing.get() == lock.id() {
            return enforce::endless_wait(actor, &Misuse::ProbeLocksItself(lock.tag()).at(site));
        }
        if self.is_above_ceiling(actor) {
            enforce(actor, checks::balances::signals(actor, Due::Lock(lock.tag()), site));
        }
        if lock.label.rank != 0 || context_of(actor, self.mode, lock.label.noun).is_some() {
            self.check_order(actor, Blocking::Lock, is_open);
        }
    }

    /// The checks of a condvar wait, which will take its mutex back.
    pub fn check_retake(&self, actor: &Actor) {
        self.check_order(actor, Blocking::Retake, &|| true);
    }

    fn is_above_ceiling(&self, actor: &Actor) -> bool {
        i64::from(self.lock.label.rank) > actor.ceiling.get().max(0)
    }

    /// The level rule and the learned order.
    fn check_order(&self, actor: &Actor, blocking: Blocking, is_open: &dyn Fn() -> bool) {
        let Request { lock, mode, site, .. } = *self;
        let wanted = Wanted { blocking, tag: lock.tag(), site };
        let id = wanted.tag.id;
        if self.is_above_ceiling(actor) {
            balances::check_debts(actor, wanted, None);
        }
        let Some(context) = context_of(actor, mode, lock.label.noun) else { return };
        if lock.seen.load(Ordering::Relaxed) == context || is_already_learned(actor, id, mode, context) {
            return;
        }
        let builds_on_own = matches!(mode, Mode::Upgrade | Mode::RecursiveRead);
        enforce(actor, wanted.against_holds(actor, builds_on_own.then_some(id)));
        if !is_open() && self.report_if_held_by_self(actor) {
            return;
        }

        let learned = order::learn(actor, lock, mode, wait::with_traced_callers(actor, site));
        let is_covered = matches!(learned, Learned::Covered);
        match learned {
            Learned::Known => actor.order.known.count_miss(),
            Learned::Covered | Learned::New => {}
            Learned::Undecided => self.undecided(actor),
            Learned::LatentInversion(circle) => self.latent_inversion(actor, circle),
            Learned::Inversion(circle) => {
                self.inversion(actor, circle, is_open);
                // Under `cargo obligo` the actor goes on, and is not told again.
                if !UNDER_TOOL {
                    return;
                }
            }
        }
        // Covered sets are not cached, for there can be any number of them.
        if !is_covered {
            actor.order.known.insert(context, id);
        }
        lock.note_in_order(context);
    }

    /// An actor that waits for its own hold is stuck, whatever the others do. Returns whether it was reported for that.
    pub fn report_if_held_by_self(&self, actor: &Actor) -> bool {
        let Some(hold) = actor.holds.in_way_of(self.lock.id(), self.mode) else { return false };
        enforce::endless_wait(actor, &Problem::Relock { hold, mode: self.mode }.at(self.site));
        true
    }

    #[cold]
    fn inversion(&self, actor: &Actor, circle: Circle, is_open: &dyn Fn() -> bool) {
        let can_fail = config::get().on_violation != OnViolation::Warn && actor.phase() == Phase::Running;
        let until = Instant::now() + engine::patience(LINGER);
        let is_done = || is_open() || Instant::now() >= until;
        if can_fail && !engine::panicking() && !is_done() {
            watchdog::hurry();
            wait::poll(actor, &self.wait(), &is_done);
        }
        if !actor.is_stuck() {
            enforce::broken_rule(actor, &Problem::Inversion { circle, lock: self.lock.tag() }.at(self.site));
        }
    }

    #[cold]
    fn latent_inversion(&self, actor: &Actor, circle: Circle) {
        let is_annotated = circle.iter().any(|leg| leg.label.name().is_some() || leg.label.level().is_some());
        let may_be_denied = || blame::denies_all_latent(actor) || blame::expects_a_text(actor);
        // A loop over many locks closes a circle in each round, and a report is slow to make.
        if !is_annotated && !internally(may_be_denied) && !order::is_at_new_places(&circle) {
            return;
        }
        let finding = Problem::Inversion { circle, lock: self.lock.tag() }.at(self.site);
        let report = internally(|| diagnose::finding(actor, &finding));
        if is_annotated || internally(|| blame::denies_this_latent(actor, &|| report.clone())) {
            enforce::broken_rule_with(actor, self.site, &|| report.clone());
        } else {
            internally(|| fail::warn_of_latent(&actor.session(), report));
        }
    }

    #[cold]
    fn undecided(&self, actor: &Actor) {
        internally(|| {
            let mut report = diagnose::order::too_many_gates(actor, self.lock.tag(), self.site);
            report.0.is_latent = true;
            fail::warn_once(&actor.session(), report);
        });
    }

    /// Takes the lock through `gate`, which is woken under `key`. Returns false if the deadline passes first.
    pub fn take(&self, actor: Option<&Actor>, gate: &impl Gate, key: u64, deadline: Option<Instant>) -> bool {
        let Some(actor) = actor else {
            observer::before_wait(|| gate.is_open());
            let _aside = context::Aside::new(context::role());
            if context::role() == Role::Internal && deadline.is_none() {
                emergency::take(self, gate, key);
                return true;
            }
            return wait::pass(None, &self.wait().until(deadline), gate, key);
        };
        if deadline.is_some() {
            schedule::want_detail(Detail::RELEASES);
        }
        let taken = wait::pass(Some(actor), &self.wait().until(deadline), gate, key);
        if taken {
            self.record(actor);
        }
        taken
    }

    /// Takes the lock if `enter` can. It cannot block, so it has no order to keep.
    pub fn try_take(&self, enter: impl FnOnce() -> bool) -> bool {
        let Some(actor) = user_of(self.lock, self.site) else { return enter() };
        trace::event(actor, "acquire", self.lock, self.site);
        schedule::want_detail(Detail::RELEASES);
        wait::step(Some(actor), self.lock.id(), Access::Write, self.site);
        let taken = enter();
        if taken {
            self.record(actor);
        } else {
            trace::act(actor, self.site, |names| format!("fail to take {}", names.of(self.lock.tag())));
        }
        taken
    }

    /// Notes that the thread now holds the lock.
    #[inline]
    pub fn record(&self, actor: &Actor) {
        let Request { lock, mode, .. } = *self;
        let site = wait::with_traced_callers(actor, self.site);
        if mode == Mode::Upgrade {
            unlist(actor, lock, Mode::Upgradable);
        }
        let inside = if lock.has(INTERNAL) { INSIDE } else { 0 };
        let flags = if fast::is_unobserved(actor) { 0 } else { SLOW | inside };
        actor.holds.push(lock.id(), mode, flags, site, &lock.label);
        if actor.is_traced() {
            trace::took(actor, lock, mode, site);
        }
    }

    /// Lets a simulation run other threads before this one looks at the lock.
    pub fn look(&self) {
        schedule::want_detail(Detail::RELEASES);
        wait::step(user_of(self.lock, self.site), self.lock.id(), Access::Read, self.site);
    }

    /// Notes that a guard stands for a lock which the thread does not hold.
    pub fn record_phantom(&self, actor: &Actor) {
        actor.holds.push(self.lock.id(), self.mode, PHANTOM, self.site, &self.lock.label);
    }
}

/// Takes `lock` off the thread's stack.
pub(crate) fn unlist(actor: &Actor, lock: &Object, mode: Mode) -> Option<Hold> {
    order::before_release(actor, lock.id());
    let hold = actor.holds.remove(lock.id(), mode, &lock.label)?;
    if hold.flags & SOURCE != 0 {
        actor.order.spare.expire();
        if mode != Mode::Init {
            actor.registry.list(lock);
        }
    }
    Some(hold)
}

/// Puts back what `unlist` took off.
pub(crate) fn relist(actor: &Actor, hold: &Hold) {
    actor.holds.push(hold.id, hold.mode, hold.flags & (SLOW | INSIDE), hold.site, &hold.label);
}

/// The slow path of a release. `open` opens the lock, unless the guard was a phantom.
#[inline]
pub(crate) fn release(lock: &Object, mode: Mode, open: impl FnOnce()) {
    if let Some(actor) = registry::running()
        && mode == Mode::Write
        && !(actor.is_traced() || schedule::has_detail(Detail::RELEASES))
        && lock.label.shard().is_none()
        && actor.holds.pop_if(lock.id(), Mode::Write, SLOW)
    {
        engine::released(lock.id());
        return open();
    }
    release_fully(lock, mode, open);
}

#[inline(never)]
fn release_fully(lock: &Object, mode: Mode, open: impl FnOnce()) {
    let Some(actor) = registry::running().filter(|actor| !actor.registry.ignores(lock)) else {
        if context::role() == Role::Retired {
            void_leaked(lock);
        }
        return open();
    };
    let id = lock.id();
    if lock.label.shard().is_none() && actor.holds.pop_if(id, mode, 0) {
        return open();
    }
    // Anyone can ask whether an initialiser has finished, so its end is always a step.
    if (mode == Mode::Init || schedule::has_detail(Detail::RELEASES))
        && let Some(hold) = actor.holds.find(|hold| hold.id == id)
    {
        wait::step_anyway(id, Access::Write, hold.site);
    }
    let Some(hold) = unlist(actor, lock, mode) else {
        void_leaked(lock);
        return open();
    };
    if hold.flags & PHANTOM == 0 {
        match mode {
            Mode::Read | Mode::Upgradable => engine::released_shared(id),
            _ => engine::released(id),
        }
        if actor.is_traced() && hold.flags & INSIDE == 0 {
            trace::let_go(actor, &hold);
        }
        open();
    }
}

/// A lock is dropped. If it is still `held`, its guard was leaked.
#[cold]
pub(crate) fn lock_dropped(lock: &Object, held: bool) {
    while held && void_leaked(lock) {}
    order::forget(lock);
}

/// Clears a hold that will never be released by the thread that took it.
#[cold]
pub(super) fn void_leaked(lock: &Object) -> bool {
    lock.set(LISTED);
    let me = registry::running();
    if let Some(me) = me.filter(|me| me.holds.void(lock.id())) {
        me.holds.rebuild();
        me.order.spare.expire();
        return true;
    }
    // A task may be moving the hold to or from its thread, so the tasks are asked both before and after the threads.
    if void_carried(lock.id()) {
        return true;
    }
    let threads = me.map_or(&registry::PROCESS, |me| &me.registry).all();
    let Some(holder) = threads.iter().find(|other| other.holds.void(lock.id())) else {
        return void_carried(lock.id());
    };
    if holder.phase() == Phase::Exited && holder.holds.copy().is_empty() {
        holder.registry.remove_ended(holder);
    }
    true
}

/// Only the tool knows of tasks.
#[cfg(not(obligo_tool))]
fn void_carried(_lock: u64) -> bool {
    false
}
