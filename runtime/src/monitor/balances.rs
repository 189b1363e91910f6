//! The events that move an actor's balances.

use super::enforce::{broken_rule, enforce};
use super::trace;
use crate::base::{Site, locked};
use crate::checks::Misuse;
use crate::checks::levels::Wanted;
use crate::checks::streams::{self, Blocked};
use crate::discipline::{Gauge, Overflow, Standing, ghost};
use crate::engine::context::internally;
use crate::records::{Account, Actor, Entries, Entry, Origin, Peak, Tag};
use std::sync::Arc;

/// Notes a notification of a tracked condvar. `wake` returns how many it woke, and is left out if nobody sleeps.
pub(crate) fn notify(actor: Option<&Actor>, account: &Arc<Account>, wake: Option<impl FnOnce() -> usize>) -> usize {
    let holds_mutex = actor.is_some_and(|actor| actor.holds.site_of(account.mutex.id).is_some());
    let book = |standing: &mut Standing| {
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
    match actor {
        Some(actor) => actor.with_entries(|entries| book(&mut entries.of(account).standing)),
        None => book(&mut Standing::default()),
    }
}

/// A notification has ended the actor's sleep.
pub(crate) fn woken(actor: &Actor, account: &Arc<Account>) {
    actor.with_entries(|entries| entries.of(account).standing.woken = true);
}

/// The actor's sleep ends for no reason. It will look at the gauge as though it had been notified.
pub(crate) fn woken_spuriously(actor: &Actor, account: &Arc<Account>) {
    account.gauge().woken += 1;
    woken(actor, account);
}

/// What a `Builder` hands to the child.
#[derive(Clone, Copy)]
pub(crate) enum Gift {
    Credits(usize),
    Obligations(usize),
    /// It is to be a server of the stream.
    Service,
}

/// A gift, as a change of the child's standing.
pub(crate) struct Grant {
    account: Arc<Account>,
    amount: i64,
    serves: bool,
    site: Site,
}

impl Grant {
    pub fn new(actor: &Actor, condvar: Named<'_>, gift: Gift) -> Option<Grant> {
        let (account, amount) = match gift {
            Gift::Credits(count) => condvar.credits(actor, "credits", count)?,
            Gift::Obligations(count) => {
                condvar.counted(actor, "obligations", count).map(|(account, amount)| (account, -amount))?
            }
            Gift::Service => (condvar.stream(actor, "serves")?, 0),
        };
        Some(Grant { account, amount, serves: matches!(gift, Gift::Service), site: condvar.site })
    }
}

/// A condvar that the annotation at `site` names. Each method reports a misuse of that `call`, and then returns `None`.
#[derive(Clone, Copy)]
pub(crate) struct Named<'a> {
    pub tag: Tag,
    /// `None` if it is not tracked.
    pub account: Option<&'a Arc<Account>>,
    pub site: Site,
}

impl Named<'_> {
    /// Its account, and `count` as a balance.
    pub(super) fn counted(self, actor: &Actor, call: &'static str, count: usize) -> Option<(Arc<Account>, i64)> {
        match (self.account, i64::try_from(count)) {
            (Some(account), Ok(amount)) => Some((Arc::clone(account), amount)),
            (None, _) => self.refuse(actor, Misuse::Untracked { call, condvar: self.tag }),
            (_, Err(_)) => self.refuse(actor, Misuse::Overflow(self.tag)),
        }
    }

    /// The same for credits, which a stream does not have.
    fn credits(self, actor: &Actor, call: &'static str, count: usize) -> Option<(Arc<Account>, i64)> {
        match self.account {
            Some(account) if account.is_stream() => {
                self.refuse(actor, Misuse::CreditsForStream { call, stream: self.tag })
            }
            _ => self.counted(actor, call, count),
        }
    }

    pub(super) fn stream(self, actor: &Actor, call: &'static str) -> Option<Arc<Account>> {
        match self.account {
            Some(account) if account.is_stream() => Some(Arc::clone(account)),
            _ => self.refuse(actor, Misuse::NotAStream { call, condvar: self.tag }),
        }
    }

    fn refuse<T>(self, actor: &Actor, misuse: Misuse) -> Option<T> {
        broken_rule(actor, &misuse.at(self.site));
        None
    }
}

pub(crate) fn share_credits(actor: &Actor, named: Named<'_>, count: usize) {
    let Named { tag: condvar, site, .. } = named;
    let Some((account, amount)) = named.credits(actor, "share_credits", count) else { return };
    let shared = actor.with_entries(|entries| {
        let entry = entries.of(&account);
        let gauge = &mut account.gauge();
        let before = entry.standing.balance;
        entry.change(Origin::Shared, site, |standing| standing.share(gauge, amount))?;
        trace::note_ghosts(actor, condvar, before, &[ghost::of_giving(before, amount)]);
        trace::note_gauge(actor, &account, gauge);
        Ok(())
    });
    match shared {
        Ok(()) => trace::act(actor, site, |names| format!("share_credits {} x{amount}", names.of(condvar))),
        Err(Overflow) => broken_rule(actor, &Misuse::Overflow(condvar).at(site)),
    }
}

/// Moves `grants` to a child that has not started, all of them or none.
pub(super) fn give_to_child(parent: &Actor, child: &Actor, grants: &[Grant]) {
    let moved: Result<(), &Grant> = parent.with_entries(|entries| {
        let mut mine = entries.clone();
        let mut theirs = Entries::default();
        for grant in grants {
            let Grant { account, amount, site, .. } = grant;
            let giver = mine.of(account);
            let before = giver.standing.balance;
            trace::note_ghosts(parent, account.condvar, before, &[ghost::of_giving(before, *amount)]);
            let give = |own: &mut Standing| {
                theirs.of(account).change(Origin::GotObligations, site, |other| own.give(other, *amount))
            };
            giver.change(Origin::GaveCredits, site, give).map_err(|Overflow| grant)?;
        }
        *entries = mine;
        for grant in grants.iter().filter(|grant| grant.amount > 0) {
            theirs.granted.push(grant.account.condvar.id);
            locked(&grant.account.grants).add(child.name(), grant.amount, grant.site);
        }
        child.ledger.update(|entries| *entries = theirs);
        Ok(())
    });
    if let Err(grant) = moved {
        broken_rule(parent, &Misuse::Overflow(grant.account.condvar).at(grant.site));
    }
    for grant in grants.iter().filter(|grant| grant.serves) {
        child.ledger.serve(&grant.account);
    }
}

/// Moves to the actor those balances of `child` that `moves` accepts.
pub(super) fn inherit(actor: &Actor, child: &Actor, moves: fn(&Entry) -> bool, site: Site) {
    let left: Vec<Entry> = child.ledger.update(|entries| entries.list.extract_if(.., |entry| moves(entry)).collect());
    for Entry { account, standing: Standing { balance: amount, .. }, .. } in left {
        let added = actor.with_entries(|entries| {
            let entry = entries.of(&account);
            let before = entry.standing.balance;
            trace::note_ghosts(actor, account.condvar, before, &[ghost::of_receiving(before, amount)]);
            entry.change(Origin::GotObligations, site, |standing| standing.add(amount))
        });
        if added.is_err() {
            broken_rule(actor, &Misuse::Overflow(account.condvar).at(site));
        }
    }
}

/// Notes a wait as one of the actor's, and so of each actor that is joining it.
#[inline]
pub(super) fn raise_peak(actor: &Actor, peak: Peak) {
    if actor.ledger.top() < peak.tag.label.rank {
        internally(|| pass_up(actor, peak));
    }
}

#[cold]
fn pass_up(actor: &Actor, peak: Peak) {
    let mut open = vec![actor.share()];
    while let Some(actor) = open.pop() {
        if actor.ledger.raise_peak(peak) {
            actor.life.bell.ring(actor.key());
            open.extend(locked(&actor.life.joiners).iter().cloned());
        }
    }
}

/// The level rule for a lock, against the debts of the streams that the actor serves and against its own.
pub(super) fn check_debts(actor: &Actor, wanted: Wanted, exempt: Option<u64>) {
    enforce(actor, streams::server_blocks(actor, Blocked::Lock(wanted.tag), wanted.site));
    check_own_debts(actor, wanted, exempt);
}

/// The level rule against the actor's own debts, for a wait that also counts for those who join it.
pub(super) fn check_own_debts(actor: &Actor, wanted: Wanted, exempt: Option<u64>) {
    raise_peak(actor, Peak { tag: wanted.tag, site: wanted.site, by: actor.id });
    enforce(actor, wanted.against_debts(actor, exempt));
}
