//! The headline of an async hang, and the help for each classic cause that it shows.

use super::view::View;
use crate::checks::tasks::{Blocker, Leaf, Link, State, Tie, Trails, Wait, What};
use crate::diagnose::orphan;
use crate::diagnose::phrases::{
    BREAK_THE_JOINS, DROP_THE_FIRST, KEEP_ONE_ORDER, MAKE_ROOM, REUSE_THE_READ, live_senders,
};
use crate::records::tasks::{Channel, Executor};
use crate::report::Report;
use crate::report::calls::Resolver;
use std::collections::HashSet;

pub(super) fn circle_headline(view: &View<'_, '_>) -> String {
    let name = |link: &Link| view.name(link.node);
    match view.circle.as_slice() {
        [only] => {
            let why = match view.graph.blocker_of(*only).tie {
                Tie::Granted => "is granted to a future of its own that is not polled any more",
                Tie::HoldsAcrossAwait(_) => "it holds itself across an `.await`",
                Tie::Holds(_) => "it holds itself",
                Tie::Took(_) => "it took itself",
                _ => return format!("`{}` waits for itself", name(only)),
            };
            format!("`{}` {}, which {why}", name(only), view.action(only.node, Some(view.graph.wait_of(*only))))
        }
        [first, second] => format!("`{}` and `{}` wait for each other", name(first), name(second)),
        circle => {
            let tasks = circle.iter().filter(|link| view.node(link.node).task().is_some()).count();
            let nouns = if tasks == circle.len() { "tasks" } else { "tasks and threads" };
            format!("{} {nouns} wait for each other in a circle", circle.len())
        }
    }
}

/// The node whose wait says most about a hang with no circle, and the headline for it.
pub(super) fn culprit(view: &View<'_, '_>) -> (usize, String) {
    for &ready in view.shown.iter().filter(|&&node| view.node(node).state == State::Ready) {
        if let Some(wait) = view.waits(ready).next()
            && let Some(occupant) = view.first_blocker(wait)
        {
            let action = view.action(occupant, view.waits(occupant).next());
            let headline = format!(
                "`{}` {action}, and so blocks the thread that `{}` needs",
                view.name(occupant),
                view.name(ready)
            );
            return (occupant, headline);
        }
    }
    let is_end = |&&node: &&usize| {
        let mut blockers = view.waits(node).flat_map(|wait| &view.graph.objects[wait.object].blockers);
        let can_help = |blocker: &Blocker| blocker.can_release() && view.node(blocker.node).state != State::Ended;
        let only_hosts = view.waits(node).next().is_none() && !view.node(node).waits.is_empty();
        !view.node(node).is_machinery && view.node(node).state != State::Ended && !only_hosts && !blockers.any(can_help)
    };
    let node = view.needed.iter().find(is_end).copied().unwrap_or_else(|| view.subject());
    let wait = view.waits(node).next();
    let blocker = wait.and_then(|wait| view.graph.objects[wait.object].blockers.first());
    let why = match (view.node(node).state, blocker) {
        (State::WithoutWaker, _) => "so nothing can wake it".to_owned(),
        (State::Ready, _) => "but nothing runs its executor".to_owned(),
        (State::OnThread(_), _) => "but no thread or task is left that could end the wait".to_owned(),
        (_, Some(Blocker { tie: Tie::Forgot, .. })) => "but no guard is left that would return its permits".to_owned(),
        (_, Some(blocker)) if view.node(blocker.node).state == State::Ended => {
            format!("but it was taken by `{}`, which has ended", view.name(blocker.node))
        }
        _ => "but nothing is left that could wake it".to_owned(),
    };
    (node, format!("`{}` {}, {why}", view.name(node), view.action(node, wait)))
}

/// Adds the help, and the notes that go with it. The causes of `first` come first.
pub(super) fn explain(view: &View<'_, '_>, mut report: Report, first: &[usize]) -> Report {
    let mut objects = HashSet::new();
    for &node in first.iter().chain(&view.shown) {
        if view.node(node).state == State::WithoutWaker && (first.contains(&node) || view.needed.contains(&node)) {
            report = report.help(
                "before a future returns `Pending`, it must hand a clone of `cx.waker()` to whatever will make it ready",
            );
        }
        for wait in view.node(node).waits.iter().filter(|wait| objects.insert(wait.object)) {
            for blocker in &view.graph.objects[wait.object].blockers {
                report.0.help.extend(help_for_blocker(view, node, wait, blocker));
            }
        }
    }
    if view.circle.is_empty() {
        for &node in first {
            for wait in view.waits(node) {
                report = explain_wait(view, report, wait);
            }
        }
    } else if report.0.help.is_empty() {
        report = report.help(help_for_circle(view));
    }
    let mut distinct = HashSet::new();
    report.0.help.retain(|help| distinct.insert(help.clone()));
    report
}

fn help_for_blocker(view: &View<'_, '_>, waiter: usize, wait: &Wait, blocker: &Blocker) -> Option<String> {
    let holder = view.node(blocker.node);
    let help = match blocker.tie {
        Tie::HoldsAcrossAwait(_) => {
            let lock = view.object(wait);
            return Some(format!(
                "drop the guard of `{lock}` before the `.await`, or use an async lock such as tokio's"
            ));
        }
        // A future that is ready to be polled is not at fault.
        Tie::Granted if holder.state == State::Suspended => {
            "drop a future that will not be polled again, as one that lost a `select!`, or spawn it as a task"
        }
        Tie::QueuedWriter => REUSE_THE_READ,
        Tie::Forgot => {
            "keep the permit instead of calling `forget`: its drop returns it even if the future is cancelled"
        }
        Tie::Took(_) | Tie::HandedOn if holder.state == State::Ended => {
            "find where that guard was sent or returned to, and drop it there"
        }
        Tie::Occupies if view.node(waiter).state != State::Ready || holds_up_a_guard(view, blocker.node) => {
            return None;
        }
        Tie::Occupies if matches!(view.what(wait), What::Turn(Executor::BlockingPool)) => {
            "the blocking pool is exhausted: do not wait in one job for another, or raise `max_blocking_threads`"
        }
        Tie::Occupies if holder.blocks_in_a_poll => {
            "await the future instead of calling `block_on` in async code, or move that call to `spawn_blocking`"
        }
        Tie::Occupies => "move the blocking call to `spawn_blocking`, or use an async version of it",
        _ => return None,
    };
    Some(help.to_owned())
}

/// Whether the node is blocked by a guard that is held across an `.await`, which is then the thing to mend.
fn holds_up_a_guard(view: &View<'_, '_>, node: usize) -> bool {
    let mut blockers = view.graph.awaited_by(node).flat_map(|object| &object.blockers);
    blockers.any(|blocker| matches!(blocker.tie, Tie::HoldsAcrossAwait(_)))
}

fn help_for_circle(view: &View<'_, '_>) -> &'static str {
    let is_join = |link: &Link| matches!(view.graph.blocker_of(*link).tie, Tie::MustEnd);
    if view.circle.iter().all(is_join) {
        BREAK_THE_JOINS
    } else if view.circle.iter().any(is_join) {
        "release the lock before waiting for a task or a thread that needs it"
    } else if view.circle.len() == 1 {
        DROP_THE_FIRST
    } else {
        KEEP_ONE_ORDER
    }
}

/// For a wait that has no owner: what would have ended it.
fn explain_wait(view: &View<'_, '_>, report: Report, wait: &Wait) -> Report {
    let call = wait.trail.as_ref().and_then(|trail| trail.call.as_deref()).unwrap_or_default();
    let is_send = call.contains("send") || call.contains("Send") || call.contains("reserve");
    let help = match view.what(wait) {
        What::ThreadWait(thread) if view.first_blocker(wait).is_none() => {
            return orphan::explain(view.scene, report, view.waiting(*thread));
        }
        What::Message(channel) => return explain_senders(view, report, channel),
        What::Leaf(Leaf::Channel) if is_send => MAKE_ROOM,
        What::Leaf(Leaf::Channel) => "a Sender is still alive: send on it, or drop it before this wait",
        What::Leaf(Leaf::Oneshot) => {
            "the other half of the channel is still alive: send on it, or drop it before this wait"
        }
        What::Leaf(Leaf::Notification) => {
            "`notify_waiters` reaches only those who wait already: start to wait first, or use `notify_one`"
        }
        What::Leaf(Leaf::Barrier) => "make every task reach the barrier on every path, and give it the right count",
        What::Leaf(Leaf::Lock) => "release the lock before awaiting a task or a future that needs it",
        What::Leaf(Leaf::Io) => {
            "whoever has the other end is stuck too: write to it, read from it or close it before this wait"
        }
        What::Leaf(Leaf::Timer) => {
            "nothing drives the timer: call `block_on` on its runtime, and not on a `Handle` or another executor"
        }
        What::Leaf(_) => "whatever keeps the waker must wake it when the future can go on",
        What::AsyncLock(..) if view.first_blocker(wait).is_none() => {
            "add the permits that it waits for, or close the semaphore"
        }
        What::Turn(_) if view.first_blocker(wait).is_none() => {
            "run the task's executor: call `block_on` on its own runtime, or await its `LocalSet`"
        }
        _ => return report,
    };
    report.help(help)
}

fn explain_senders(view: &View<'_, '_>, report: Report, channel: &Channel) -> Report {
    Resolver::with(|resolver| {
        let mut trails = Trails::new(resolver);
        live_senders(report, &channel.senders(), |stack, text| view.cite_trail(&trails.of(stack), text))
    })
}
