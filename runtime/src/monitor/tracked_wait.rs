//! The rules of a wait on a tracked condvar.

use super::annotations::Annotations;
use super::balances;
use super::enforce::{broken_rule, enforce};
use super::probe::Locked;
use crate::base::Site;
use crate::checks::levels::Wanted;
use crate::checks::streams::{self, Blocked};
use crate::checks::{self, Blocking, Due, Problem};
use crate::records::{Account, Actor, Origin, Tag};
use std::sync::Arc;

/// A wait on a tracked condvar, by the holder of `mutex`.
#[derive(Clone, Copy)]
pub(crate) struct TrackedWait<'a> {
    pub actor: &'a Actor,
    pub account: &'a Arc<Account>,
    pub mutex: Tag,
    pub timed: bool,
    pub site: Site,
}

impl<'a> TrackedWait<'a> {
    /// Reports a wait with another mutex than the tracked one, and then returns false: the other rules have nothing to go by.
    pub fn check_bound_mutex(&self) -> bool {
        let finding = checks::balances::bound_mutex(self.account, self.mutex, self.site);
        let is_bound = finding.is_none();
        enforce(self.actor, finding);
        is_bound
    }

    /// The rules of a wait that is about to sleep. It has published its gauges, and checks the retaking of its mutex
    /// itself.
    pub fn check_sleep(&self, annotations: &mut Annotations) {
        self.check_credit(|account| Problem::MissingCredit { account, sleeps: true });
        enforce(self.actor, checks::balances::needless_wait(self.actor, self.account, self.site));
        self.check_levels(annotations);
    }

    /// The rules of a `wait_while` that need not block. It is judged by the balances that a release would leave, as
    /// it would be if it had to.
    pub fn check_skipped(&self, annotations: &mut Annotations, locked: Locked) {
        let _provisional = match annotations.unbooked(self.actor, locked) {
            Ok(changes) => Provisional::new(self.actor, changes, self.site),
            Err(failure) => return failure.raise(self.actor),
        };
        self.check_credit(|account| Problem::MissingCredit { account, sleeps: false });
        self.check_levels(annotations);
        let retake = Wanted { blocking: Blocking::Retake, tag: self.mutex, site: self.site };
        if i64::from(self.mutex.label.rank) > self.actor.ceiling.get() {
            balances::check_debts(self.actor, retake, None);
        }
        enforce(self.actor, retake.against_holds(self.actor, Some(self.mutex.id)));
    }

    /// The last checks before the sleep. What this returns is kept until the sleep is over.
    pub fn fall_asleep(&self) -> Option<AsleepServer<'a>> {
        let TrackedWait { actor, account, timed, site, .. } = *self;
        enforce(actor, checks::balances::signals(actor, Due::Wait, site));
        // A wait with a timeout ends by itself, so that server will still get to what is queued.
        if timed || !account.is_stream() || !checks::balances::may_wait(actor, account) {
            return None;
        }
        let finding = streams::server_sleeps(account, site);
        let asleep = AsleepServer(account);
        enforce(actor, finding);
        Some(asleep)
    }

    fn check_credit(&self, missing: fn(Arc<Account>) -> Problem) {
        if !self.timed && !checks::balances::may_wait(self.actor, self.account) {
            if self.account.first_carried.get().is_some() {
                // A job that waits for a job of its own pool may lack the credit too, but one more would not help it.
                enforce(self.actor, streams::server_blocks(self.actor, Blocked::Wait(self.account), self.site));
            }
            let account = Arc::clone(self.account);
            let problem = if account.is_stream() { Problem::NotAServer(account) } else { missing(account) };
            broken_rule(self.actor, &problem.at(self.site));
        }
    }

    fn check_levels(&self, annotations: &mut Annotations) {
        let TrackedWait { actor, account, mutex, timed, site } = *self;
        if timed {
            return;
        }
        enforce(actor, streams::server_blocks(actor, Blocked::Wait(account), site));
        annotations.excuse_siblings(actor, account, site);
        enforce(actor, annotations.exhausted_siblings(site));
        let wanted = Wanted { blocking: Blocking::Wait, tag: account.condvar, site };
        balances::check_own_debts(actor, wanted, Some(mutex.id));
        enforce(actor, wanted.against_holds(actor, Some(mutex.id)));
    }
}

/// Counts a server as asleep on its stream, until it is dropped.
pub(crate) struct AsleepServer<'a>(&'a Account);

impl Drop for AsleepServer<'_> {
    fn drop(&mut self) {
        streams::server_wakes(self.0);
    }
}

/// Changes to an actor's balances that are taken back when this is dropped.
struct Provisional<'a> {
    actor: &'a Actor,
    changes: Vec<(Arc<Account>, i64)>,
}

impl<'a> Provisional<'a> {
    fn new(actor: &'a Actor, mut changes: Vec<(Arc<Account>, i64)>, site: Site) -> Option<Provisional<'a>> {
        if changes.is_empty() {
            return None;
        }
        // One that overflows is left out here, and is reported at the release.
        actor.with_entries(|entries| {
            changes.retain(|(account, change)| {
                entries.of(account).change(Origin::Took, site, |standing| standing.add(*change)).is_ok()
            });
        });
        Some(Provisional { actor, changes })
    }
}

impl Drop for Provisional<'_> {
    fn drop(&mut self) {
        let changes = std::mem::take(&mut self.changes);
        self.actor.with_entries(|entries| {
            for (account, change) in changes {
                let balance = &mut entries.of(&account).standing.balance;
                *balance = balance.wrapping_sub(change);
            }
        });
    }
}
