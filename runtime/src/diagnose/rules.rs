//! Reports for the rules about credits, gauges and signals.

use super::phrases::{label, quote};
use super::scene::{Doing, Scene, about};
use super::streams::{help_for_a_reply, help_for_a_worker_loop, tell_route};
use crate::base::{Site, locked};
use crate::checks::Due;
use crate::discipline::Reading;
use crate::discipline::rules::MissingSignal;
use crate::records::{Account, Actor, Entry, Hold, Origin, Panic, Tag};
use crate::report::words::counted;
use crate::report::{Edge, Kind, Report};

/// How a debt on `condvar` arose, as a label.
pub(super) fn cause_of_debt(origin: Origin, condvar: &str) -> String {
    match origin {
        Origin::Tracked => format!("the gauge of `{condvar}` starts below 0, which its tracker owes"),
        Origin::GaveCredits => format!("giving a credit is a promise to add an item for `{condvar}`"),
        Origin::GotObligations => format!("the obligation for `{condvar}` is handed over here"),
        Origin::Shared => format!("sharing a credit is a promise to add an item for `{condvar}`"),
        Origin::Took => format!("this takes an item of `{condvar}` without a credit, so it is owed back"),
        Origin::Accepted(_) => format!("the obligation for `{condvar}` is accepted here"),
        Origin::Dropped(_) => format!("a panic dropped this obligation for `{condvar}`, so the thread owes it"),
    }
}

/// The same for the close of `stream`.
pub(super) fn cause_of_close(origin: Origin, stream: &str) -> String {
    match origin {
        Origin::Tracked => format!("whoever makes `{stream}` a stream owes its close"),
        Origin::Took => format!("this opens `{stream}` again"),
        _ => cause_of_debt(origin, stream),
    }
}

/// What a waiter on `account` would find, as the rest of a sentence.
fn state_of(account: &Account, condvar: &str, reading: Reading) -> String {
    if !account.is_stream() {
        format!("the gauge of `{condvar}` is {}", reading.value)
    } else if reading.value > 0 {
        format!("`{condvar}` is closed")
    } else {
        format!("`{condvar}` has {}", counted(reading.items.unsigned_abs(), "item"))
    }
}

fn about_to_wait(me: &str, condvar: &str, site: Site) -> Doing {
    let edge = Edge { waiter: me.to_owned(), object: condvar.to_owned(), holder: None, marked: true };
    Doing { edge: Some(edge), ..Doing::new(format!("about to wait on {condvar}"), site) }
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
            _ if actor.ledger.update(|entries| entries.granted.contains(&account.condvar.id)) => {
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
        report = report.help(shared).help(help_for_a_worker_loop(&condvar)).help(help_for_a_reply(&condvar));
        (report, about_to_wait(me, &condvar, site))
    })
}

pub(super) fn needless_wait(actor: &Actor, account: &Account, reading: Reading, site: Site) -> Report {
    about(actor, |scene, me| {
        let condvar = scene.object(account.condvar);
        let report = Report::new(
            Kind::NeedlessWait,
            format!("`{me}` waits on `{condvar}`, though what it waits for is already there"),
        )
        .at(site, format!("{}, so nobody has to notify again", state_of(account, &condvar, reading)))
        .note(
            "the gauge counts what there is to wait for, and a thread may sleep only while it is 0 or less",
            [label(account.tracked_at, "the gauge")],
        )
        .help(format!("look before each wait, as `{condvar}.wait_while(guard, |value| ..)` does"))
        .help("if it does look, make its condition agree with the gauge");
        (report, about_to_wait(me, &condvar, site))
    })
}

pub(super) fn wrong_mutex(actor: &Actor, account: &Account, used: Tag, site: Site) -> Report {
    about(actor, |scene, me| {
        let condvar = scene.object(account.condvar);
        let bound = scene.object(account.mutex);
        let used = scene.object(used);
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
        (report, about_to_wait(me, &condvar, site))
    })
}

pub(super) fn missing_signal(
    actor: &Actor,
    entry: &Entry,
    how: MissingSignal,
    reading: Reading,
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
        let is_stream = entry.account.is_stream();
        let raises = if is_stream && reading.value > 0 && reading.items <= 0 {
            format!("closed `{condvar}`")
        } else {
            format!("raised the gauge of `{condvar}` above 0")
        };
        let state_of_gauge = if is_stream {
            state_of(&entry.account, &condvar, reading)
        } else {
            format!("its gauge is {}", reading.value)
        };
        let report = match how {
            MissingSignal::NeverNotified => Report::new(
                Kind::MissingSignal,
                format!("`{me}` {raises}, but did not notify"),
            )
            .at(raised, "this critical section makes the wait's condition true")
            .help(format!(
                "call `{condvar}.notify_all()` in that critical section or after it, even if no thread seems to wait"
            )),
            MissingSignal::SleepersLeft => {
                let sleepers = counted(asleep as u64, "thread");
                Report::new(
                    Kind::MissingSignal,
                    format!("`{me}` leaves {sleepers} asleep on `{condvar}`, though {state_of_gauge}"),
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
    let origin_of = |debt: &Entry| debt.origin.unwrap_or((Origin::Tracked, debt.account.tracked_at));
    about(actor, |scene, me| {
        let cause = |debt: &Entry| {
            let describe = if debt.account.is_stream() { cause_of_close } else { cause_of_debt };
            describe(origin_of(debt).0, &scene.object(debt.account.condvar))
        };
        let Entry { account, standing, .. } = &debts[0];
        let condvar = scene.object(account.condvar);
        let amount = standing.balance.unsigned_abs();
        let (origin, site) = origin_of(&debts[0]);
        let ends = if panic.is_some() { "panicked" } else { "ends" };
        let headline = if account.is_stream() && account.gauge().reading.value == 0 {
            format!("`{me}` {ends} without closing the stream `{condvar}`")
        } else {
            format!("`{me}` {ends} with {} for `{condvar}` unpaid", counted(amount, "obligation"))
        };
        let mut report = Report::new(Kind::UnpaidObligation, headline).at(site, cause(&debts[0]));
        if let Some(panic) = panic {
            report =
                quote(report, "the cause is its panic", panic).help("mend the panic: the debt is only its consequence");
        }
        report = note_route_of_debt(scene, report, actor, account.condvar, origin);
        for other in &debts[1..] {
            let name = scene.object(other.account.condvar);
            let amount = counted(other.standing.balance.unsigned_abs(), "obligation");
            report =
                report.note(format!("it also has {amount} for `{name}`"), [label(origin_of(other).1, cause(other))]);
        }

        if account.is_stream() {
            report = report.note(format!("the servers of `{condvar}` wait until it is closed, and only the thread that owes the close can pay it"), []);
        } else {
            report = report.note(format!("an obligation is a promise to add an item, as counted by the gauge of `{condvar}`; a thread that relies on it could wait for ever"), []);
        }
        if panic.is_some() {
            return (report, Doing::new("panicked", None));
        }
        for help in ways_to_pay(&debts[0], origin, &condvar, me) {
            report = report.help(help);
        }
        (report, Doing::new("ending", None))
    })
}

/// Adds how the actor's debt for `condvar` came through a stream, or was meant to leave through one.
pub(super) fn note_route_of_debt(
    scene: &Scene<'_>,
    report: Report,
    actor: &Actor,
    condvar: Tag,
    origin: Origin,
) -> Report {
    let unqueued = actor.ledger.update(|entries| {
        entries.carried.iter().find(|debt| debt.account.condvar.id == condvar.id).map(|debt| debt.route)
    });
    match (unqueued, origin) {
        (Some(route), _) => {
            let stream = scene.object(route.stream);
            let text = format!(
                "the debt was never queued: that takes a release of the mutex of `{stream}` that leaves an item there"
            );
            report.note(text, [label(route.carried_at, "it is meant for a job here")])
        }
        (None, Origin::Accepted(route) | Origin::Dropped(route)) => tell_route(scene, report, condvar, &route),
        (None, _) => report,
    }
}

fn ways_to_pay(debt: &Entry, origin: Origin, condvar: &str, me: &str) -> Vec<String> {
    if debt.account.is_stream() {
        return vec![
            format!("close `{condvar}`, and call `notify_all`, before `{me}` ends"),
            format!("if another thread is to do that, spawn that one with `.obligations(&{condvar}, 1)`"),
        ];
    }
    let amount = debt.standing.balance.unsigned_abs();
    let mut ways = vec![format!("raise the gauge of `{condvar}` by {amount}, and notify, before `{me}` ends")];
    match origin {
        Origin::Took => {
            ways.push(format!("if it may keep what it took, spawn it with `.credits(&{condvar}, {amount})`"));
            ways.push(help_for_a_worker_loop(condvar));
        }
        Origin::GotObligations => ways.push("or spawn it with fewer obligations".to_owned()),
        Origin::Accepted(_) | Origin::Dropped(_) => {}
        Origin::Tracked | Origin::GaveCredits | Origin::Shared => {
            ways.push(format!(
                "if another thread is to do that, spawn that one with `.obligations(&{condvar}, {amount})`"
            ));
            let is_for_workers = matches!(origin, Origin::GaveCredits);
            ways.push(if is_for_workers { help_for_a_worker_loop(condvar) } else { help_for_a_reply(condvar) });
        }
    }
    ways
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
