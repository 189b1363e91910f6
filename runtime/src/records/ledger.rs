//! An actor's balances, and the highest level that it has waited at.

use super::account::Account;
use super::object::Tag;
use crate::base::{Site, locked};
use crate::discipline::Standing;
use crate::engine::context::internally;
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

/// Up to this many entries are kept while they are blank, for they will be needed again.
const KEPT: usize = 8;

/// How a debt arose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The gauge was below 0 when it was tracked.
    Tracked,
    GaveCredits,
    GotObligations,
    Shared,
    /// It lowered the gauge without a credit.
    Took,
}

#[derive(Clone)]
pub(crate) struct Entry {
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

/// One entry for each tracked condvar that the actor has dealt with.
#[derive(Clone, Default)]
pub(crate) struct Entries {
    pub list: Vec<Entry>,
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
        let standing = Standing::default();
        self.list.push_mut(Entry { account: Arc::clone(account), standing, origin: None, raised: None })
    }

    #[cold]
    fn tidy(&mut self) {
        let crowded = self.list.len() > KEPT;
        self.list.retain(|entry| !(entry.account.is_closed() || (crowded && entry.standing.is_blank())));
    }

    /// The lowest level of a debt or an unsent signal, or `u32::MAX`.
    #[inline]
    pub(super) fn lowest_pressing_level(&self) -> u32 {
        let pressing = self.list.iter().filter(|entry| entry.owes() || entry.standing.unsettled);
        pressing.filter_map(|entry| entry.account.condvar.label.level()).fold(u32::MAX, u32::min)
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

    /// For an actor that has not started or has ended. A running one goes through `Actor::with_entries`.
    #[inline]
    pub fn update<R>(&self, work: impl FnOnce(&mut Entries) -> R) -> R {
        internally(|| {
            let entries = &mut locked(&self.entries);
            if entries.list.len() > KEPT || entries.list.iter().any(|entry| entry.account.is_closed()) {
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
        let is_open = |entry: &&Entry| entry.standing.balance != 0 && !entry.account.is_closed();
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
