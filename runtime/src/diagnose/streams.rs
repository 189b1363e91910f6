//! Reports for the rules of streams. Each tells the story of the debt: where it was made, and what carried it.

use super::phrases::{label, quote};
use super::scene::{Doing, Scene, about};
use crate::base::{Noun, Site};
use crate::checks::{Leaving, ServerTooHigh, Stranded};
use crate::records::{Account, Actor, Debt, Panic, Route, Tag};
use crate::report::words::counted;
use crate::report::{Kind, Report};

/// The help for a plain gauge that may be a worker's queue.
pub(super) fn help_for_a_worker_loop(condvar: &str) -> String {
    format!(
        "if workers take items until they are told to stop, make `{condvar}` a stream with `track_until`, and spawn each with `.serves(&{condvar})`"
    )
}

/// The help for a plain gauge that may be a reply.
pub(super) fn help_for_a_reply(condvar: &str) -> String {
    format!(
        "if a pool or an actor is to raise the gauge, make its queue a stream with `track_until`, and send the debt with the job: `stream.carry(&{condvar}, 1)`"
    )
}

/// Adds the note on how the debt for `condvar` has travelled.
pub(super) fn tell_route(scene: &Scene<'_>, report: Report, condvar: Tag, route: &Route) -> Report {
    let condvar = scene.object(condvar);
    let stream = scene.object(route.stream);
    let made = route.made_at.map(|site| label(site, "the debt is made here"));
    let carried = label(route.carried_at, format!("it is given to a job of `{stream}` here"));
    let queued = route.queued_at.map(|site| label(site, "this critical section queues that job"));
    let labels = made.into_iter().chain([carried]).chain(queued);
    report.note(format!("`{stream}` carries the obligation for `{condvar}`"), labels)
}

pub(super) fn not_a_server(actor: &Actor, account: &Account, site: Site) -> Report {
    about(actor, |scene, me| {
        let stream = scene.object(account.condvar);
        let headline = format!("`{me}` waits on the stream `{stream}`, but does not serve it");
        let report = Report::new(Kind::MissingCredit, headline)
            .at(site, format!("only a server of `{stream}` may wait here"))
            .note(
                "a stream has no credits to count: its servers may wait until it is closed",
                [label(account.tracked_at, format!("`{stream}` is made a stream here"))],
            )
            .help(match actor.spawn {
                Some(_) => format!("spawn `{me}` with `.serves(&{stream})`"),
                None => format!("wait on a thread that is spawned with `.serves(&{stream})`, or with a timeout"),
            })
            .help("to wait for jobs to be done, give that a condvar of its own, and `carry` its debt with each job");
        (report, Doing::new(format!("about to wait on {stream}"), site))
    })
}

fn blame_panic(report: Report, panic: &Panic) -> Report {
    quote(report, &format!("the server `{}` died of a panic", panic.thread), panic)
        .help("mend the panic first: the debt is likely to be its consequence")
}

pub(super) fn no_server(
    actor: &Actor,
    condvar: Tag,
    route: &Route,
    last_ended: Option<&str>,
    panic: Option<&Panic>,
    site: Site,
) -> Report {
    about(actor, |scene, me| {
        let name = scene.object(condvar);
        let stream = scene.object(route.stream);
        let headline = format!("`{me}` queues an obligation for `{name}` on `{stream}`, which has no live server");
        let mut report = Report::new(Kind::UnpaidObligation, headline).at(site, "no thread is there to accept it");
        report = tell_route(scene, report, condvar, &Route { queued_at: None, ..*route });
        if let Some(panic) = panic {
            report = blame_panic(report, panic);
        }
        report = match last_ended {
            Some(server) => report
                .note(format!("the last server of `{stream}` to end was `{server}`"), [])
                .help("if the queue is closed, do not push the job: `accept` its debt here, and pay it with an error"),
            None => report.help(format!("spawn a worker with `.serves(&{stream})` before the job is queued")),
        };
        (report, Doing::new(format!("queueing on {stream}"), site))
    })
}

pub(super) fn server_too_high(actor: &Actor, problem: &ServerTooHigh, site: Site) -> Report {
    let ServerTooHigh { wait, condvar, route, is_at_queueing } = problem;
    about(actor, |scene, me| {
        let stream = scene.object(route.stream);
        let carried = scene.object(*condvar);
        let wanted = scene.object(wait.tag);
        let server = if *is_at_queueing { &wait.server } else { me };
        let is_condvar = wait.tag.label.noun == Noun::Condvar;
        let verb = match (wait.is_joined, is_condvar) {
            (true, _) => "joins a thread that waits for",
            (false, true) => "waits on",
            (false, false) => "takes",
        };
        let high = wait.tag.label.level().unwrap_or(0);
        let low = condvar.label.level().unwrap_or(0);
        let blocks = format!("`{server}` {verb} `{wanted}` (level {high})");
        let is_for_own_job = wait.own_job.is_some() || wait.tag.id == condvar.id;

        let headline = if is_for_own_job {
            format!("a job of `{stream}` waits for a job of its own pool")
        } else {
            format!("{blocks} while it serves `{stream}`, which carries an obligation for `{carried}` (level {low})")
        };
        let mut report = Report::new(Kind::LevelOrder, headline);
        if *is_at_queueing {
            report = report.at(site, format!("this queues a debt at level {low}, and level {high} is not below that"));
        } else {
            report = report.at(site, format!("level {high} is not below level {low}"));
        }
        let reason = format!(
            "a queued debt waits for whatever the servers wait for, so they may block only below level {low}, however many of them are free"
        );
        report = tell_route(scene, report.note(reason, [label(wait.site, blocks)]), *condvar, route);

        if is_for_own_job {
            let inner = wait.own_job.map(|site| label(site, format!("a job of `{stream}` is to signal `{wanted}`")));
            report = report
                .note("once every worker waits like this, none is left to run the jobs that they wait for", inner)
                .help("do the inner job in place, or give it to another pool, whose results have a lower level");
        } else {
            report = report.help(format!("if this order is meant, give `{wanted}` a lower level than `{carried}`"));
            if is_condvar {
                report = report.help(format!(
                    "if a job of `{stream}` is to signal `{wanted}`, then a job waits for a job of its own pool, and no levels will do: use another pool"
                ));
            }
        }
        let state = if *is_at_queueing { format!("queueing on {stream}") } else { format!("blocking on {wanted}") };
        (report, Doing::new(state, site))
    })
}

pub(super) fn stranded(actor: &Actor, problem: &Stranded, site: Site) -> Report {
    let Stranded { first, accounts, leaving, panic } = problem;
    about(actor, |scene, me| {
        let condvar = scene.object(first.account.condvar);
        let stream = scene.object(first.route.stream);
        let (verb, doing) = match leaving {
            Leaving::Sleeps => ("goes to sleep", Doing::new(format!("about to wait on {stream}"), site)),
            Leaving::Ends => ("ends", Doing::new("ending", None)),
            Leaving::Panics => ("panicked", Doing::new("panicked", None)),
        };
        let headline = format!("`{me}` {verb} while an obligation for `{condvar}` is queued on `{stream}`");
        let mut report = Report::new(Kind::UnpaidObligation, headline);
        report = match leaving {
            Leaving::Sleeps => report.at(site, "the stream is empty, and no other server is awake"),
            _ => report.at(site, format!("this server leaves, and no other will get to what `{stream}` carries")),
        };
        if let Some(panic) = panic {
            report = blame_panic(report, panic);
        }
        report = tell_route(scene, report, first.account.condvar, &first.route);
        if accounts.len() > 1 {
            report = report.note(format!("{} are queued in all", counted(accounts.len() as u64, "debt")), []);
        }
        report = match leaving {
            Leaving::Sleeps => report
                .help("call `accept` on a job's `Obligation` before the next wait, or under the lock if no server takes the job")
                .help(format!("call `carry` just before the push: any release that leaves items in `{stream}` queues the debt")),
            Leaving::Ends => report.help(format!("serve `{stream}` until it is both closed and empty, and `accept` each job's debt")),
            Leaving::Panics => report,
        };
        (report, doing)
    })
}

pub(super) fn dropped(actor: &Actor, debt: &Debt) -> Report {
    about(actor, |scene, me| {
        let condvar = scene.object(debt.account.condvar);
        let amount = counted(debt.amount.unsigned_abs(), "obligation");
        let headline = format!("`{me}` drops {amount} for `{condvar}` without accepting it");
        let report = Report::new(Kind::UnpaidObligation, headline)
            .at(debt.route.carried_at, "this `Obligation` is dropped, so nobody will pay it");
        let report = tell_route(scene, report, debt.account.condvar, &debt.route)
            .help(format!("call `accept` in the job, and then raise the gauge of `{condvar}` and notify"))
            .help("to cancel a job, accept its debt all the same, and pay it with an error");
        (report, Doing::new("dropping an obligation", None))
    })
}
