//! The gauges and the invariant of a mutex, and what a release of it books.

use super::enforce::broken_rule;
use super::probe::{DeferredFailure, GaugeProbe, Locked, Probe};
use super::{obligations, trace};
use crate::base::Site;
use crate::checks::{Finding, Misuse, Problem, Siblings};
use crate::discipline::{Gauge, Reading, ghost, rules, streams};
use crate::engine::context::internally;
use crate::engine::{self, schedule};
use crate::records::{Account, Actor, Entries, Entry, Origin, Tag};
use std::sync::Arc;

/// A tracked condvar's gauge.
struct Meter {
    account: Arc<Account>,
    probe: Probe<Reading>,
    /// What the probe read at the last release.
    reading: Reading,
}

impl Meter {
    #[inline]
    fn read(&self, actor: &Actor, locked: Locked) -> Result<Reading, DeferredFailure> {
        self.probe.run(actor, locked, "gauge", self.account.tracked_at)
    }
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
        gauge: GaugeProbe,
        bind: impl FnOnce(&Arc<Account>) -> Result<(), Site>,
    ) -> Result<(), DeferredFailure> {
        let GaugeProbe { probe, is_stream } = gauge;
        let reading = probe.run(actor, locked, "gauge", locked.site)?;

        let account = Account::new(condvar, locked.mutex, locked.site, schedule::number());
        let account = Arc::new(if is_stream { account.into_stream() } else { account });
        // The servers' standing credit.
        let shared = i64::from(is_stream);
        *account.gauge() = Gauge { reading, shared, ..Gauge::default() };
        bind(&account)
            .map_err(|first| DeferredFailure::rule(actor, Misuse::TrackedTwice { condvar, first }.at(locked.site)))?;
        actor.with_entries(|entries| {
            let balance = reading.value - shared;
            entries.of(&account).change(Origin::Tracked, locked.site, |standing| standing.balance = balance);
            trace::note_gauge(actor, &account, &account.gauge());
        });
        self.forget_dropped();
        self.gauges.push(Meter { account, probe, reading });
        trace::act(actor, locked.site, |names| format!("track {}", names.of(condvar)));
        Ok(())
    }

    /// The thread releases the mutex, or waits: each gauge's change goes to its balance, and the invariant is checked.
    pub fn publish(&mut self, actor: &Actor, locked: Locked) -> Result<(), DeferredFailure> {
        if schedule::is_over() {
            return Ok(());
        }
        self.forget_dropped();
        if !self.gauges.is_empty() {
            self.read_gauges(actor, locked)?;
        }
        // A panic may leave the value half changed, which is what poison is for.
        if let Some((invariant, given_at)) = self.invariant.as_ref()
            && !engine::panicking()
            && !invariant.run(actor, locked, "invariant", given_at)?
        {
            return Err(DeferredFailure::rule(
                actor,
                Problem::Invariant { mutex: locked.mutex, given_at }.at(locked.site),
            ));
        }
        self.exhausted_siblings(locked.site).map_or(Ok(()), |finding| Err(DeferredFailure::rule(actor, finding)))
    }

    /// The probes are the user's code, so they all run before the ledger is locked.
    fn read_gauges(&mut self, actor: &Actor, locked: Locked) -> Result<(), DeferredFailure> {
        let mut read = 0;
        let probed = self.gauges.iter_mut().try_for_each(|meter| {
            meter.reading = meter.read(actor, locked)?;
            read += 1;
            Ok(())
        });
        match actor.with_entries(|entries| book_release(actor, entries, &self.gauges[..read], locked.site)) {
            Some(finding) => Err(DeferredFailure::rule(actor, *finding)),
            None => probed,
        }
    }

    /// What a release would add to the actor's balances now, by condvar. Nothing is booked.
    pub(super) fn unbooked(&self, actor: &Actor, locked: Locked) -> Result<Vec<(Arc<Account>, i64)>, DeferredFailure> {
        let mut changes = Vec::new();
        for meter in self.gauges.iter().filter(|meter| !meter.account.is_gone()) {
            let now = meter.read(actor, locked)?;
            if now.value != meter.reading.value {
                let change = now.value.saturating_sub(meter.reading.value);
                internally(|| changes.push((Arc::clone(&meter.account), change)));
            }
            if streams::release_queues_debts(now) {
                actor.ledger.update(|entries| {
                    let queued = entries.carried.iter().filter(|debt| debt.route.stream.id == meter.account.condvar.id);
                    changes.extend(queued.map(|debt| (Arc::clone(&debt.account), debt.amount)));
                });
            }
        }
        Ok(changes)
    }

    fn forget_dropped(&mut self) {
        if self.gauges.iter().any(|meter| meter.account.is_gone()) {
            self.gauges.retain(|meter| !meter.account.is_gone());
            self.siblings.retain(|pair| !pair.awaited.is_gone() && !pair.owed.is_gone());
        }
    }

    pub(super) fn exhausted_siblings(&self, site: Site) -> Option<Finding> {
        let reading = |account: &Arc<Account>| {
            let meter = self.gauges.iter().find(|meter| Arc::ptr_eq(&meter.account, account));
            meter.map_or_else(|| account.gauge().reading, |meter| meter.reading)
        };
        let is_exhausted = |pair: &&Siblings| !rules::one_sibling_is_open(reading(&pair.awaited), reading(&pair.owed));
        let pair = self.siblings.iter().find(is_exhausted)?;
        Some(Problem::BothExhausted(internally(|| pair.clone())).at(site))
    }

    /// Notes the debts on other condvars of this mutex that a wait on `account`'s is excused from.
    pub(super) fn excuse_siblings(&mut self, actor: &Actor, account: &Arc<Account>, site: Site) {
        if self.gauges.len() < 2 {
            return;
        }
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
                let is_this = |pair: &Siblings| Arc::ptr_eq(&pair.awaited, account) && Arc::ptr_eq(&pair.owed, owed);
                if !self.siblings.iter().any(is_this) {
                    let awaited = Arc::clone(account);
                    let owed = Arc::clone(owed);
                    self.siblings.push(Siblings { awaited, owed, thread: actor.name().to_string(), site });
                }
            }
        });
    }
}

/// Books every gauge, and then queues what the actor carries, which may be the debts that those have just made.
/// A finding is large, and the box keeps each release from copying the room for one.
fn book_release(actor: &Actor, entries: &mut Entries, meters: &[Meter], site: Site) -> Option<Box<Finding>> {
    let mut first = None;
    for meter in meters {
        if let Some(misuse) = book(actor, entries, meter, site) {
            first.get_or_insert(Box::new(misuse.at(site)));
        }
    }
    if entries.carried.is_empty() {
        return first;
    }
    for meter in meters.iter().filter(|meter| streams::release_queues_debts(meter.reading)) {
        if let Some(finding) = obligations::queue_carried(actor, entries, &meter.account, site) {
            first.get_or_insert(Box::new(finding));
        }
    }
    first
}

/// Returns the misuse that the reading shows, if any.
fn book(actor: &Actor, entries: &mut Entries, meter: &Meter, site: Site) -> Option<Misuse> {
    let Meter { account, reading, .. } = meter;
    let entry = entries.of(account);
    let gauge = &mut account.gauge();
    let before = entry.standing.clone();
    let last = gauge.reading;
    let released = entry.change(Origin::Took, site, |standing| standing.release(gauge, *reading));
    let Ok(change) = released else { return Some(Misuse::Overflow(account.condvar)) };
    if (change > 0 || reading.items > last.items || before.woken) && !before.must_notify {
        entry.raised = Some(site);
    }
    if actor.is_traced() {
        trace::note_ghosts(actor, account.condvar, before.balance, &ghost::of_release(before.balance, change));
        trace::note_gauge(actor, account, gauge);
    }
    if account.is_stream() && !streams::stays_closed(last, *reading) {
        return Some(Misuse::Reopened { stream: account.condvar, tracked_at: account.tracked_at });
    }
    None
}

/// Reports a misuse, and returns true, if the actor that tracks `condvar` holds `mutex`: its guard may be writing.
pub(crate) fn report_if_tracked_under_lock(actor: &Actor, condvar: Tag, mutex: Tag, site: Site) -> bool {
    let Some(hold) = actor.holds.find(|hold| hold.id == mutex.id) else { return false };
    broken_rule(actor, &Misuse::TrackedUnderLock { condvar, hold }.at(site));
    true
}
