//! The gauges and the invariant of a mutex, and the rules of a wait on a tracked condvar.

use super::account::Account;
use super::fail::{self, Payload};
use super::hook::{self, Panic};
use super::ledger::{self, Due, Entry, Ledger, Origin};
use super::levels::{self, Blocking};
use super::object::Tag;
use super::thread::Thread;
use super::{diagnose, trace};
use crate::base::Site;
use crate::discipline::{Overflow, ghost, rules};
use crate::engine::context::internally;
use crate::engine::{self, sim};
use crate::report::Report;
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
    fn run(&self, thread: &Thread, held: Held, what: &str, given_at: Site) -> Result<R, Breach> {
        hook::install();
        let outer = thread.probing.replace(held.mutex.id);
        // SAFETY: `Held::new` was promised a value of the probe's type that nobody writes now.
        let outcome = catch_unwind(AssertUnwindSafe(|| unsafe { (self.call)(&*self.function, held.data) }));
        thread.probing.set(outer);
        outcome.map_err(|payload| {
            if fail::is_ours(&*payload) {
                return Breach::Unwinding(payload);
            }
            let panic = Panic::of(thread, &*payload);
            Breach::rule(|| diagnose::misuse::probe_panicked(thread, what, held.mutex, (given_at, held.site), &panic))
        })
    }
}

/// A mutex that the thread holds, and the place where it took it or waits with it.
#[derive(Clone, Copy)]
pub(crate) struct Held {
    mutex: Tag,
    data: *const (),
    site: Site,
}

impl Held {
    /// # Safety
    /// `data` is the mutex's value, which its probes take, and nothing writes to it while this is in use.
    pub unsafe fn new(mutex: Tag, data: *const (), site: Site) -> Held {
        Held { mutex, data, site }
    }
}

/// What went wrong under the lock. It is raised once the lock has been released.
pub(crate) enum Breach {
    Rule(Report),
    Unwinding(Payload),
}

impl Breach {
    #[cold]
    fn rule(diagnosis: impl FnOnce() -> Report) -> Breach {
        Breach::Rule(internally(diagnosis))
    }

    #[cold]
    pub fn raise(self, thread: &Thread) {
        match self {
            Breach::Rule(report) => fail::violate(thread, &|| report.clone()),
            Breach::Unwinding(payload) if !engine::panicking() => resume_unwind(payload),
            Breach::Unwinding(_) => {}
        }
    }
}

/// A thread waited on one condvar while it owed on the other, so the two may never both be exhausted.
pub(super) struct Siblings {
    pub awaited: Arc<Account>,
    pub owed: Arc<Account>,
    pub thread: String,
    pub site: Site,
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
        thread: &Thread,
        held: Held,
        condvar: Tag,
        gauge: Probe<i64>,
        bind: impl FnOnce(&Arc<Account>) -> Result<(), Site>,
    ) -> Result<(), Breach> {
        let value = gauge.run(thread, held, "gauge", held.site)?;
        let schedule: u64 = if thread.stage == 0 { 0 } else { thread.schedule() };
        let account = Arc::new(Account::new(condvar, held.mutex, held.site, schedule, value));
        bind(&account)
            .map_err(|first| Breach::rule(|| diagnose::misuse::tracked_twice(thread, condvar, first, held.site)))?;
        ledger::with(thread, |ledger| {
            ledger.entry(&account).change(Origin::Tracked, held.site, |standing| standing.balance = value);
            trace::note_gauge(thread, condvar, &account.gauge());
        });
        self.forget_dropped();
        self.gauges.push(Meter { account, probe: gauge, value });
        trace::act(thread, held.site, |names| format!("track {}", names.of(condvar)));
        Ok(())
    }

    /// The thread releases the mutex, or waits: each gauge's change goes to its balance, and the invariant is checked.
    pub fn publish(&mut self, thread: &Thread, held: Held) -> Result<(), Breach> {
        if sim::current().is_some_and(sim::World::is_over) {
            return Ok(());
        }
        self.forget_dropped();
        if !self.gauges.is_empty() {
            self.read_gauges(thread, held)?;
        }
        // A panic may leave the value half changed, which is what poison is for.
        if let Some((invariant, given_at)) = self.invariant.as_ref().filter(|_| !engine::panicking())
            && !invariant.run(thread, held, "invariant", given_at)?
        {
            return Err(Breach::rule(|| diagnose::rules::invariant(thread, held.mutex, given_at, held.site)));
        }
        self.check_siblings(thread, held.site)
    }

    /// The probes are the user's code, so they all run before the ledger is locked.
    fn read_gauges(&mut self, thread: &Thread, held: Held) -> Result<(), Breach> {
        let mut read: usize = 0;
        let probed = self.gauges.iter_mut().try_for_each(|meter| {
            meter.value = meter.probe.run(thread, held, "gauge", meter.account.tracked_at)?;
            read += 1;
            Ok(())
        });
        let overflowed = ledger::with(thread, |ledger| {
            self.gauges[..read].iter().find(|meter| book(thread, ledger, meter, held.site).is_err())
        });
        match overflowed {
            Some(meter) => Err(Breach::rule(|| diagnose::misuse::overflow(thread, meter.account.condvar, held.site))),
            None => probed,
        }
    }

    fn forget_dropped(&mut self) {
        if self.gauges.iter().any(|meter| meter.account.is_closed()) {
            self.gauges.retain(|meter| !meter.account.is_closed());
            self.siblings.retain(|pair| !pair.awaited.is_closed() && !pair.owed.is_closed());
        }
    }

    fn check_siblings(&self, thread: &Thread, site: Site) -> Result<(), Breach> {
        let value = |account: &Arc<Account>| match self.gauges.iter().find(|meter| Arc::ptr_eq(&meter.account, account))
        {
            Some(meter) => meter.value,
            None => account.gauge().value,
        };
        match self.siblings.iter().find(|pair| !rules::one_sibling_is_open(value(&pair.awaited), value(&pair.owed))) {
            Some(pair) => Err(Breach::rule(|| diagnose::levels::both_exhausted(thread, pair, site))),
            None => Ok(()),
        }
    }

    /// Notes the debts on other condvars of this mutex that a wait on `account`'s is excused from.
    fn excuse_siblings(&mut self, thread: &Thread, account: &Arc<Account>, site: Site) {
        let is_excused = |entry: &&Entry| {
            let awaited = account.condvar;
            let owed = entry.account.condvar;
            entry.owes()
                && entry.account.mutex.id == account.mutex.id
                && owed.id != awaited.id
                && !rules::is_below(awaited.label.level(), owed.label.level())
        };
        ledger::with(thread, |ledger| {
            for Entry { account: owed, .. } in ledger.entries.iter().filter(is_excused) {
                if !self
                    .siblings
                    .iter()
                    .any(|pair| Arc::ptr_eq(&pair.awaited, account) && Arc::ptr_eq(&pair.owed, owed))
                {
                    let awaited = Arc::clone(account);
                    let owed = Arc::clone(owed);
                    self.siblings.push(Siblings { awaited, owed, thread: thread.name().to_string(), site });
                }
            }
        });
    }
}

fn book(thread: &Thread, ledger: &mut Ledger, meter: &Meter, site: Site) -> Result<(), Overflow> {
    let entry = ledger.entry(&meter.account);
    let gauge = &mut meter.account.gauge();
    let before = entry.standing.balance;
    let was_due = entry.standing.must_notify;
    let was_woken = entry.standing.woken;
    let change = entry.change(Origin::Took, site, |standing| standing.release(gauge, meter.value))?;
    if (change > 0 || was_woken) && !was_due {
        entry.raised = Some(site);
    }
    if thread.traced.get() {
        trace::note_ghosts(thread, meter.account.condvar, before, &ghost::of_release(before, change));
        trace::note_gauge(thread, meter.account.condvar, gauge);
    }
    Ok(())
}

/// A wait on a tracked condvar, by the holder of `mutex`.
#[derive(Clone, Copy)]
pub(crate) struct TrackedWait<'a> {
    pub thread: &'a Thread,
    pub account: &'a Arc<Account>,
    pub mutex: Tag,
    pub timed: bool,
    pub site: Site,
}

impl TrackedWait<'_> {
    /// If it is not, the other rules have nothing to go by.
    pub fn uses_bound_mutex(&self) -> bool {
        let TrackedWait { thread, account, mutex, site, .. } = *self;
        let bound = rules::wait_uses_bound_mutex(mutex.id, account.mutex.id);
        if !bound {
            fail::violate(thread, &|| diagnose::rules::wrong_mutex(thread, account, mutex, site));
        }
        bound
    }

    /// Applies the rules. A wait that `sleeps` has published its gauges, and checks the retaking of its mutex itself.
    pub fn check(&self, annotations: &mut Annotations, sleeps: bool) {
        let TrackedWait { thread, account, mutex, timed, site } = *self;
        let (has_credit, gauge) = ledger::with(thread, |ledger| {
            let gauge = account.gauge().clone();
            (rules::wait_has_credit(&ledger.entry(account).standing, &gauge), gauge)
        });
        if !timed && !has_credit {
            fail::violate(thread, &|| diagnose::rules::missing_credit(thread, account, sleeps, site));
        }
        if sleeps && !rules::wait_is_needed(&gauge) {
            fail::violate(thread, &|| diagnose::rules::needless_wait(thread, account, gauge.value, site));
        }
        if !timed {
            annotations.excuse_siblings(thread, account, site);
            annotations.check_siblings(thread, site).unwrap_or_else(|breach| breach.raise(thread));
            levels::check_debts(thread, Blocking::Wait, account.condvar, site, mutex.id);
            levels::check_held(thread, Blocking::Wait, account.condvar, site, mutex.id);
        }
        if !sleeps {
            levels::check_debts(thread, Blocking::Retake, mutex, site, 0);
            levels::check_held(thread, Blocking::Retake, mutex, site, mutex.id);
        }
    }

    pub fn settle(&self) {
        ledger::settle(self.thread, Due::Wait, self.site);
    }
}

/// Reports a misuse, and returns true, if the thread that tracks `condvar` holds `mutex`: its guard may be writing.
pub(crate) fn tracks_under_lock(thread: &Thread, condvar: Tag, mutex: Tag, site: Site) -> bool {
    let hold = thread.held.find(|hold| hold.id == mutex.id);
    hold.inspect(|hold| fail::violate(thread, &|| diagnose::misuse::tracked_under_lock(thread, condvar, hold, site)))
        .is_some()
}
