//! Reports in which tasks take part.
//!
//! A hang is first described in terms of threads. Where the thread that it is about waits for a task, that says little
//! more than that an executor is idle, so the report is written anew. Elsewhere the tasks are only added to it.

mod causes;
mod names;
mod notes;
mod order;
mod view;

pub(crate) use order::inversion;

use super::phrases::MAY_YET_END;
use super::scene::Scene;
use crate::base::{Site, sys_vec_of};
use crate::checks::tasks::{State, Tie, Trails, graph_of};
use crate::engine::frames;
use crate::records::tasks::{self, Current};
use crate::records::{Actor, ActorState, Clue, Hold, Mode, Snapshot, Style, Target, Waiting};
use crate::report::calls::Resolver;
use crate::report::{Kind, Label, Note, Report, Trace};
use view::View;

const MAY_END: &str = "a timer, a socket or a running thread could still wake a task, so the wait may yet end";

/// The whole process is asleep for good, and `report` is about the thread at `start`.
pub(crate) fn hang(report: Report, snapshot: &Snapshot, start: usize) -> Report {
    revise(report, snapshot, start, |view, before| {
        if !view.circle.is_empty() {
            deadlock(view)
        } else if is_only_in_the_kernel(view, start) {
            // The kernel knows more of a pipe or a child process than the tasks do.
            view.finish(before.clone(), None)
        } else {
            orphaned_wait(view)
        }
    })
}

/// `report` is about a circle of threads through the one at `start`. Tasks elsewhere may be running.
pub(crate) fn circle(report: Report, snapshot: &Snapshot, start: usize) -> Report {
    revise(report, snapshot, start, |view, before| match view.circle.as_slice() {
        // A plain second lock keeps its words.
        [only] if matches!(view.graph.blocker_of(*only).tie, Tie::Holds(_)) => view.finish(before.clone(), None),
        [] => view.finish(before.clone(), None),
        _ => deadlock(view),
    })
}

/// Whether the thread at `start` has published no wait, and keeps no task from running.
fn is_only_in_the_kernel(view: &View<'_, '_>, start: usize) -> bool {
    let is_unseen = |&node: &usize| view.node(node).state == State::OnThread(start) && view.node(node).waits.is_empty();
    view.needed.iter().any(is_unseen) && view.shown.iter().all(|&node| view.node(node).state != State::Ready)
}

/// `report` says that the running `actor` is about to wait at `site` for a lock that it has as `hold`. The guard may be
/// that of another task on its thread, or of another branch of the same task.
pub(crate) fn relock(report: Report, actor: &Actor, hold: &Hold, mode: Mode, site: Site) -> Report {
    if Current::get().task().is_none() {
        return report;
    }
    let waiting = Waiting {
        target: Target::Lock { mode, transferable: false },
        object: hold.id,
        label: hold.label,
        site: frames::with_callers(site),
        timed: false,
        style: Style::Ticket,
        can_unwind: false,
        clue: Clue::None,
        epoch: 0,
    };
    let others = actor.registry.all().into_iter().filter(|other| other.id != actor.id);
    let mut snapshot = Snapshot::of(others);
    snapshot.add(ActorState {
        actor: actor.share(),
        waiting: Some(waiting),
        holds: sys_vec_of(actor.holds.all()),
        has_labels: true,
        has_exited: false,
    });
    circle(report, &snapshot, snapshot.states.len() - 1)
}

/// `report` says that the thread at `start` is late. `headline` gets the sentence that says who is waiting.
pub(crate) fn stall(report: Report, snapshot: &Snapshot, start: usize, headline: &dyn Fn(&str) -> String) -> Report {
    revise(report, snapshot, start, |view, before| {
        let node = view.circle.first().map_or(view.subject(), |link| link.node);
        let wait = view.circle.first().map(|&link| view.graph.wait_of(link)).or_else(|| view.waits(node).next());
        let name = view.name(node);
        let action = view.action(node, wait);
        let mut report = Report::new(Kind::Stalled, headline(&format!("`{name}` still {action}")));
        report.0.primary =
            view.cite_wait(node, wait, format!("`{name}` {action}")).or_else(|| before.0.primary.clone());
        if view.circle.is_empty() {
            let doubt = before.0.notes.iter().find(|note| note.text.starts_with(MAY_YET_END));
            report = report.note(doubt.map_or(MAY_END, |note| &note.text), []);
        } else {
            report = report.note(causes::circle_headline(view) + "; only a timeout or an abort could end that", []);
            report = causes::explain(view, report, &view.shown[..view.circle.len()]);
        }
        report = with_participants(view, report, node);
        report.0.help.extend(before.0.help.iter().cloned());
        view.finish(report, None)
    })
}

/// Has `rewrite` make a new report, if the thread at `start` waits for a task.
fn revise(
    before: Report,
    snapshot: &Snapshot,
    start: usize,
    rewrite: impl FnOnce(&View<'_, '_>, &Report) -> Report,
) -> Report {
    if tasks::all_tasks().is_empty() {
        return before;
    }
    Resolver::with(|resolver| {
        let graph = graph_of(snapshot, &mut Trails::new(resolver));
        let scene = Scene::around(snapshot, start);
        for hold in graph.nodes.iter().flat_map(|node| &node.thread_locks).map(|(_, hold)| hold) {
            scene.note_use(hold.id, hold.site);
        }
        let view = View::new(&scene, &graph, start, &before.0.threads, resolver);
        if !view.needed.iter().any(|&node| view.node(node).is_async()) {
            return with_sessions_tasks(&view, before.clone());
        }
        let mut report = rewrite(&view, &before);
        // A trace has only the steps of threads, most of them inside the executor.
        report.0.trace = Some(Trace::default());
        report
    })
}

fn deadlock(view: &View<'_, '_>) -> Report {
    let first = view.circle[0];
    let wait = Some(view.graph.wait_of(first));
    let mut report = Report::new(Kind::Deadlock, causes::circle_headline(view));
    report.0.primary =
        view.cite_wait(first.node, wait, format!("`{}` {}", view.name(first.node), view.action(first.node, wait)));
    report.0.notes = notes::of_participants(view);
    view.finish(causes::explain(view, report, &view.shown[..view.circle.len()]), None)
}

fn orphaned_wait(view: &View<'_, '_>) -> Report {
    let (culprit, headline) = causes::culprit(view);
    let mut report = Report::new(Kind::OrphanedWait, headline);
    let label = match view.node(culprit).state {
        State::WithoutWaker => "that future is somewhere in this task",
        _ => "this wait can never end",
    };
    report.0.primary = view.cite_wait(culprit, view.waits(culprit).next(), label);
    let report = causes::explain(view, report, &[culprit]);
    view.finish(with_participants(view, report, culprit), Some(culprit))
}

/// Adds a note for each that takes part, unless it would repeat what the headline and its label say of `subject`.
fn with_participants(view: &View<'_, '_>, mut report: Report, subject: usize) -> Report {
    let subject = format!("`{}` ", view.name(subject));
    let is_said = |note: &Note| {
        let is_primary = |label: &Label| report.0.primary.as_ref().is_some_and(|primary| primary.place == label.place);
        note.text.starts_with(&subject) && note.labels.len() <= 1 && note.labels.iter().all(is_primary)
    };
    let others: Vec<_> = notes::of_participants(view).into_iter().filter(|note| !is_said(note)).collect();
    report.0.notes.extend(others);
    report
}

/// For a hang among plain threads: one of the session's tasks may be what should have ended it.
fn with_sessions_tasks(view: &View<'_, '_>, mut report: Report) -> Report {
    if view.shown.iter().any(|&node| view.node(node).is_async()) {
        report.0.notes.extend(notes::of_tasks(view));
        report.0.threads = view.rows();
    }
    report
}
