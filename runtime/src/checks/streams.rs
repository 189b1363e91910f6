//! The rules for the servers of a stream, which answer together for the debts that are queued on it.
//!
//! Each check enters its event in the stream's record under the same lock. So of two events that together break a rule,
//! the later one finds the earlier.

use super::finding::{Finding, Leaving, Problem, ServerTooHigh, Stranded};
use crate::base::Site;
use crate::discipline::streams::{self as rules, Servers};
use crate::engine::context::internally;
use crate::records::{Account, Actor, Debt, Panic, Peak, ServerWait, Stream, Tag};
use std::sync::Arc;

/// What an actor blocks on, as far as the streams that it serves are concerned.
#[derive(Clone, Copy)]
pub(crate) enum Blocked<'a> {
    Lock(Tag),
    Wait(&'a Account),
    /// The highest wait of a thread that it joins.
    Join(Peak),
}

/// Enters `debt` among the queued ones.
pub(crate) fn queue(stream: &mut Stream, debt: Debt, site: Site) -> Option<Finding> {
    let condvar = debt.account.condvar;
    let route = debt.route;
    let is_real = debt.amount > 0;
    stream.queued.insert(debt.id, debt);
    if !is_real {
        return None;
    }

    let rank = condvar.label.rank;
    if rank != 0 && stream.lowest_carried.is_none_or(|(lowest, _)| rank < lowest.label.rank) {
        stream.lowest_carried = Some((condvar, route));
    }
    if !rules::has_live_server(stream.servers) {
        let problem =
            Problem::NoServer { condvar, route, last_ended: stream.last_ended.clone(), panic: stream.panic.clone() };
        return Some(problem.at(site));
    }
    let wait = stream.highest_wait.as_ref()?;
    if rules::servers_stay_below(wait.tag.label.level(), condvar.label.level()) {
        return None;
    }
    Some(Problem::ServerTooHigh(ServerTooHigh { wait: wait.clone(), condvar, route, is_at_queueing: true }).at(site))
}

/// Enters a wait in each stream that the actor serves, unless it has entered one as high.
pub(crate) fn server_blocks(actor: &Actor, blocked: Blocked<'_>, site: Site) -> Option<Finding> {
    let tag = match blocked {
        Blocked::Lock(tag) | Blocked::Join(Peak { tag, .. }) => tag,
        Blocked::Wait(account) => account.condvar,
    };
    if !actor.ledger.is_server() || tag.label.rank == 0 {
        return None;
    }
    actor.with_entries(|entries| {
        let mut first = None;
        for entry in entries.list.iter_mut().filter(|entry| entry.standing.serves) {
            let id = entry.account.condvar.id;
            let is_on_the_stream = matches!(blocked, Blocked::Wait(_)) && tag.id == id;
            if is_on_the_stream || tag.label.rank <= entry.served_rank {
                continue;
            }
            entry.served_rank = tag.label.rank;
            let wait = ServerWait {
                server: actor.name().to_string(),
                tag,
                site: if let Blocked::Join(peak) = blocked { peak.site } else { site },
                is_joined: matches!(blocked, Blocked::Join(_)),
                own_job: if let Blocked::Wait(account) = blocked { account.carried_by(id) } else { None },
            };
            if let Some(too_high) = entry.account.stream().and_then(|mut stream| enter_wait(&mut stream, wait)) {
                first.get_or_insert(Problem::ServerTooHigh(too_high).at(site));
            }
        }
        first
    })
}

fn enter_wait(stream: &mut Stream, wait: ServerWait) -> Option<ServerTooHigh> {
    if stream.highest_wait.as_ref().is_none_or(|highest| highest.tag.label.rank < wait.tag.label.rank) {
        stream.highest_wait = Some(wait.clone());
    }
    let (condvar, route) = stream.lowest_carried?;
    let stays_below = rules::servers_stay_below(wait.tag.label.level(), condvar.label.level());
    (!stays_below).then_some(ServerTooHigh { wait, condvar, route, is_at_queueing: false })
}

/// The lowest rank of a wait that a stream of the actor's has yet to hear of.
pub(crate) fn lowest_new_rank(actor: &Actor) -> Option<u32> {
    if !actor.ledger.is_server() {
        return None;
    }
    actor.with_entries(|entries| entries.lowest_served_rank())?.checked_add(1)
}

/// Counts a server of `account` as asleep, until [`server_wakes`].
pub(crate) fn server_sleeps(account: &Account, site: Site) -> Option<Finding> {
    let mut stream = account.stream()?;
    let others = Servers { live: stream.servers.live - 1, ..stream.servers };
    stream.servers.asleep += 1;
    Some(Problem::Stranded(stranded(account, &stream, others, Leaving::Sleeps)?).at(site))
}

pub(crate) fn server_wakes(account: &Account) {
    if let Some(mut stream) = account.stream() {
        stream.servers.asleep -= 1;
    }
}

/// The actor stops being a server. Returns the debts that it leaves with nobody, for each stream that has some.
pub(crate) fn server_ends(actor: &Actor, panic: Option<&Panic>) -> Vec<Stranded> {
    if !actor.ledger.is_server() {
        return Vec::new();
    }
    actor.ledger.update(|entries| {
        let mut left = Vec::new();
        for entry in &mut entries.list {
            if std::mem::take(&mut entry.standing.serves)
                && let Some(mut stream) = entry.account.stream()
            {
                stream.servers.live -= 1;
                stream.last_ended = Some(actor.name().to_string());
                if stream.panic.is_none() {
                    stream.panic = panic.cloned();
                }
                let leaving = if panic.is_some() { Leaving::Panics } else { Leaving::Ends };
                left.extend(stranded(&entry.account, &stream, stream.servers, leaving));
            }
        }
        left
    })
}

fn stranded(account: &Account, stream: &Stream, others: Servers, leaving: Leaving) -> Option<Stranded> {
    if stream.queued.is_empty() || rules::another_server_takes_over(others, account.gauge().reading) {
        return None;
    }
    internally(|| {
        let first = stream.live_debts().next()?.clone();
        let accounts = stream.live_debts().map(|debt| Arc::clone(&debt.account)).collect();
        Some(Stranded { first, accounts, leaving, panic: stream.panic.clone() })
    })
}
