//! The report as one HTML page. The page's script draws it from the data that is embedded here.

use super::frames::{self};
use super::source::Sources;
use super::surroundings::Surroundings;
use super::value::{Value, object};
use super::{Body, Place, Trace, json, ledger, words};
use std::collections::HashMap;

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = concat!(include_str!("page.css"), include_str!("lanes.css"));
const SCRIPT: &str = concat!(
    "\"use strict\";\n",
    include_str!("dom.js"),
    include_str!("run.js"),
    include_str!("lanes.js"),
    include_str!("graph.js"),
    include_str!("panels.js"),
    include_str!("main.js")
);

/// Lines of code shown on each side of a place.
const CONTEXT: u32 = 3;
/// In characters, for a line of code and for the part of one before a place.
const LONGEST_CODE: usize = 200;

pub(super) fn report(body: &Body, surroundings: &Surroundings) -> String {
    let stacks = frames::stacks(body, surroundings);
    let notes = frames::notes(body, &stacks, surroundings);
    let labels = body.primary.iter().chain(notes.iter().flat_map(|note| &note.labels));
    let steps = body.trace.iter().flat_map(|trace| &trace.steps);
    let places = labels.map(|label| &label.place).chain(steps.filter_map(|step| step.place.as_ref()));
    assemble(&object! {
        "title": body.test,
        "report": json::summary(body, &stacks, surroundings),
        "trace": body.trace.as_ref().map(packed),
        "code": code(places, surroundings),
    })
}

/// The page of a run that broke no rule.
pub(super) fn passing(title: &str, trace: &Trace, surroundings: &Surroundings) -> String {
    let places = trace.steps.iter().filter_map(|step| step.place.as_ref());
    assemble(
        &object! { "title": title, "report": Value::Null, "trace": packed(trace), "code": code(places, surroundings) },
    )
}

fn assemble(data: &Value) -> String {
    // With no `<` in it, the data can neither close its script element nor open a comment there.
    let data = data.to_string().replace('<', "\\u003c");
    // The data goes in last, so that nothing in it is taken for a slot.
    TEMPLATE.replacen("/*STYLE*/", STYLE, 1).replacen("/*SCRIPT*/", SCRIPT, 1).replacen("/*DATA*/", &data, 1)
}

/// The trace as its distinct steps and their order. A long run repeats a few steps, so this keeps its page small.
fn packed(trace: &Trace) -> Value {
    let mut positions = HashMap::new();
    let mut distinct = Vec::new();
    let mut order = Vec::with_capacity(trace.steps.len());
    for step in &trace.steps {
        order.push(*positions.entry(step).or_insert_with(|| {
            distinct.push(json::step(step).with("state", Value::Text(ledger::state(step))));
            distinct.len() - 1
        }));
    }
    let packed = object! { "threads": trace.threads, "omitted": trace.omitted, "order": order };
    packed.with("distinct", Value::Array(distinct))
}

/// The code around each place whose source can be read, by `FILE:LINE:COLUMN`.
fn code<'a>(places: impl Iterator<Item = &'a Place>, surroundings: &Surroundings) -> Value {
    let mut sources = Sources::new(surroundings);
    let distinct = words::grouped(places, |place| *place).into_iter().map(|same| same[0]);
    Value::Object(
        distinct.filter_map(|place| Some((place.to_string(), surrounding_code(place, &mut sources)?))).collect(),
    )
}

fn surrounding_code(place: &Place, sources: &mut Sources<'_>) -> Option<Value> {
    let excerpt = sources.excerpt(place)?;
    let mut lines = |numbers: std::ops::Range<u32>| -> Vec<String> {
        let shown = |line: &str| words::printable_code(&words::shortened(line, LONGEST_CODE));
        numbers.filter_map(|number| sources.line(&place.file, number).map(shown)).collect()
    };
    Some(object! {
        "above": lines(place.line.saturating_sub(CONTEXT)..place.line),
        "before": words::shortened(&excerpt.line[..excerpt.token.start], LONGEST_CODE),
        "token": excerpt.line[excerpt.token.clone()],
        "after": excerpt.line[excerpt.token.end..],
        "below": lines(place.line + 1..place.line + 1 + CONTEXT),
    })
}
