//! Reports for the rules about credits, gauges and signals.

use super::phrases::{label, quote};
use super::scene::{Doing, Scene, about};
use crate::base::{Site, locked};
use crate::checks::Due;
use crate::discipline::rules::MissingSignal;
use crate::records::{Account, Actor, Entry, Hold, Origin, Panic, Tag};
use crate::report::words::counted;
use crate::report::{Kind, Report};

/// How a debt on `condvar` arose, as a label.
pub(super) fn arose(origin: Origin, condvar: &str) -> String {
    match origin {
        Origin::Tracked => format!("the gauge of `{condvar}` starts below 0, which its tracker owes"),
        Origin::GaveCredits => format!("giving a credit is a promise to add an item for `{condvar}`"),
        Origin::GotObligations => format!("the obligation for `{condvar}` is handed over here"),
        Origin::Shared => format!("sharing a credit is a promise to add an item for `{condvar}`"),
        Origin::Took => format!("this takes an item of `{condvar}` without a credit, so it is owed back"),
    }
}

fn about_to_wait(scene: &Scene<'_>, condvar: Tag, site: Site) -> Doing {
    Doing { in_vain: Some(condvar), ..Doing::new(format!("about to wait on {}", scene.object(condvar)), site) }
}

pub(super) fn missing_credit(actor: &Actor, account: &Account, sleeps: bool, site: Site) -> Report {
    about(actor, |scene, me| {
        let condvar = scene.object(account.condvar);
        let grants = locked(&account.grants).clone();
        let mut report =
            Report::new(Kind::MissingCredit, format!("`{me}` waits on `{condvar}`, but nobody owes it a signal"))
                .at(site, format!("no credit for `{condvar}` here"));
        let given = grants
            .first
            .iter()
            .map(|(to, amount, site)| label(site, format!("{} for `{to}`", counted(amount.unsigned_abs(), "credit"))));
        report = match grants.first.as_slice() {
            [] => report.note(
                format!("no thread was spawned with a credit for `{condvar}`"),
                [label(account.tracked_at, format!("`{condvar}` is tracked from here on"))],
            ),
            all if all.iter().any(|(to, ..)| to == me) => {
                report.note(format!("`{me}` has used up its credits: each item that it takes costs one"), given)
            }
            [(to, 1, _)] => report.note(format!("the only credit went to `{to}`"), given),
            _ => {
                report.note(format!("{} went to other threads", counted(grants.total.unsigned_abs(), "credit")), given)
            }
        };
        report = report.note("a wait needs a credit: another thread's promise to add an item and notify", []);
        if !sleeps {
            report =
                report.note("this wait did not have to block, but with other timing it would, and maybe for ever", []);
        }
        report = report.help(match actor.spawn {
            Some(_) => format!("spawn `{me}` with one more credit, `.credits(&{condvar}, 1)`, and produce one more item"),
            None => format!("spawn the thread that will add the item with `.obligations(&{condvar}, 1)`, which gives `{me}` the credit"),
        });
        let shared =
            format!("if any thread may wait here, as for a pool or a latch, call `{condvar}.share_credits(1)`");
        (report.help(shared), about_to_wait(scene, account.condvar, site))
    })
}

pub(super) fn needless_wait(actor: &Actor, account: &Account, value: i64, site: Site) -> Report {
    about(actor, |scene, me| {
        let condvar = scene.object(account.condvar);
        let report = Report::new(
            Kind::NeedlessWait,
            format!("`{me}` waits on `{condvar}`, though what it waits for is already there"),
        )
        .at(site, format!("the gauge of `{condvar}` is {value}, so nobody has to notify again"))
        .note(
            "the gauge counts what there is to wait for, and a thread may sleep only while it is 0 or less",
            [label(account.tracked_at, "the gauge")],
        )
        .help(format!("look before each wait, as `{condvar}.wait_while(guard, |value| ..)` does"))
        .help("if it does look, make its condition agree with the gauge");
        (report, about_to_wait(scene, account.condvar, site))
    })
}

pub(super) fn wrong_mutex(actor: &Actor, account: &Account, used: Tag, site: Site) -> Report {
    about(actor, |scene, me| {
        let (condvar, bound, used) = (scene.object(account.condvar), scene.object(account.mutex), scene.object(used));
        let report = Report::new(
            Kind::WrongMutex,
            format!("`{me}` waits on `{condvar}` with `{used}`, but it is bound to `{bound}`"),
        )
        .at(site, format!("this guard is for `{used}`"))
        .note(
            format!("a signal sent under `{bound}` can slip in between this thread's look and its sleep"),
            [label(account.tracked_at, format!("`{condvar}` is bound to `{bound}` here"))],
        )
        .help(format!("wait with a guard of `{bound}`, or give `{used}` a condvar of its own"));
        (report, about_to_wait(scene, account.condvar, site))
    })
}

pub(super) fn missing_signal(
    actor: &Actor,
    entry: &Entry,
    how: MissingSignal,
    value: i64,
    asleep: usize,
    due: Due,
    site: Site,
) -> Report {
    about(actor, |scene, me| {
        let condvar = scene.object(entry.account.condvar);
        let (next, state) = match due {
            Due::Lock(lock) => (format!("takes `{}`", scene.object(lock)), "about to lock"),
            Due::Wait => ("waits".to_owned(), "about to wait"),
            Due::Join => ("joins a thread".to_owned(), "about to join"),
            Due::End => ("ends".to_owned(), "ending"),
        };
        let raised = entry.raised.unwrap_or(site);
        let report = match how {
            MissingSignal::NeverNotified => Report::new(
                Kind::MissingSignal,
                format!("`{me}` raised the gauge of `{condvar}` above 0, but did not notify"),
            )
            .at(raised, "this critical section makes the wait's condition true")
            .help(format!(
                "call `{condvar}.notify_all()` in that critical section or after it, even if no thread seems to wait"
            )),
            MissingSignal::SleepersLeft => {
                let sleepers = counted(asleep as u64, "thread");
                Report::new(
                    Kind::MissingSignal,
                    format!("`{me}` leaves {sleepers} asleep on `{condvar}`, though its gauge is {value}"),
                )
                .at(raised, "after this critical section, no wake-up is under way")
                .help(format!("use `{condvar}.notify_all()`, or call `notify_one()` once for each item"))
            }
        };
        let when = if matches!(due, Due::End) { "it starts here" } else { "due here" };
        (report.note(format!("the signal is due before `{me}` {next}"), [label(site, when)]), Doing::new(state, site))
    })
}

/// With `panic`, the thread died before it could pay.
pub(super) fn unpaid(actor: &Actor, debts: &[Entry], panic: Option<&Panic>) -> Report {
    about(actor, |scene, me| {
        let Entry { account, standing, origin, .. } = &debts[0];
        let condvar = scene.object(account.condvar);
        let amount = standing.balance.unsigned_abs();
        let (origin, site) = origin.unwrap_or((Origin::Tracked, account.tracked_at));
        let ends = if panic.is_some() { "panicked" } else { "ends" };
        let headline = format!("`{me}` {ends} with {} for `{condvar}` unpaid", counted(amount, "obligation"));
        let mut report = Report::new(Kind::UnpaidObligation, headline).at(site, arose(origin, &condvar));
        if let Some(panic) = panic {
            report =
                quote(report, "the cause is its panic", panic).help("mend the panic: the debt is only its consequence");
        }
        for other in &debts[1..] {
            let name = scene.object(other.account.condvar);
            let amount = other.standing.balance.unsigned_abs();
            let place = other.origin.map(|(origin, site)| label(site, arose(origin, &name)));
            report = report.note(format!("it also has {} for `{name}`", counted(amount, "obligation")), place);
        }
        report = report.note(format!("an obligation is a promise to add an item, as counted by the gauge of `{condvar}`; a thread that relies on it could wait for ever"), []);
        if panic.is_none() {
            report = report.help(format!("raise the gauge of `{condvar}` by {amount}, and notify, before `{me}` ends"));
            report = report.help(match origin {
                Origin::Took => format!("if it may keep what it took, spawn it with `.credits(&{condvar}, {amount})`"),
                Origin::GotObligations => "or spawn it with fewer obligations".to_owned(),
                _ => {
                    format!("if another thread is to do that, spawn that one with `.obligations(&{condvar}, {amount})`")
                }
            });
        }
        (report, Doing::new(if panic.is_some() { "panicked" } else { "ending" }, None))
    })
}

pub(super) fn never_released(actor: &Actor, hold: &Hold) -> Report {
    about(actor, |scene, me| {
        let lock = scene.object(hold.tag());
        let report = Report::new(Kind::UnpaidObligation, format!("`{me}` ends while it holds `{lock}`"))
            .at(hold.site, "this guard is never dropped")
            .note(format!("a held lock is an obligation: a thread that wants `{lock}` would wait for ever"), [])
            .help("drop the guard, and do not pass it to `mem::forget` or `Box::leak`");
        (report, Doing::new("ending", None))
    })
}

pub(super) fn invariant(actor: &Actor, mutex: Tag, given_at: Site, site: Site) -> Report {
    about(actor, |scene, me| {
        let lock = scene.object(mutex);
        let report = Report::new(Kind::Invariant, format!("`{me}` releases `{lock}` while its invariant is false"))
            .at(site, "it is false at the end of this critical section")
            .note("the next thread to take the lock relies on it", [label(given_at, "the invariant")])
            .help("restore the invariant before the guard is dropped, and before each wait");
        (report, Doing::new(format!("releasing {lock}"), site))
    })
}
