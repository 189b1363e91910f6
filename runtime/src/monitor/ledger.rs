//! A thread's balances, and the events that move them.

use super::account::Account;
use super::object::Tag;
use super::thread::Thread;
use super::{diagnose, fail, trace};
use crate::base::{Site, locked};
use crate::discipline::rules::{self};
use crate::discipline::{Gauge, Overflow, Standing, ghost};
use crate::engine::context::internally;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Up to this many entries are kept while they are blank, for they will be needed again.
const KEPT: usize = 8;

/// How a debt arose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// The gauge was below 0 when it was tracked.
    Tracked,
    GaveCredits,
    GotObligations,
    Shared,
    /// It lowered the gauge without a credit.
    Took,
}

#[derive(Clone)]
pub(super) struct Entry {
    pub account: Arc<Account>,
    pub standing: Standing,
    /// Set whenever the balance is negative.
    pub origin: Option<(Origin, Site)>,
    /// The critical section that left it unsettled.
    pub raised: Option<Site>,
}

impl Entry {
    pub fn owes(&self) -> bool {
        self.standing.balance < 0
    }

    /// Applies `change`, and remembers it as the origin if it leaves a new debt.
    pub fn change<R>(&mut self, origin: Origin, site: Site, change: impl FnOnce(&mut Standing) -> R) -> R {
        let before = self.standing.balance;
        let result = change(&mut self.standing);
        if self.standing.balance < before.min(0) && (before >= 0 || origin == Origin::Took) {
            self.origin = Some((origin, site));
        }
        result
    }
}

#[derive(Default)]
pub(crate) struct Ledger {
    pub(super) entries: Vec<Entry>,
}

impl Ledger {
    #[inline]
    pub(super) fn entry(&mut self, account: &Arc<Account>) -> &mut Entry {
        match self.entries.iter().position(|entry| Arc::ptr_eq(&entry.account, account)) {
            Some(index) => &mut self.entries[index],
            None => self.open(account),
        }
    }

    #[cold]
    fn open(&mut self, account: &Arc<Account>) -> &mut Entry {
        let standing = Standing::default();
        self.entries.push_mut(Entry { account: Arc::clone(account), standing, origin: None, raised: None })
    }

    #[cold]
    fn tidy(&mut self) {
        let crowded = self.entries.len() > KEPT;
        self.entries.retain(|entry| !(entry.account.is_closed() || (crowded && entry.standing.is_blank())));
    }
}

/// Works on the running thread's ledger, and then sets the rank up to which its locks need no look at it.
#[inline]
pub(super) fn with<R>(thread: &Thread, work: impl FnOnce(&mut Ledger) -> R) -> R {
    internally(|| {
        let ledger = &mut locked(&thread.ledger);
        if ledger.entries.len() > KEPT || ledger.entries.iter().any(|entry| entry.account.is_closed()) {
            ledger.tidy();
        }
        let result = work(ledger);
        if !ledger.entries.is_empty() {
            thread.has_ledger.store(true, Ordering::Relaxed);
        }
        if !thread.is_observed() {
            let pressing = ledger.entries.iter().filter(|entry| entry.owes() || entry.standing.unsettled);
            let limits = pressing.filter_map(|entry| entry.account.condvar.label.level());
            thread.ceiling.set(limits.fold(thread.top.load(Ordering::Relaxed), u32::min).into());
        }
        result
    })
}

/// A copy of any thread's entries that have a balance.
pub(super) fn entries(thread: &Thread) -> Vec<Entry> {
    internally(|| {
        let ledger = &locked(&thread.ledger);
        ledger
            .entries
            .iter()
            .filter(|entry| entry.standing.balance != 0 && !entry.account.is_closed())
            .cloned()
            .collect()
    })
}

/// Any thread's balances, by condvar.
pub(crate) fn balances(thread: &Thread) -> Vec<(Tag, i64)> {
    entries(thread).iter().map(|entry| (entry.account.condvar, entry.standing.balance)).collect()
}

/// What makes the signal rule fall due.
#[derive(Clone, Copy)]
pub(super) enum Due {
    Lock(Tag),
    Wait,
    Join,
    End,
}

/// Applies the signal rule to each gauge that the thread has raised.
pub(super) fn settle(thread: &Thread, due: Due, site: Site) {
    let falls_due = |entry: &&mut Entry| match (due, entry.account.condvar.label.level()) {
        (Due::Lock(lock), level) => level.is_some() && !rules::is_below(lock.label.level(), level),
        _ => true,
    };
    let breach = with(thread, |ledger| {
        let unsettled = ledger.entries.iter_mut().filter(|entry| entry.standing.unsettled).filter(falls_due);
        unsettled.fold(None, |first, entry| {
            let mut gauge = entry.account.gauge();
            let asleep: usize = if gauge.value > 0 { entry.account.sleepers() } else { 0 };
            let verdict = rules::settle(&mut entry.standing, &mut gauge, asleep);
            first.or_else(|| verdict.err().map(|how| (entry.clone(), how, gauge.clone(), asleep)))
        })
    });
    if let Some((entry, how, gauge, asleep)) = breach {
        fail::violate(thread, &|| {
            diagnose::rules::missing_signal(thread, &entry, how, gauge.value, asleep, (due, site))
        });
    }
}

/// Notes a notification of a tracked condvar. `wake` returns how many it woke, and is left out if nobody sleeps.
pub(crate) fn notify(thread: Option<&Thread>, account: &Arc<Account>, wake: Option<impl FnOnce() -> usize>) -> usize {
    let book = |standing: &mut Standing, holds_mutex: bool| {
        let Some(wake) = wake else {
            // The gauge stays as it is, so its lock is left to the thread that holds the mutex now.
            standing.notify(&mut Gauge::default(), 0, holds_mutex);
            return 0;
        };
        let gauge = &mut account.gauge();
        let woken = wake();
        standing.notify(gauge, woken, holds_mutex);
        woken
    };
    match thread {
        Some(thread) => {
            let holds_mutex = thread.held.site_of(account.mutex.id).is_some();
            with(thread, |ledger| book(&mut ledger.entry(account).standing, holds_mutex))
        }
        None => book(&mut Standing::default(), false),
    }
}

/// A notification has ended the thread's sleep.
pub(crate) fn woken(thread: &Thread, account: &Arc<Account>) {
    with(thread, |ledger| ledger.entry(account).standing.woken = true);
}

/// The account that an annotation names, with its amount as a balance. Either may be a misuse.
fn vet(
    thread: &Thread,
    call: &str,
    condvar: Tag,
    account: Option<&Arc<Account>>,
    n: usize,
    site: Site,
) -> Option<(Arc<Account>, i64)> {
    match (account, i64::try_from(n)) {
        (Some(account), Ok(amount)) => return Some((Arc::clone(account), amount)),
        (None, _) => fail::violate(thread, &|| diagnose::misuse::untracked(thread, call, condvar, site)),
        (_, Err(_)) => fail::violate(thread, &|| diagnose::misuse::overflow(thread, condvar, site)),
    }
    None
}

pub(crate) fn share(thread: &Thread, condvar: Tag, account: Option<&Arc<Account>>, n: usize, site: Site) {
    let Some((account, amount)) = vet(thread, "share_credits", condvar, account, n, site) else { return };
    let shared = with(thread, |ledger| {
        let entry = ledger.entry(&account);
        let gauge = &mut account.gauge();
        let before = entry.standing.balance;
        entry.change(Origin::Shared, site, |standing| standing.share(gauge, amount))?;
        trace::note_ghosts(thread, condvar, before, &[ghost::of_giving(before, amount)]);
        trace::note_gauge(thread, condvar, gauge);
        Ok(())
    });
    match shared {
        Ok(()) => trace::act(thread, site, |names| format!("share_credits {} x{amount}", names.of(condvar))),
        Err(Overflow) => fail::violate(thread, &|| diagnose::misuse::overflow(thread, condvar, site)),
    }
}

/// What a `Builder` moves to the child: credits when positive, obligations when negative.
pub(crate) struct Grant {
    account: Arc<Account>,
    amount: i64,
    site: Site,
}

impl Grant {
    /// `sign` is 1 for credits and -1 for obligations.
    pub fn new(
        thread: &Thread,
        condvar: Tag,
        account: Option<&Arc<Account>>,
        n: usize,
        sign: i64,
        site: Site,
    ) -> Option<Grant> {
        let call = if sign > 0 { "credits" } else { "obligations" };
        vet(thread, call, condvar, account, n, site).map(|(account, amount)| Grant {
            account,
            amount: sign * amount,
            site,
        })
    }
}

/// Moves `grants` to a child that has not started, all of them or none.
pub(super) fn endow(parent: &Thread, child: &Thread, grants: &[Grant]) {
    let moved: Result<(), &Grant> = with(parent, |ledger| {
        let mut mine = Ledger { entries: ledger.entries.clone() };
        let mut theirs = Ledger::default();
        for grant in grants {
            let Grant { account, amount, site } = grant;
            let giver = mine.entry(account);
            let before = giver.standing.balance;
            trace::note_ghosts(parent, account.condvar, before, &[ghost::of_giving(before, *amount)]);
            let give = |own: &mut Standing| {
                theirs.entry(account).change(Origin::GotObligations, site, |other| own.give(other, *amount))
            };
            giver.change(Origin::GaveCredits, site, give).map_err(|Overflow| grant)?;
        }
        (*ledger, *locked(&child.ledger)) = (mine, theirs);
        child.has_ledger.store(true, Ordering::Relaxed);
        for grant in grants.iter().filter(|grant| grant.amount > 0) {
            locked(&grant.account.grants).add(child.name(), grant.amount, grant.site);
        }
        Ok(())
    });
    if let Err(grant) = moved {
        fail::violate(parent, &|| diagnose::misuse::overflow(parent, grant.account.condvar, grant.site));
    }
}

/// Moves the credits that `child` has left to the thread; and its debts too, if it never started.
pub(super) fn inherit(thread: &Thread, child: &Thread, debts_too: bool, site: Site) {
    let left: Vec<Entry> = internally(|| {
        let moves = |entry: &mut Entry| debts_too || entry.standing.balance > 0;
        locked(&child.ledger).entries.extract_if(.., moves).filter(|entry| !entry.account.is_closed()).collect()
    });
    for Entry { account, standing: Standing { balance: amount, .. }, .. } in left {
        let added = with(thread, |ledger| {
            let entry = ledger.entry(&account);
            let before = entry.standing.balance;
            trace::note_ghosts(thread, account.condvar, before, &[ghost::of_receiving(before, amount)]);
            entry.change(Origin::GotObligations, site, |standing| standing.add(amount))
        });
        if added.is_err() {
            fail::violate(thread, &|| diagnose::misuse::overflow(thread, account.condvar, site));
        }
    }
}

/// The debts that the thread has run up since its ledger read `start`.
pub(super) fn unpaid(thread: &Thread, start: &[Entry]) -> Vec<Entry> {
    let at_start = |entry: &Entry| {
        start.iter().find(|old| Arc::ptr_eq(&old.account, &entry.account)).map_or(0, |old| old.standing.balance)
    };
    let mut debts = entries(thread);
    debts.retain(|entry| !rules::ends_paid_up(entry.standing.balance, at_start(entry)));
    debts
}
