//! An actor dies, or unwinds, before it has paid its debts. Those who wait for them fail at once.

use super::enforce;
use crate::base::config::{self, OnViolation};
use crate::base::{Site, locked};
use crate::checks::{Finding, Problem, balances, streams};
use crate::diagnose;
use crate::engine::context::internally;
use crate::records::{Account, Actor, Command, Entry, Failure, Panic, Payload, Session, schedule};
use crate::verdict::{fail, panic_hook, stuck, unwind};
use std::sync::Arc;

/// How many deaths a session remembers for its reports.
const MOST_DEATHS: usize = 4;

/// A spawned thread has died of a panic of its own. `site` is its spawn.
pub(super) fn died(actor: &Actor, payload: &Payload, site: Site) {
    let panic = panic_hook::panic_of(actor, &**payload);
    schedule::count_unheard_panic(1);
    let session = actor.session();
    let debts = balances::unpaid(actor, &[]);
    let stranded = streams::server_ends(actor, Some(&panic));
    // At the top of a schedule, the panic itself is the report.
    if !session.has_failed() && session.root != actor.id {
        let queued = stranded.iter().flat_map(|stranded| &stranded.accounts);
        let failure = internally(|| {
            let finding = if debts.is_empty() {
                Problem::Stranded(stranded.first()?.clone()).at(site)
            } else {
                finding(&debts, Some(&panic))
            };
            Some(fail_waiters(actor, &finding, debts.iter().map(|debt| &debt.account).chain(queued), None))
        });
        if let Some(failure) = failure
            && config::get().on_violation != OnViolation::Warn
        {
            enforce::raise_existing(&session, failure);
        }
    }
    internally(|| {
        let mut deaths = locked(&session.deaths);
        if deaths.len() < MOST_DEATHS {
            deaths.push(panic);
        }
    });
}

/// The native thread that `session` began on exits.
pub(super) fn root_exits(actor: &Actor, session: &Arc<Session>) {
    let debts = balances::unpaid(actor, &[]);
    if debts.is_empty() || session.has_failed() {
        return;
    }
    let panic = locked(&actor.failure_state.panic).clone();
    let failure = report_debts(actor, &debts, panic.as_ref(), None);
    if panic.is_none() && config::get().on_violation != OnViolation::Warn {
        enforce::raise_existing(session, failure);
    }
}

fn finding(debts: &[Entry], panic: Option<&Panic>) -> Finding {
    Problem::Unpaid { debts: debts.to_vec(), panic: panic.cloned() }.at(debts[0].account.tracked_at)
}

fn report_debts(actor: &Actor, debts: &[Entry], panic: Option<&Panic>, scope: Option<u64>) -> Arc<Failure> {
    internally(|| fail_waiters(actor, &finding(debts, panic), debts.iter().map(|debt| &debt.account), scope))
}

/// Fails whoever sleeps on these condvars, or comes to; with `scope`, only the threads of that scope.
fn fail_waiters<'a>(
    actor: &Actor,
    finding: &Finding,
    accounts: impl Iterator<Item = &'a Arc<Account>>,
    scope: Option<u64>,
) -> Arc<Failure> {
    let session = actor.session();
    let failure = fail::new_failure(&session, diagnose::finding(actor, finding));
    for account in accounts {
        account.set_broken(&failure, scope);
        for other in session.registry.all() {
            if let Some((waiting, _)) = other.waiting().filter(|(waiting, _)| !waiting.timed)
                && other.wait.is_on(account)
                && let Some(failure) = account.broken_for(other.scope())
            {
                if waiting.can_unwind {
                    other.send(waiting.epoch, Command::Follow(failure));
                } else if !unwind::unwinds_to_fail(&other) {
                    stuck::follow_in_place(&other, failure);
                }
            }
        }
    }
    failure
}

/// A panic is on its way out of a scope or a check. It may yet be caught, so the debts count as lost only until this
/// is dropped.
pub(crate) struct LostDebts(Vec<Entry>);

impl LostDebts {
    /// `start` are the debts from before a check. With `scope`, only that scope's threads fail: they keep the actor from
    /// getting to where it might still pay.
    pub fn new(actor: &Actor, payload: &Payload, start: &[Entry], scope: Option<u64>) -> LostDebts {
        if unwind::is_ours(&**payload) || actor.session().has_failed() {
            return LostDebts(Vec::new());
        }
        let debts = balances::unpaid(actor, start);
        if !debts.is_empty() {
            report_debts(actor, &debts, Some(&panic_hook::panic_of(actor, &**payload)), scope);
        }
        LostDebts(debts)
    }
}

impl Drop for LostDebts {
    fn drop(&mut self) {
        for debt in &self.0 {
            debt.account.mend();
        }
    }
}
