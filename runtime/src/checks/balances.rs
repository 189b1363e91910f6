//! The rules about credits and signals, applied to an actor's ledger.

use super::finding::{Due, Finding, Problem};
use crate::base::Site;
use crate::discipline::{rules, streams};
use crate::records::{Account, Actor, Entry, Tag};
use std::sync::Arc;

/// What an actor had when a check began on it.
#[derive(Default)]
pub(crate) struct Start {
    pub entries: Vec<Entry>,
    pub holds: Vec<u64>,
}

/// Settles each gauge that the actor has raised, and returns the first signal that is missing.
pub(crate) fn signals(actor: &Actor, due: Due, site: Site) -> Option<Finding> {
    let falls_due = |entry: &Entry| match (due, entry.account.condvar.label.level()) {
        (Due::Lock(lock), level) => level.is_some() && !rules::is_below(lock.label.level(), level),
        _ => true,
    };
    actor.with_entries(|entries| {
        let mut first = None;
        for entry in entries.list.iter_mut().filter(|entry| entry.standing.unsettled && falls_due(entry)) {
            let mut gauge = entry.account.gauge();
            let asleep = if gauge.reading.is_positive() { entry.account.sleepers() } else { 0 };
            if let Err(how) = rules::settle(&mut entry.standing, &mut gauge, asleep) {
                let problem = Problem::MissingSignal { entry: entry.clone(), how, reading: gauge.reading, asleep, due };
                first.get_or_insert(problem.at(site));
            }
        }
        first
    })
}

pub(crate) fn bound_mutex(account: &Arc<Account>, used: Tag, site: Site) -> Option<Finding> {
    let is_bound = rules::wait_uses_bound_mutex(used.id, account.mutex.id);
    (!is_bound).then(|| Problem::WrongMutex { account: Arc::clone(account), used }.at(site))
}

/// Whether the actor may wait with no timeout: it has a credit or, for a stream, it is a server.
pub(crate) fn may_wait(actor: &Actor, account: &Arc<Account>) -> bool {
    actor.with_entries(|entries| {
        let standing = &entries.of(account).standing;
        if account.is_stream() {
            streams::waiter_is_server(standing)
        } else {
            rules::wait_has_credit(standing, &account.gauge())
        }
    })
}

pub(crate) fn needless_wait(actor: &Actor, account: &Arc<Account>, site: Site) -> Option<Finding> {
    if rules::wait_is_needed(&account.gauge()) {
        return None;
    }
    actor.with_entries(|entries| {
        let standing = &entries.of(account).standing;
        let gauge = account.gauge();
        if !account.is_stream() && rules::is_anothers_turn(standing, &gauge, account.sleepers()) {
            return None;
        }
        Some(Problem::NeedlessWait { account: Arc::clone(account), reading: gauge.reading }.at(site))
    })
}

/// The debts that the actor has run up since its ledger read `start`.
pub(crate) fn unpaid(actor: &Actor, start: &[Entry]) -> Vec<Entry> {
    let at_start = |entry: &Entry| {
        let old = start.iter().find(|old| Arc::ptr_eq(&old.account, &entry.account));
        old.map_or(0, |old| old.standing.balance)
    };
    let mut debts = actor.ledger.open_entries();
    debts.retain(|entry| !rules::ends_paid_up(entry.standing.balance, at_start(entry)));
    debts
}

/// An actor ends, or a check on it does, with no new debt and no new hold of a lock that has a level.
pub(crate) fn end(actor: &Actor, start: &Start, site: Site) -> Option<Finding> {
    let debts = unpaid(actor, &start.entries);
    if !debts.is_empty() {
        return Some(Problem::Unpaid { debts, panic: None }.at(site));
    }
    let leaked = actor.holds.find(|hold| hold.label.rank != 0 && !start.holds.contains(&hold.id))?;
    Some(Problem::NeverReleased(leaked).at(site))
}
