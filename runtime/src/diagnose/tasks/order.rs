//! The report for locks that tasks took in orders that could deadlock.

use super::names;
use crate::base::Shared;
use crate::checks::order::allow::spelling_of_site;
use crate::checks::tasks::Trails;
use crate::checks::tasks::order::{Circle, could_overlap};
use crate::diagnose::phrases::{KEEP_ONE_ORDER, MAY_OVERLAP, inverted};
use crate::records::Names;
use crate::records::tasks::order::Dependency;
use crate::records::tasks::{Role, Taking, Task};
use crate::report::calls::Resolver;
use crate::report::{Edge, Kind, Label, Report, Trace};

/// `thread` is the name of the thread whose task has closed the circle.
pub(crate) fn inversion(circle: &Circle, thread: &str) -> Report {
    let mut report = Resolver::with(|resolver| describe(circle, thread, &mut Trails::new(resolver)));
    report.0.trace = Some(Trace::default());
    let outcome = if could_overlap(circle) {
        MAY_OVERLAP
    } else {
        "these steps came one after the other, so it could not hang; but it will if they ever overlap"
    };
    let spellings: Vec<String> = circle.iter().map(|one| format!("{:?}", spelling_of_site(one.outer.made()))).collect();
    report
        .note(outcome, [])
        .help(KEEP_ONE_ORDER)
        .help(format!("if they can never overlap, list [{}] in Cargo.toml or OBLIGO_ALLOW", spellings.join(", ")))
}

fn describe(circle: &Circle, thread: &str, trails: &mut Trails<'_, '_>) -> Report {
    let mut lock_names = Names::default();
    let locks: Vec<String> = circle.iter().map(|one| lock(&one.outer, &mut lock_names, trails)).collect();
    let takers: Vec<String> = circle.iter().map(|one| taker(&one.task, circle, thread, trails)).collect();
    let quoted: Vec<String> = locks.iter().map(|lock| format!("`{lock}`")).collect();
    let mut report = Report::new(Kind::LockOrder, inverted(&quoted));
    report.0.primary = cite(circle[0].inner(), format!("`{}` asks for `{}` here", takers[0], locks[1]), trails);
    for (position, dependency) in circle.iter().enumerate() {
        let next = (position + 1) % circle.len();
        let taker = &takers[position];
        let outer = &locks[position];
        let inner = &locks[next];
        let labels = [
            cite(&dependency.outer, format!("`{outer}` is taken here"), trails),
            cite(dependency.inner(), format!("and then `{inner}` here"), trails),
        ];
        report =
            report.note(format!("`{taker}` takes `{inner}` while it holds `{outer}`"), labels.into_iter().flatten());
        let holder = Some(takers[next].clone());
        report.0.edges.push(Edge { waiter: taker.clone(), object: inner.clone(), holder, marked: true });
    }
    report
}

fn lock(taking: &Taking, lock_names: &mut Names, trails: &mut Trails<'_, '_>) -> String {
    match taking {
        Taking::Async { lock, stack, .. } => names::lock(lock, Some(&trails.of(stack)), lock_names, trails.resolver),
        Taking::Blocking { lock, site, .. } => lock_names.of_used_at(*lock, &[site]),
    }
}

fn cite(taking: &Taking, text: String, trails: &mut Trails<'_, '_>) -> Option<Label> {
    match taking {
        Taking::Async { stack, .. } => names::cite(&trails.of(stack).places, text, trails.resolver),
        Taking::Blocking { site, .. } => Some(Label::new(*site, text)),
    }
}

fn taker(task: &Task, circle: &Circle, thread: &str, trails: &mut Trails<'_, '_>) -> String {
    match task.role {
        Role::Spawned => {
            let kind = names::kind_of_task(task, &trails.of(&task.origin), trails.resolver);
            let is_older = |other: &&Shared<Dependency>| other.task.role == Role::Spawned && other.task.id < task.id;
            format!("{kind}#{}", circle.iter().filter(is_older).count() + 1)
        }
        _ if task.home == circle[0].task.home => thread.to_owned(),
        _ => "block_on".to_owned(),
    }
}
