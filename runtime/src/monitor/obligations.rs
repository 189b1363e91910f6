//! The events in the life of a debt that travels: it is carried, queued, and then accepted or dropped.

use super::balances::Named;
use super::enforce::broken_rule;
use super::{running, trace};
use crate::base::Site;
use crate::checks::{self, Finding, Misuse, Problem};
use crate::discipline::{Overflow, ghost, streams};
use crate::engine;
use crate::engine::context::internally;
use crate::records::{Account, Actor, ActorRef, Debt, Entries, Origin, Purpose, Route, Session, fresh_id};
use std::sync::Arc;

/// The right to take one debt out of the records. It is empty where the call to `carry` went unchecked or was a misuse.
#[derive(Default)]
pub(crate) struct Obligation(Option<Claim>);

impl std::panic::UnwindSafe for Obligation {}
impl std::panic::RefUnwindSafe for Obligation {}

struct Claim {
    id: u64,
    stream: Arc<Account>,
    carrier: ActorRef,
    session: Arc<Session>,
    carried_at: Site,
}

impl Obligation {
    pub fn carry(actor: &Actor, stream: Named<'_>, condvar: Named<'_>, count: usize) -> Obligation {
        let site = condvar.site;
        let Some(stream) = stream.stream(actor, "carry") else { return Obligation(None) };
        let Some((account, amount)) = condvar.counted(actor, "carry", count) else { return Obligation(None) };
        account.first_carried.get_or_init(|| (stream.condvar.id, site));
        let id = fresh_id();
        let route = Route { stream: stream.condvar, made_at: None, carried_at: site, queued_at: None };
        actor.ledger.update(|entries| entries.carried.push(Debt { id, account, amount, route }));
        trace::act(actor, site, |names| {
            format!("carry {} x{amount} on {}", names.of(condvar.tag), names.of(route.stream))
        });
        Obligation(Some(Claim { id, stream, carrier: actor.share(), session: actor.session(), carried_at: site }))
    }

    pub fn accept(mut self, site: Site) {
        let Some(claim) = self.0.take() else { return };
        let Some(actor) = running::current() else { return drop(claim.take(None)) };
        if !claim.is_for(actor) {
            claim.take(None);
            return broken_rule(actor, &Misuse::AcceptedOutside { carried_at: claim.carried_at }.at(site));
        }
        if let Some(debt) = claim.take(Some(actor)) {
            receive(actor, &debt, Origin::Accepted(debt.route), site);
        }
    }
}

impl Drop for Obligation {
    fn drop(&mut self) {
        let Some(claim) = self.0.take() else { return };
        let actor = running::current().filter(|_| !claim.is_left_over());
        let Some(debt) = claim.take(actor) else { return };
        let Some(actor) = actor else { return };
        if engine::panicking() {
            // The panic is the news. If the thread dies of it, the report of this debt names it.
            receive(actor, &debt, Origin::Dropped(debt.route), claim.carried_at);
        } else if !streams::may_be_dropped(debt.amount, debt.account.is_gone()) {
            broken_rule(actor, &Problem::Dropped(debt).at(claim.carried_at));
        }
    }
}

impl Claim {
    /// Whether the actor may accept it. A pool can be older than the test that gives it a job.
    fn is_for(&self, actor: &Actor) -> bool {
        (actor.ledger.is_server() && actor.with_entries(|entries| entries.of(&self.stream).standing.serves))
            || self.session.purpose == Purpose::Implicit
            || self.session.includes(actor)
    }

    /// Whether it is what a failure or a schedule has left behind.
    fn is_left_over(&self) -> bool {
        self.session.has_failed() || self.stream.schedule != 0 && self.session.has_ended()
    }

    /// Takes the debt out of the records, after which no balance has it. The next step of `taker` shows that.
    fn take(&self, taker: Option<&Actor>) -> Option<Debt> {
        let from_stream = || {
            let debt = internally(|| self.stream.stream()?.queued.remove(&self.id))?;
            if let Some(taker) = taker {
                trace::note_queued(taker, debt.account.condvar, debt.amount);
            }
            Some(debt)
        };
        // It can move from the carrier to the stream between the first two looks.
        from_stream().or_else(|| self.take_from_carrier(taker)).or_else(from_stream)
    }

    fn take_from_carrier(&self, taker: Option<&Actor>) -> Option<Debt> {
        let debt = self.carrier.ledger.update(|entries| {
            let position = entries.carried.iter().position(|debt| debt.id == self.id)?;
            let mut debt = entries.carried.remove(position);
            // With nobody to take it over, it stays the carrier's.
            (taker.is_some() && take_off_balance(entries, &mut debt).is_ok()).then_some(debt)
        })?;
        if let Some(taker) = taker.filter(|taker| taker.id != self.carrier.id) {
            trace::note_partner(taker, &self.carrier);
        }
        Some(debt)
    }
}

/// Takes `debt` off its carrier's balance, and returns that balance as it was.
fn take_off_balance(entries: &mut Entries, debt: &mut Debt) -> Result<i64, Overflow> {
    let entry = entries.of(&debt.account);
    let before = entry.standing.balance;
    if entry.owes() {
        debt.route.made_at = entry.origin.map(|(_, site)| site);
    }
    entry.standing.add(debt.amount)?;
    Ok(before)
}

fn receive(actor: &Actor, debt: &Debt, origin: Origin, site: Site) {
    if debt.account.is_gone() {
        return;
    }
    let condvar = debt.account.condvar;
    let received = actor.with_entries(|entries| {
        let entry = entries.of(&debt.account);
        let before = entry.standing.balance;
        trace::note_ghosts(actor, condvar, before, &[ghost::of_accepting(before, debt.amount)]);
        entry.change(origin, site, |standing| standing.add(-debt.amount))
    });
    match received {
        Ok(()) => trace::act(actor, site, |names| format!("accept {} x{}", names.of(condvar), debt.amount)),
        Err(Overflow) => broken_rule(actor, &Misuse::Overflow(condvar).at(site)),
    }
}

/// The actor releases the mutex of `stream`, which has items, so the debts that it carries there are queued.
pub(super) fn queue_carried(actor: &Actor, entries: &mut Entries, stream: &Account, site: Site) -> Option<Finding> {
    let mut first = None;
    // From the back, so that a large batch is not shifted for each debt.
    for position in (0..entries.carried.len()).rev() {
        if entries.carried[position].route.stream.id != stream.condvar.id {
            continue;
        }
        let mut debt = entries.carried.swap_remove(position);
        if debt.account.is_gone() {
            continue;
        }
        let condvar = debt.account.condvar;
        let Ok(before) = take_off_balance(entries, &mut debt) else { return Some(Misuse::Overflow(condvar).at(site)) };
        trace::note_ghosts(actor, condvar, before, &[ghost::of_giving(before, -debt.amount)]);
        trace::note_queued(actor, condvar, -debt.amount);
        debt.route.queued_at = Some(site);
        first = checks::streams::queue(&mut *stream.stream()?, debt, site).or(first);
    }
    first
}
