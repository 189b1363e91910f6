//! What all actors share of one stream: its servers, and the debts that are queued on it.
//!
//! A [`Debt`] is in one of two places until it is accepted or dropped.
//!
//! | State | Where it is | Whose balance has it |
//! |---|---|---|
//! | Carried | `Entries::carried` of the actor that called `carry` | That actor's |
//! | Queued | [`Stream::queued`] | Nobody's |
//!
//! It moves from the first to the second while both the ledger and the stream are locked. So whoever misses it in the
//! ledger, and then looks in the stream, finds it there.

use super::account::Account;
use super::object::Tag;
use super::panic::Panic;
use crate::base::Site;
use crate::discipline::streams::Servers;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The way that a debt has come, for reports.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub stream: Tag,
    /// Where its carrier came to owe it. If it owed nothing, `carry` made the debt.
    pub made_at: Option<Site>,
    pub carried_at: Site,
    /// The critical section that queued it.
    pub queued_at: Option<Site>,
}

/// What an `Obligation` stands for.
#[derive(Clone)]
pub(crate) struct Debt {
    pub id: u64,
    /// The condvar that it is owed to.
    pub account: Arc<Account>,
    pub amount: i64,
    pub route: Route,
}

/// Something that a server has blocked on.
#[derive(Clone)]
pub(crate) struct ServerWait {
    pub server: String,
    pub tag: Tag,
    pub site: Site,
    /// It was the wait of a thread that the server joined.
    pub is_joined: bool,
    /// If it was for a condvar whose debt this same stream carries: the call to `carry`.
    pub own_job: Option<Site>,
}

#[derive(Default)]
pub(crate) struct Stream {
    pub servers: Servers,
    /// By id.
    pub queued: BTreeMap<u64, Debt>,
    /// The condvar with the lowest level that a debt has ever been queued for.
    pub lowest_carried: Option<(Tag, Route)>,
    /// The highest wait of any server so far, apart from those on the stream.
    pub highest_wait: Option<ServerWait>,
    /// The name of the server that ended last.
    pub last_ended: Option<String>,
    /// The first panic that a server has died of since one was last spawned. Later ones may come from its poison.
    pub panic: Option<Panic>,
}

impl Stream {
    /// The queued debts that somebody could still wait for.
    pub fn live_debts(&self) -> impl Iterator<Item = &Debt> {
        self.queued.values().filter(|debt| debt.amount > 0 && !debt.account.is_gone())
    }
}
