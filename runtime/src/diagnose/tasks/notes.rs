//! A note for each thread and task that takes part in a hang: what it has that others need, and where it waits.

use super::view::View;
use crate::checks::tasks::{Blocker, State, Tie, Wait, What};
use crate::diagnose::scene::taken_here;
use crate::records::tasks::Access;
use crate::report::words::{grouped, listed};
use crate::report::{Label, Note};
use std::collections::{HashMap, HashSet};

/// Beyond those of a circle. The table has the rest.
const MOST_NOTES: usize = 4;
const MOST_WAITS: usize = 3;
const MOST_HOLDS: usize = 3;
const ACROSS: &str = "its guard lives across this `.await`";

/// Something of a node's that another waits for.
struct Contested<'a> {
    wait: &'a Wait,
    blocker: &'a Blocker,
}

/// By node.
type ContestedByNode<'a> = HashMap<usize, Vec<Contested<'a>>>;

/// The notes of the circle, and then those of the others.
pub(super) fn of_participants(view: &View<'_, '_>) -> Vec<Note> {
    let contested = contested_by_node(view);
    let mut notes = Vec::new();
    for &link in &view.circle {
        notes.push(note(view, &[link.node], &contested, &[view.graph.wait_of(link)]));
    }
    let has_something_to_say = |&node: &usize| {
        let is_running = matches!(view.node(node).state, State::OnThread(_)) && view.node(node).waits.is_empty();
        contested.contains_key(&node) || !is_running || view.node(node).is_async()
    };
    let others = view.shown[view.circle.len()..].iter().copied().filter(has_something_to_say);
    notes.extend(for_those_alike(view, others, &contested));
    notes
}

/// For a report that has notes on the plain threads already.
pub(super) fn of_tasks(view: &View<'_, '_>) -> Vec<Note> {
    let tasks = view.shown.iter().copied().filter(|&node| view.node(node).is_async());
    for_those_alike(view, tasks, &contested_by_node(view))
}

/// One note for all the nodes that were spawned at one place and wait at the same places.
fn for_those_alike(
    view: &View<'_, '_>,
    nodes: impl Iterator<Item = usize>,
    contested: &ContestedByNode<'_>,
) -> Vec<Note> {
    let places = |&node: &usize| {
        let waits = view.waits(node).take(MOST_WAITS).map(|wait| view.cite_wait(node, Some(wait), ""));
        (view.spawned_at(view.node(node)), waits.collect::<Vec<_>>(), contested.contains_key(&node))
    };
    let mut notes = Vec::new();
    for alike in grouped(nodes, places).into_iter().take(MOST_NOTES) {
        let waits: Vec<&Wait> = view.waits(alike[0]).take(MOST_WAITS).collect();
        notes.push(note(view, &alike, contested, &waits));
    }
    notes
}

fn contested_by_node<'a>(view: &View<'a, '_>) -> ContestedByNode<'a> {
    let mut found = ContestedByNode::new();
    let mut objects = HashSet::new();
    let waits = view.shown.iter().flat_map(|&node| &view.node(node).waits);
    for wait in waits.filter(|wait| objects.insert(wait.object)) {
        for blocker in &view.graph.objects[wait.object].blockers {
            if !matches!(blocker.tie, Tie::MustEnd | Tie::Occupies | Tie::QueuedWriter) {
                found.entry(blocker.node).or_default().push(Contested { wait, blocker });
            }
        }
    }
    found
}

/// The nodes are alike, so the first stands for all.
fn note(view: &View<'_, '_>, nodes: &[usize], contested: &ContestedByNode<'_>, waits: &[&Wait]) -> Note {
    let node = nodes[0];
    let mut clauses = Vec::new();
    let mut labels = Vec::new();
    for one in contested.get(&node).into_iter().flatten().take(MOST_HOLDS) {
        let clause = describe(view, one, &mut labels);
        if !clauses.contains(&clause) {
            clauses.push(clause);
        }
    }
    for wait in waits {
        clauses.push(view.action(node, Some(wait)) + &behind(view, wait));
        let label = view.cite_wait(node, Some(wait), wait_label(view, node, wait));
        // The `.await` that a guard is held across has its label already.
        labels.extend(
            label.filter(|label| !labels.iter().any(|other| other.place == label.place && other.text == ACROSS)),
        );
    }
    if waits.is_empty() {
        clauses.push(view.action(node, None));
        if view.node(node).state != State::Ended {
            labels.extend(view.cite_wait(node, None, wait_label_without_await(view, node)));
        }
    }
    let names: Vec<String> = nodes.iter().map(|&node| format!("`{}`", view.name(node))).collect();
    let subject = if nodes.len() == 1 { names[0].clone() } else { format!("each of {}", listed(&names, 3)) };
    Note { text: format!("{subject} {}", clauses.join(" and ")), labels }
}

fn wait_label(view: &View<'_, '_>, node: usize, wait: &Wait) -> &'static str {
    let has_own_line = wait.trail.as_ref().is_some_and(|trail| !trail.places.is_empty());
    match view.what(wait) {
        What::ThreadWait(_) if view.node(node).is_async() => "it blocks its thread here",
        What::ThreadWait(_) | What::Drain(_) => "it waits here",
        _ if has_own_line => "it awaits here",
        _ => wait_label_without_await(view, node),
    }
}

fn wait_label_without_await(view: &View<'_, '_>, node: usize) -> &'static str {
    match view.node(node).state {
        State::OnThread(_) => "it is here",
        _ if view.node(node).block_on.is_some() => "it blocks on the future here",
        _ => "it is spawned here",
    }
}

fn behind(view: &View<'_, '_>, wait: &Wait) -> String {
    match view.graph.objects[wait.object].blockers.first() {
        Some(Blocker { node, tie: Tie::QueuedWriter, .. }) => format!(", behind the writer `{}`", view.name(*node)),
        Some(Blocker { node, tie: Tie::Occupies, .. }) => format!(", which `{}` does not let go of", view.name(*node)),
        _ => String::new(),
    }
}

/// Returns a clause such as ``took `rows` ``, and adds the labels that show it.
fn describe(view: &View<'_, '_>, Contested { wait, blocker }: &Contested<'_>, labels: &mut Vec<Label>) -> String {
    let lock = view.object(wait);
    let mut cite = |text: String| labels.extend(view.cite(blocker.node, blocker.trail.as_deref(), text));
    match blocker.tie {
        Tie::Took(Access::Permits) => {
            cite(format!("a permit of `{lock}` is taken here"));
            format!("took a permit of `{lock}`")
        }
        Tie::Took(access @ (Access::Read | Access::Write)) => {
            let purpose = if access == Access::Read { "reading" } else { "writing" };
            cite(format!("`{lock}` is taken for {purpose} here"));
            format!("took `{lock}` for {purpose}")
        }
        Tie::HandedOn => {
            cite(format!("`{lock}` is taken here"));
            format!("took `{lock}`, whose guard a task that it spawned may have now,")
        }
        Tie::Forgot => {
            cite("this permit is forgotten, and has not been added back".to_owned());
            format!("took a permit of `{lock}` for good")
        }
        Tie::Granted => {
            cite(format!("this future has been granted `{lock}`, and is not polled any more"));
            format!("has a future that was granted `{lock}`")
        }
        Tie::Holds(hold) => {
            labels.push(taken_here(&hold, &lock));
            format!("holds `{lock}`")
        }
        Tie::HoldsAcrossAwait(hold) => {
            labels.push(taken_here(&hold, &lock));
            let across = blocker.trail.as_deref();
            labels.extend(across.and_then(|trail| view.cite_trail(trail, ACROSS)));
            format!("holds `{lock}` across an `.await`")
        }
        Tie::Took(Access::Lock) | Tie::QueuedWriter | Tie::MustEnd | Tie::Occupies => {
            cite(format!("`{lock}` is taken here"));
            format!("took `{lock}`")
        }
    }
}
