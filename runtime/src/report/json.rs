//! The report as JSON. `docs/reports.md` has the schema: fields may be added to a version, never changed or removed.

use super::frames::{self, Frame, Stack};
use super::model::Colour;
use super::surroundings::Surroundings;
use super::value::{Value, object};
use super::{Balance, Body, Caller, Edge, GaugeReading, Label, Note, Place, Step, ThreadRow, Trace, text};
use std::collections::HashMap;

const VERSION: u32 = 1;

pub(super) fn report(body: &Body, surroundings: &Surroundings) -> String {
    let stacks = frames::stacks(body, surroundings);
    let trace = body.trace.as_ref().map_or_else(|| Value::Null.to_string(), trace);
    with_field(&summary(body, &stacks, surroundings), "trace", &trace)
}

/// All of the report but its trace.
pub(super) fn summary(body: &Body, stacks: &[Stack<'_>], surroundings: &Surroundings) -> Value {
    let frames: HashMap<*const ThreadRow, &[Frame]> = stacks
        .iter()
        .filter(|_| surroundings.backtraces)
        .flat_map(|stack| stack.threads.iter().map(|row| (std::ptr::from_ref(*row), stack.frames.as_slice())))
        .collect();
    object! {
        "version": VERSION,
        "kind": body.kind.name(),
        "severity": body.severity.name(),
        "fails_run": Value::Bool(body.fails_run()),
        "headline": body.headline,
        "test": body.test,
        "primary": body.primary.as_ref().map(label),
        "notes": notes(body, stacks, surroundings),
        "threads": each(&body.threads, |row| thread(row, frames.get(&std::ptr::from_ref(row)).copied())),
        "edges": each(&body.edges, edge),
        "help": body.help,
        "text": text::render_resolved(body, stacks, surroundings, Colour::Off),
        "replay": body.schedule.as_ref().map(|schedule| object! {
            "token": schedule.token,
            "searched": schedule.searched,
            "command": text::replay_command(body, schedule, surroundings),
        }),
    }
}

/// Written a step at a time: as one `Value`, a long trace would take a few kilobytes of memory per step.
fn trace(trace: &Trace) -> String {
    // A long run repeats a few steps.
    let mut written = HashMap::new();
    let steps: Vec<String> =
        trace.steps.iter().map(|one| written.entry(one).or_insert_with(|| step(one).to_string()).clone()).collect();
    let rest =
        object! { "threads": trace.threads, "omitted": trace.omitted, "critical_sections": trace.critical_sections() };
    with_field(&rest, "steps", &format!("[{}]", steps.join(",")))
}

/// The text of `object`, which has fields already, with one more whose value is JSON text.
fn with_field(object: &Value, name: &str, value: &str) -> String {
    let mut text = object.to_string();
    text.pop();
    text + ",\"" + name + "\":" + value + "}"
}

pub(super) fn each<T>(items: &[T], view: impl FnMut(&T) -> Value) -> Value {
    Value::Array(items.iter().map(view).collect())
}

fn place(place: &Place) -> Value {
    object! { "file": place.file, "line": place.line, "column": place.column }
}

fn label(label: &Label) -> Value {
    place(&label.place).with("text", Value::Text(label.text.clone()))
}

fn as_caller(label: Value) -> Value {
    label.with("caller", Value::Bool(true))
}

fn caller(caller: &Caller) -> Value {
    as_caller(place(&caller.place).with("text", Value::Text(caller.text() + " here")))
}

/// Each label is followed by its callers.
fn note(note: &Note) -> Value {
    let labels = note.labels.iter().flat_map(|one| std::iter::once(label(one)).chain(one.callers.iter().map(caller)));
    object! { "text": note.text }.with("labels", Value::Array(labels.collect()))
}

/// The report's own notes, and then those that only cite callers.
fn notes(body: &Body, stacks: &[Stack<'_>], surroundings: &Surroundings) -> Value {
    let mut notes: Vec<Value> = body.notes.iter().map(note).collect();
    if let Some(primary) = &body.primary
        && !primary.callers.is_empty()
    {
        notes.push(
            object! { "text": format!("{} is reached from here", primary.place) }
                .with("labels", each(&primary.callers, caller)),
        );
    }
    for calling in frames::calling_notes(body, stacks, surroundings) {
        notes.push(object! { "text": calling.text }.with("labels", each(&calling.labels, |one| as_caller(label(one)))));
    }
    Value::Array(notes)
}

fn thread(row: &ThreadRow, frames: Option<&[Frame]>) -> Value {
    object! {
        "name": row.name,
        "state": row.state,
        "place": row.place.as_ref().map(place),
        "holds": row.holds,
        "balances": each(&row.balances, balance),
        "task": row.is_task,
        "spawned": row.spawned.as_ref().map(place),
        "callers": each(&row.callers, place),
        "backtrace": frames.map(|frames| each(frames, frame)),
    }
}

fn frame(frame: &Frame) -> Value {
    object! { "function": frame.function, "place": frame.place.as_ref().map(place) }
}

fn balance(balance: &Balance) -> Value {
    object! { "condvar": balance.condvar, "amount": balance.amount }
}

fn edge(edge: &Edge) -> Value {
    object! { "waiter": edge.waiter, "object": edge.object, "holder": edge.holder, "marked": edge.marked }
}

fn gauge(reading: &GaugeReading) -> Value {
    object! { "condvar": reading.condvar, "value": reading.value, "shared": reading.shared }
}

pub(super) fn step(step: &Step) -> Value {
    object! {
        "thread": step.thread,
        "action": step.action,
        "place": step.place.as_ref().map(place),
        "ghosts": step.ghosts,
        "holds": step.holds,
        "balances": each(&step.balances, balance),
        "gauges": each(&step.gauges, gauge),
        "streams": each(&step.streams, |stream| object! { "condvar": stream.condvar, "items": stream.items }),
        "queued": each(&step.queued, balance),
        "awaits": step.awaits,
        "enters": step.enters,
        "wakes": step.wakes,
        "cancels": step.cancels,
        "partner": step.partner.as_ref().map(|(thread, balances)| object! { "thread": thread, "balances": each(balances, balance) }),
    }
}
