//! An actor's balances, and the highest level that it has waited at.

use super::account::Account;
use super::object::Tag;
use super::stream::{Debt, Route};
use crate::base::{Site, locked};
use crate::discipline::{Standing, rules};
use crate::engine::context::internally;
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

/// Up to this many entries are kept while they are blank, for they will be needed again.
const KEPT: usize = 8;

/// How a debt arose.
#[derive(Clone, Copy)]
pub(crate) enum Origin {
    /// The gauge was below 0 when it was tracked, or the stream was open.
    Tracked,
    GaveCredits,
    GotObligations,
    Shared,
    /// It lowered the gauge without a credit.
    Took,
    Accepted(Route),
    /// Its panic dropped an `Obligation`.
    Dropped(Route),
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub account: Arc<Account>,
    pub standing: Standing,
    /// Set whenever the balance is negative.
    pub origin: Option<(Origin, Site)>,
    /// The critical section that left it unsettled.
    pub raised: Option<Site>,
    /// For a server: the rank of its highest wait that the stream has heard of.
    pub served_rank: u32,
}

impl Entry {
    pub fn owes(&self) -> bool {
        self.standing.balance < 0
    }

    /// Settles the signal rule before it falls due, if the actor has nothing left to do for it.
    fn settle_early(&mut self) {
        let mut gauge = self.account.gauge();
        if rules::has_signalled_enough(&self.standing, &gauge, self.account.sleepers()) {
            let _kept = rules::settle(&mut self.standing, &mut gauge, 0);
        }
    }

    /// Applies `change`, and remembers it as the origin if it leaves a new debt.
    #[inline(always)]
    pub fn change<R>(&mut self, origin: Origin, site: Site, change: impl FnOnce(&mut Standing) -> R) -> R {
        let before = self.standing.balance;
        let result = change(&mut self.standing);
        if self.standing.balance < before.min(0) && (before >= 0 || matches!(origin, Origin::Took)) {
            self.origin = Some((origin, site));
        }
        result
    }
}

/// One entry for each tracked condvar that the actor has dealt with.
#[derive(Clone, Default)]
pub(crate) struct Entries {
    pub list: Vec<Entry>,
    /// The debts that it has called `carry` for, and has not queued yet.
    pub carried: Vec<Debt>,
    /// The ids of the condvars that it was spawned with credits for.
    pub granted: Vec<u64>,
}

impl Entries {
    #[inline]
    pub fn of(&mut self, account: &Arc<Account>) -> &mut Entry {
        match self.list.iter().position(|entry| Arc::ptr_eq(&entry.account, account)) {
            Some(index) => &mut self.list[index],
            None => self.open(account),
        }
    }

    #[cold]
    fn open(&mut self, account: &Arc<Account>) -> &mut Entry {
        let account = Arc::clone(account);
        self.list.push_mut(Entry { account, standing: Standing::default(), origin: None, raised: None, served_rank: 0 })
    }

    #[cold]
    fn tidy(&mut self) {
        let crowded = self.list.len() > KEPT;
        if crowded {
            // A worker that never sleeps would otherwise keep an entry for each job that it has answered.
            for entry in self.list.iter_mut().filter(|entry| entry.standing.unsettled) {
                entry.settle_early();
            }
        }
        self.list.retain(|entry| !(entry.account.is_gone() || (crowded && entry.standing.is_blank())));
    }

    /// The highest rank of a lock that no entry has to hear of: it is below each debt and each unsent signal, and
    /// no higher than what the streams that the actor serves know of.
    #[inline]
    pub(super) fn highest_free_rank(&self) -> u32 {
        let mut highest = u32::MAX;
        for entry in &self.list {
            if entry.owes() || entry.standing.unsettled {
                highest = highest.min(entry.account.condvar.label.level().unwrap_or(u32::MAX));
            }
            if entry.standing.serves {
                highest = highest.min(entry.served_rank);
            }
        }
        highest
    }

    pub fn lowest_served_rank(&self) -> Option<u32> {
        self.list.iter().filter(|entry| entry.standing.serves).map(|entry| entry.served_rank).min()
    }
}

/// The highest wait of an actor, or of those that it has joined. Its joiners wait for that in effect.
#[derive(Clone, Copy)]
pub(crate) struct Peak {
    pub tag: Tag,
    pub site: Site,
    /// The id of the actor that waited.
    pub by: u64,
}

#[derive(Default)]
pub(crate) struct Ledger {
    entries: Mutex<Entries>,
    /// It has ever had an entry. If not, the rules of a join and of the actor's end need not open it.
    is_used: AtomicBool,
    /// It was spawned as a server of some stream.
    is_server: AtomicBool,
    peak: Mutex<Option<Peak>>,
    /// The rank of `peak`, or 0.
    top: AtomicU32,
    /// The id of the mutex whose gauge or invariant the actor is running, or 0.
    pub probing: Cell<u64>,
}

impl Ledger {
    #[inline]
    pub fn is_used(&self) -> bool {
        self.is_used.load(Ordering::Relaxed)
    }

    #[inline]
    pub fn is_server(&self) -> bool {
        self.is_server.load(Ordering::Relaxed)
    }

    /// Makes an actor that has not started a server of `account`, if that is a stream.
    pub fn serve(&self, account: &Arc<Account>) {
        self.is_server.store(true, Ordering::Relaxed);
        self.update(|entries| {
            let standing = &mut entries.of(account).standing;
            if let Some(mut stream) = account.stream()
                && !standing.serves
            {
                standing.serves = true;
                stream.servers.live += 1;
                stream.panic = None;
            }
        });
    }

    /// Leaves the actor's ceiling as it is. So whatever gives a running actor a debt goes through `Actor::with_entries`.
    #[inline]
    pub fn update<R>(&self, work: impl FnOnce(&mut Entries) -> R) -> R {
        internally(|| {
            let entries = &mut locked(&self.entries);
            if entries.list.len() > KEPT || entries.list.iter().any(|entry| entry.account.is_gone()) {
                entries.tidy();
            }
            let result = work(entries);
            if !entries.list.is_empty() {
                self.is_used.store(true, Ordering::Relaxed);
            }
            result
        })
    }

    /// A copy of the entries that have a balance.
    pub fn open_entries(&self) -> Vec<Entry> {
        let is_open = |entry: &&Entry| entry.standing.balance != 0 && !entry.account.is_gone();
        internally(|| locked(&self.entries).list.iter().filter(is_open).cloned().collect())
    }

    /// The balances, by condvar.
    pub fn balances(&self) -> Vec<(Tag, i64)> {
        self.open_entries().iter().map(|entry| (entry.account.condvar, entry.standing.balance)).collect()
    }

    #[inline]
    pub fn top(&self) -> u32 {
        self.top.load(Ordering::SeqCst)
    }

    pub fn peak(&self) -> Option<Peak> {
        if self.top() == 0 { None } else { *locked(&self.peak) }
    }

    /// Returns whether `peak` is higher than the old one.
    pub fn raise_peak(&self, peak: Peak) -> bool {
        let mut highest = locked(&self.peak);
        let is_higher = self.top() < peak.tag.label.rank;
        if is_higher {
            *highest = Some(peak);
            self.top.store(peak.tag.label.rank, Ordering::SeqCst);
        }
        is_higher
    }
}
