//! The explorer's failing schedule: its steps, and how to run it again.

use super::table::{self, cell};
use super::{Pen, left_out};
use crate::report::surroundings::Surroundings;
use crate::report::{Body, Place, Schedule, Trace, words};

const FIRST_STEPS: usize = 40;
/// More than at the start, because the failure is at the end.
const LAST_STEPS: usize = 200;

pub(super) fn render(body: &Body, schedule: &Schedule, surroundings: &Surroundings, pen: Pen) -> String {
    let searched = format!("found after searching {}", words::counted(schedule.searched, "schedule"));
    let mut lines = Vec::new();
    match &body.trace {
        Some(trace) => {
            let length = words::counted(trace.omitted.saturating_add(trace.steps.len() as u64), "step");
            let sections = words::counted(trace.critical_sections() as u64, "critical section");
            let bound = if trace.omitted > 0 { "at least " } else { "" };
            lines.push(format!("The failing schedule has {length} ({bound}{sections}), {searched}:"));
            lines.extend(steps(trace, pen));
        }
        None => lines.push(format!("The failing schedule was {searched}.")),
    }
    lines.push("To run this schedule again:".to_owned());
    lines.push(format!("  {}", replay_command(body, schedule, surroundings)));
    lines.join("\n")
}

fn steps(trace: &Trace, pen: Pen) -> Vec<String> {
    if trace.steps.is_empty() {
        return Vec::new();
    }
    let elided = trace.steps.len().saturating_sub(FIRST_STEPS + LAST_STEPS);
    let kept = trace.steps.iter().enumerate().filter(|(index, _)| !(FIRST_STEPS..FIRST_STEPS + elided).contains(index));
    let rows: Vec<[String; 4]> = kept
        .map(|(index, step)| {
            [
                format!("{:>4}", trace.omitted.saturating_add(index as u64 + 1)),
                cell(trace.thread(step.thread)),
                cell(&step.action),
                step.place.as_ref().map(Place::brief).unwrap_or_default(),
            ]
        })
        .collect();
    let mut lines = table::lines(["step", "thread", "action", "at"], &rows, pen);
    if elided > 0 {
        lines.insert(1 + FIRST_STEPS, format!("  {}", left_out(elided, "step")));
    }
    if trace.omitted > 0 {
        lines.insert(1, format!("  ... {} not recorded", words::counted(trace.omitted, "earlier step")));
    }
    lines
}

pub(in crate::report) fn replay_command(body: &Body, schedule: &Schedule, surroundings: &Surroundings) -> String {
    if let Some(arguments) = surroundings.run_arguments.as_ref()
        && body.test.is_none()
    {
        let cargo = if surroundings.under_cargo_obligo { "cargo obligo run" } else { "cargo run" };
        let arguments: Vec<String> = arguments.iter().map(|word| quoted(word)).collect();
        return format!("OBLIGO_REPLAY={} {cargo} {}", quoted(&schedule.token), arguments.join(" "));
    }
    let cargo = if surroundings.under_cargo_obligo { "cargo obligo test --explore" } else { "cargo test" };
    // Without `--exact`, a test whose name merely contains this one would be given a token that is not its own.
    let filter = body.test.as_deref().map(|test| format!(" {} -- --exact", quoted(test))).unwrap_or_default();
    format!("OBLIGO_REPLAY={} {cargo}{filter}", quoted(&schedule.token))
}

/// `word` as one argument for a POSIX shell.
fn quoted(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-.,:/+=@%".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", words::printable(word).replace('\'', r"'\''"))
}
