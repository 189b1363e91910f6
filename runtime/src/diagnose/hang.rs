//! Reports for waits whose owners will never let go: circles, and leaked guards.

use super::library;
use super::phrases::{BREAK_THE_JOINS, DROP_THE_FIRST, KEEP_ONE_ORDER, REUSE_THE_READ, label};
use super::scene::{Doing, Scene, about, purpose, taken_here};
use crate::base::Site;
use crate::records::{Actor, Hold, Mode, Phase, Snapshot, Target, Waiting};
use crate::report::{Edge, Kind, Report};

pub(crate) fn relock(actor: &Actor, hold: &Hold, mode: Mode, site: Site) -> Report {
    about(actor, |scene, me| {
        scene.note_use(hold.id, site);
        let lock = scene.object(hold.tag());
        let wants = purpose(mode, hold.label.noun);
        let edge = Edge { waiter: me.to_owned(), object: lock.clone(), holder: Some(me.to_owned()), marked: true };
        let action = format!("waits {wants} `{lock}`{}", library::in_call(site));
        let report = own_hold(scene, me, &action, hold, site);
        (report, Doing { edge: Some(edge), ..Doing::new(format!("waiting {wants} {lock}"), site) })
    })
}

/// `me` does `action` at `site`, and its own `hold` stands in the way.
fn own_hold(scene: &Scene<'_>, me: &str, action: &str, hold: &Hold, site: Site) -> Report {
    let lock = scene.object(hold.tag());
    if hold.mode == Mode::Init {
        return Report::new(Kind::Deadlock, format!("`{me}` {action}, which it is initialising itself"))
            .at(site, "this waits for the initialiser to finish")
            .note("the initialiser is still running", [label(hold.site, "it starts here")])
            .help(format!("compute the value without using `{lock}`"));
    }
    let headline = match hold.label.shard() {
        Some(_) => format!("`{me}` {action}, while it holds a guard of that map"),
        None => format!("`{me}` {action}, which it holds itself"),
    };
    let report = Report::new(Kind::Deadlock, headline)
        .at(site, "this can never get the lock")
        .note("the first guard is still alive", [taken_here(hold, &lock)]);
    if hold.label.shard().is_some() {
        return report.help("an iterator, an entry and what `get` returns each keep a shard of the map locked").help(
            "collect the keys or copy the value first, and change the map afterwards; or use `retain` or `alter`",
        );
    }
    report
        .help(DROP_THE_FIRST)
        .help("a guard made in the head of a `match`, `if let`, `while let` or `for` lives through the body")
}

pub(crate) fn circle(snapshot: &Snapshot, circle: &[usize]) -> Report {
    let scene = Scene::around(snapshot, circle[0]);
    let wait = |index: usize| -> &Waiting { snapshot[index].waiting.as_ref().expect("a circle is made of waits") };
    if let &[only] = circle
        && let Some(hold) = snapshot.contested(only, only)
    {
        let report = own_hold(&scene, &scene.name(only), &scene.action(wait(only)), hold, wait(only).site);
        return scene.finish(report, circle, circle);
    }
    let headline = match circle {
        [only] => format!("`{}` waits for itself", scene.name(*only)),
        [first, second] => format!("`{}` and `{}` wait for each other", scene.name(*first), scene.name(*second)),
        _ => format!("{} threads wait for each other in a circle", circle.len()),
    };
    let mut report = Report::new(Kind::Deadlock, headline)
        .at(wait(circle[0]).site, format!("`{}` {}", scene.name(circle[0]), scene.action(wait(circle[0]))));
    let has_only_joins = circle.iter().all(|&index| snapshot[index].is_joining());
    for (position, &index) in circle.iter().enumerate() {
        let before = circle[(position + circle.len() - 1) % circle.len()];
        let after = circle[(position + 1) % circle.len()];
        let waiting = wait(index);
        let hold = snapshot.contested(before, index);
        let holding = hold.map_or(String::new(), |hold| {
            let verb = if hold.mode == Mode::Init { "initialises" } else { "holds" };
            format!("{verb} `{}` and ", scene.object(hold.tag()))
        });
        let mut labels = Vec::from_iter(hold.map(|hold| taken_here(hold, &scene.object(hold.tag()))));
        labels.push(label(waiting.site, "it waits here"));
        let is_behind_writer = !waiting.target.is_join() && snapshot.contested(index, after).is_none();
        let because = match waiting.target {
            _ if is_behind_writer => format!(", behind the writer `{}`", scene.name(after)),
            Target::Scope(_) if after != index => format!(", which include `{}`", scene.name(after)),
            _ => String::new(),
        };
        let help = match waiting.target {
            _ if is_behind_writer => REUSE_THE_READ,
            Target::Lock { mode: Mode::Init, .. } => "finish the initialisation before taking the locks that it needs",
            Target::Lock { .. } => KEEP_ONE_ORDER,
            _ if after == index => "join a thread only from another thread",
            _ if has_only_joins => BREAK_THE_JOINS,
            Target::Scope(_) => "release the lock before the scope ends",
            _ => "release the lock before joining",
        };
        let dying = snapshot[index].actor.phase() == Phase::Returned;
        let stage = if dying { ", in the destructor of a thread-local" } else { "" };
        report =
            report.note(format!("`{}` {holding}{}{because}{stage}", scene.name(index), scene.action(waiting)), labels);
        if help != KEEP_ONE_ORDER && !report.0.help.iter().any(|given| given == help) {
            report = report.help(help);
        }
    }
    // The plain advice is wrong where something more particular closes the circle.
    if report.0.help.is_empty() {
        report = report.help(KEEP_ONE_ORDER);
    }
    scene.finish(report, circle, circle)
}

pub(crate) fn leaked(snapshot: &Snapshot, waiter: usize) -> Report {
    let scene = Scene::around(snapshot, waiter);
    let waiting = snapshot[waiter].waiting.as_ref().expect("it waits behind the leak");
    let holder = snapshot.blockers(waiter).into_iter().find(|&holder| snapshot[holder].has_exited).unwrap_or(waiter);
    let name = scene.name(holder);
    let lock = scene.awaited(waiting);
    let headline =
        format!("`{}` {}, but `{name}` ended without releasing it", scene.name(waiter), scene.action(waiting));
    let report = Report::new(Kind::OrphanedWait, headline)
        .at(waiting.site, "this wait can never end")
        .note(
            format!("only the guard that `{name}` had could release `{lock}`"),
            snapshot.contested(waiter, holder).map(|hold| label(hold.site, "this guard was never dropped")),
        )
        .help("drop the guard, and do not pass it to `mem::forget` or `Box::leak`");
    scene.finish(report, &[waiter, holder], &[waiter])
}
