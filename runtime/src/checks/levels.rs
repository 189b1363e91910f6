//! The level rule: whatever an actor blocks on is below all that it owes.

use super::finding::{Blocking, Finding, Owed, Problem};
use crate::base::Site;
use crate::discipline::rules;
use crate::records::{Actor, Entry, Tag};

/// Something that an actor is about to block on.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    pub blocking: Blocking,
    pub tag: Tag,
    pub site: Site,
}

impl Wanted {
    /// Checks it against the actor's debts, but for those on other condvars of the mutex `exempt`.
    pub fn against_debts(self, actor: &Actor, exempt: Option<u64>) -> Option<Finding> {
        self.tag.label.level()?;
        let counts = |entry: &Entry| Some(entry.account.mutex.id) != exempt || entry.account.condvar.id == self.tag.id;
        self.against(lowest_debt(actor, counts)?)
    }

    /// Checks it against the held locks, but for `exempt`.
    pub fn against_holds(self, actor: &Actor, exempt: Option<u64>) -> Option<Finding> {
        self.tag.label.level()?;
        self.against(lowest_held(actor, exempt)?)
    }

    fn against(self, owed: Owed) -> Option<Finding> {
        let is_below = rules::is_below(self.tag.label.level(), owed.tag.label.level());
        (!is_below).then(|| Problem::TooHigh { blocking: self.blocking, wanted: self.tag, owed }.at(self.site))
    }
}

/// A join waits for whatever `child` has waited for so far.
pub(crate) fn join(actor: &Actor, child: &Actor, site: Site) -> Option<Finding> {
    let peak = child.ledger.peak()?;
    let owed = lowest_owed(actor)?;
    (peak.tag.label.rank >= owed.tag.label.rank)
        .then(|| Problem::JoinTooHigh { child: child.share(), peak, owed }.at(site))
}

/// What a join has to stay below.
pub(crate) fn lowest_owed(actor: &Actor) -> Option<Owed> {
    lowest(lowest_debt(actor, |_| true).into_iter().chain(lowest_held(actor, None)))
}

fn lowest(owed: impl Iterator<Item = Owed>) -> Option<Owed> {
    owed.filter(|owed| owed.tag.label.rank != 0).min_by_key(|owed| owed.tag.label.rank)
}

fn lowest_debt(actor: &Actor, counts: impl Fn(&Entry) -> bool) -> Option<Owed> {
    let owed = |entry: &Entry| {
        let (origin, site) = entry.origin?;
        Some(Owed { tag: entry.account.condvar, site, origin: Some(origin), is_close: entry.account.is_stream() })
    };
    actor.with_entries(|entries| {
        lowest(entries.list.iter().filter(|entry| entry.owes() && counts(entry)).filter_map(owed))
    })
}

fn lowest_held(actor: &Actor, exempt: Option<u64>) -> Option<Owed> {
    let holds = actor.holds.all().filter(|hold| Some(hold.id) != exempt);
    lowest(holds.map(|hold| Owed { tag: hold.tag(), site: hold.site, origin: None, is_close: false }))
}
