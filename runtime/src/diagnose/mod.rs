//! A finding becomes a `Report`: all the wording is here. It runs as obligo's own work, after something has gone wrong.

#[cfg_attr(obligo_tool, path = "asleep_in_kernel.rs")]
pub(crate) mod asleep;
mod backtraces;
pub(crate) mod hang;
#[cfg(obligo_tool)]
mod kernel_words;
mod levels;
mod library;
#[cfg(obligo_tool)]
mod map;
mod misuse;
pub(crate) mod order;
mod orphan;
mod phrases;
mod rules;
mod scene;
pub(crate) mod schedule;
pub(crate) mod stall;
#[cfg(obligo_tool)]
mod stall_in_kernel;
mod streams;
#[cfg(obligo_tool)]
pub(crate) mod tasks;
#[cfg(obligo_tool)]
mod unseen;

use crate::checks::{Finding, Problem};
use crate::records::Actor;
use crate::report::Report;

/// The report of a rule that the running `actor` has broken.
pub(crate) fn finding(actor: &Actor, finding: &Finding) -> Report {
    let site = finding.site;
    match &finding.problem {
        Problem::TooHigh { blocking, wanted, owed } => levels::too_high(actor, *blocking, *wanted, site, *owed),
        Problem::JoinTooHigh { child, peak, owed } => levels::join_too_high(actor, child, *peak, site, *owed),
        Problem::BothExhausted(pair) => levels::both_exhausted(actor, pair, site),
        Problem::MissingCredit { account, sleeps } => rules::missing_credit(actor, account, *sleeps, site),
        Problem::NeedlessWait { account, reading } => rules::needless_wait(actor, account, *reading, site),
        Problem::WrongMutex { account, used } => rules::wrong_mutex(actor, account, *used, site),
        Problem::MissingSignal { entry, how, reading, asleep, due } => {
            rules::missing_signal(actor, entry, *how, *reading, *asleep, *due, site)
        }
        Problem::Unpaid { debts, panic } => rules::unpaid(actor, debts, panic.as_ref()),
        Problem::NeverReleased(hold) => rules::never_released(actor, hold),
        Problem::NotAServer(account) => streams::not_a_server(actor, account, site),
        Problem::NoServer { condvar, route, last_ended, panic } => {
            streams::no_server(actor, *condvar, route, last_ended.as_deref(), panic.as_ref(), site)
        }
        Problem::ServerTooHigh(problem) => streams::server_too_high(actor, problem, site),
        Problem::Stranded(problem) => streams::stranded(actor, problem, site),
        Problem::Dropped(debt) => streams::dropped(actor, debt),
        Problem::Invariant { mutex, given_at } => rules::invariant(actor, *mutex, given_at, site),
        Problem::Relock { hold, mode } => {
            let report = hang::relock(actor, hold, *mode, site);
            #[cfg(obligo_tool)]
            let report = tasks::relock(report, actor, hold, *mode, site);
            report
        }
        Problem::Inversion { circle, lock } => order::inversion(actor, circle, *lock, site),
        #[cfg(obligo_tool)]
        Problem::SecondAccess { hold, mode } => map::second_access(actor, hold, *mode, site),
        Problem::Misuse(misuse) => misuse::report(actor, misuse, site),
    }
}
