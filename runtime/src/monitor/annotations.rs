//! The gauges and the invariant of a mutex, and the rules of a wait on a tracked condvar.

use super::enforce::{self, broken_rule, enforce};
use super::{balances, trace};
use crate::base::Site;
use crate::checks::levels::Wanted;
use crate::checks::{self, Blocking, Due, Finding, Misuse, Problem, Siblings};
use crate::discipline::{Overflow, ghost, rules};
use crate::engine::context::internally;
use crate::records::{Account, Actor, Entries, Entry, Origin, Payload, Tag};
use crate::report::Report;
use crate::verdict::{panic_hook, unwind};
use crate::{diagnose, engine};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

/// The user's function of a mutex's value, with the value's type erased.
pub(crate) struct Probe<R> {
    function: Box<dyn Any + Send>,
    call: unsafe fn(&dyn Any, *const ()) -> R,
}

impl<R> Probe<R> {
    pub fn new<T>(function: impl Fn(&T) -> R + Send + 'static) -> Probe<R> {
        Probe::erase(function)
    }

    fn erase<T, F: Fn(&T) -> R + Send + 'static>(function: F) -> Probe<R> {
        unsafe fn call<T, R, F: Fn(&T) -> R + 'static>(function: &dyn Any, data: *const ()) -> R {
            // SAFETY: `function` is the `F` that was boxed with this pointer, and the caller vouches for `data`.
            unsafe { (*std::ptr::from_ref(function).cast::<F>())(&*data.cast::<T>()) }
        }
        Probe { function: Box::new(function), call: call::<T, R, F> }
    }

    #[inline]
    fn run(&self, actor: &Actor, locked: Locked, what: &'static str, given_at: Site) -> Result<R, Breach> {
        panic_hook::install();
        let outer = actor.ledger.probing.replace(locked.mutex.id);
        // SAFETY: `Locked::new` was promised a value of the probe's type that nobody writes now.
        let outcome = catch_unwind(AssertUnwindSafe(|| unsafe { (self.call)(&*self.function, locked.data) }));
        actor.ledger.probing.set(outer);
        outcome.map_err(|payload| {
            if unwind::is_ours(&*payload) {
                return Breach::Unwinding(payload);
            }
            let panic = panic_hook::panic_of(actor, &*payload);
            Breach::rule(actor, Misuse::ProbePanicked { what, mutex: locked.mutex, given_at, panic }.at(locked.site))
        })
    }
}

/// A mutex that the thread holds, and the place where it took it or waits with it.
#[derive(Clone, Copy)]
pub(crate) struct Locked {
    mutex: Tag,
    data: *const (),
    site: Site,
}

impl Locked {
    /// # Safety
    /// `data` is the mutex's value, which its probes take, and nothing writes to it while this is in use.
    pub unsafe fn new(mutex: Tag, data: *const (), site: Site) -> Locked {
        Locked { mutex, data, site }
    }
}

/// What went wrong under the lock. It is raised once the lock has been released.
pub(crate) enum Breach {
    Rule(Report, Site),
    Unwinding(Payload),
}

impl Breach {
    #[cold]
    fn rule(actor: &Actor, finding: Finding) -> Breach {
        Breach::Rule(internally(|| diagnose::finding(actor, &finding)), finding.site)
    }

    #[cold]
    pub fn raise(self, actor: &Actor) {
        match self {
            Breach::Rule(report, site) => enforce::broken_rule_with(actor, site, &|| report.clone()),
            Breach::Unwinding(payload) if !engine::panicking() => resume_unwind(payload),
            Breach::Unwinding(_) => {}
        }
    }
}

/// A tracked condvar's gauge.
struct Meter {
    account: Arc<Account>,
    probe: Probe<i64>,
    /// What the probe last read.
    value: i64,
}

/// It belongs to whoever holds the mutex.
#[derive(Default)]
pub(crate) struct Annotations {
    pub invariant: Option<(Probe<bool>, Site)>,
    gauges: Vec<Meter>,
    siblings: Vec<Siblings>,
}

impl Annotations {
    /// Reads a new gauge. `bind` gives its account to the condvar, or else returns the one that it has.
    pub fn track(
        &mut self,
        actor: &Actor,
        locked: Locked,
        condvar: Tag,
        gauge: Probe<i64>,
        bind: impl FnOnce(&Arc<Account>) -> Result<(), Site>,
    ) -> Result<(), Breach> {
        let value = gauge.run(actor, locked, "gauge", locked.site)?;

        let account = Arc::new(Account::new(condvar, locked.mutex, locked.site, actor.schedule(), value));
        bind(&account).map_err(|first| Breach::rule(actor, Misuse::TrackedTwice { condvar, first }.at(locked.site)))?;
        actor.with_entries(|entries| {
            entries.of(&account).change(Origin::Tracked, locked.site, |standing| standing.balance = value);
            trace::note_gauge(actor, condvar, &account.gauge());
        });
        self.forget_dropped();
        self.gauges.push(Meter { account, probe: gauge, value });
        trace::act(actor, locked.site, |names| format!("track {}", names.of(condvar)));
        Ok(())
    }

    /// The thread releases the mutex, or waits: each gauge's change goes to its balance, and the invariant is checked.
    pub fn publish(&mut self, actor: &Actor, locked: Locked) -> Result<(), Breach> {
        if engine::schedule_is_over() {
            return Ok(());
        }
        self.forget_dropped();
        if !self.gauges.is_empty() {
            self.read_gauges(actor, locked)?;
        }
        // A panic may leave the value half changed, which is what poison is for.
        if let Some((invariant, given_at)) = self.invariant.as_ref().filter(|_| !engine::panicking())
            && !invariant.run(actor, locked, "invariant", given_at)?
        {
            return Err(Breach::rule(actor, Problem::Invariant { mutex: locked.mutex, given_at }.at(locked.site)));
        }
        self.exhausted_siblings(locked.site).map_or(Ok(()), |finding| Err(Breach::rule(actor, finding)))
    }

    /// The probes are the user's code, so they all run before the ledger is locked.
    fn read_gauges(&mut self, actor: &Actor, locked: Locked) -> Result<(), Breach> {
        let mut read = 0;
        let probed = self.gauges.iter_mut().try_for_each(|meter| {
            meter.value = meter.probe.run(actor, locked, "gauge", meter.account.tracked_at)?;
            read += 1;
            Ok(())
        });
        let overflowed = actor.with_entries(|entries| {
            self.gauges[..read].iter().find(|meter| book(actor, entries, meter, locked.site).is_err())
        });
        match overflowed {
            Some(meter) => Err(Breach::rule(actor, Misuse::Overflow(meter.account.condvar).at(locked.site))),
            None => probed,
        }
    }

    fn forget_dropped(&mut self) {
        if self.gauges.iter().any(|meter| meter.account.is_closed()) {
            self.gauges.retain(|meter| !meter.account.is_closed());
            self.siblings.retain(|pair| !pair.awaited.is_closed() && !pair.owed.is_closed());
        }
    }

    fn exhausted_siblings(&self, site: Site) -> Option<Finding> {
        let value = |account: &Arc<Account>| match self.gauges.iter().find(|meter| Arc::ptr_eq(&meter.account, account))
        {
            Some(meter) => meter.value,
            None => account.gauge().value,
        };
        let pair =
            self.siblings.iter().find(|pair| !rules::one_sibling_is_open(value(&pair.awaited), value(&pair.owed)))?;
        Some(Problem::BothExhausted(internally(|| pair.clone())).at(site))
    }

    /// Notes the debts on other condvars of this mutex that a wait on `account`'s is excused from.
    fn excuse_siblings(&mut self, actor: &Actor, account: &Arc<Account>, site: Site) {
        let is_excused = |entry: &&Entry| {
            let awaited = account.condvar;
            let owed = entry.account.condvar;
            entry.owes()
                && entry.account.mutex.id == account.mutex.id
                && owed.id != awaited.id
                && !rules::is_below(awaited.label.level(), owed.label.level())
        };
        actor.with_entries(|entries| {
            for Entry { account: owed, .. } in entries.list.iter().filter(is_excused) {
                if !self
                    .siblings
                    .iter()
                    .any(|pair| Arc::ptr_eq(&pair.awaited, account) && Arc::ptr_eq(&pair.owed, owed))
                {
                    let awaited = Arc::clone(account);
                    let owed = Arc::clone(owed);
                    self.siblings.push(Siblings { awaited, owed, thread: actor.name().to_string(), site });
                }
            }
        });
    }
}

fn book(actor: &Actor, entries: &mut Entries, meter: &Meter, site: Site) -> Result<(), Overflow> {
    let entry = entries.of(&meter.account);
    let gauge = &mut meter.account.gauge();
    let before = entry.standing.balance;
    let was_due = entry.standing.must_notify;
    let was_woken = entry.standing.woken;
    let change = entry.change(Origin::Took, site, |standing| standing.release(gauge, meter.value))?;
    if (change > 0 || was_woken) && !was_due {
        entry.raised = Some(site);
    }
    if actor.is_traced() {
        trace::note_ghosts(actor, meter.account.condvar, before, &ghost::of_release(before, change));
        trace::note_gauge(actor, meter.account.condvar, gauge);
    }
    Ok(())
}

/// A wait on a tracked condvar, by the holder of `mutex`.
#[derive(Clone, Copy)]
pub(crate) struct TrackedWait<'a> {
    pub actor: &'a Actor,
    pub account: &'a Arc<Account>,
    pub mutex: Tag,
    pub timed: bool,
    pub site: Site,
}

impl TrackedWait<'_> {
    /// If it does not, the other rules have nothing to go by.
    pub fn uses_bound_mutex(&self) -> bool {
        let finding = checks::balances::bound_mutex(self.account, self.mutex, self.site);
        let is_bound = finding.is_none();
        enforce(self.actor, finding);
        is_bound
    }

    /// The rules of a wait that is about to sleep. It has published its gauges, and checks the retaking of its mutex
    /// itself.
    pub fn check_sleep(&self, annotations: &mut Annotations) {
        self.check_credit(Problem::MissingCredit { account: Arc::clone(self.account), sleeps: true });
        enforce(self.actor, checks::balances::needless_wait(self.account, self.site));
        self.check_levels(annotations);
    }

    /// The rules of a `wait_while` that need not block.
    pub fn check_skipped(&self, annotations: &mut Annotations) {
        self.check_credit(Problem::MissingCredit { account: Arc::clone(self.account), sleeps: false });
        self.check_levels(annotations);
        let retake = Wanted { blocking: Blocking::Retake, tag: self.mutex, site: self.site };
        balances::check_debts(self.actor, retake, None);
        enforce(self.actor, retake.against_holds(self.actor, Some(self.mutex.id)));
    }

    pub fn check_signals(&self) {
        enforce(self.actor, checks::balances::signals(self.actor, Due::Wait, self.site));
    }

    fn check_credit(&self, problem: Problem) {
        if !self.timed && !checks::balances::has_credit(self.actor, self.account) {
            broken_rule(self.actor, &problem.at(self.site));
        }
    }

    fn check_levels(&self, annotations: &mut Annotations) {
        let TrackedWait { actor, account, mutex, timed, site } = *self;
        if timed {
            return;
        }
        annotations.excuse_siblings(actor, account, site);
        enforce(actor, annotations.exhausted_siblings(site));
        let wanted = Wanted { blocking: Blocking::Wait, tag: account.condvar, site };
        balances::check_debts(actor, wanted, Some(mutex.id));
        enforce(actor, wanted.against_holds(actor, Some(mutex.id)));
    }
}

/// Reports a misuse, and returns true, if the actor that tracks `condvar` holds `mutex`: its guard may be writing.
pub(crate) fn tracks_under_lock(actor: &Actor, condvar: Tag, mutex: Tag, site: Site) -> bool {
    let Some(hold) = actor.holds.find(|hold| hold.id == mutex.id) else { return false };
    broken_rule(actor, &Misuse::TrackedUnderLock { condvar, hold }.at(site));
    true
}
