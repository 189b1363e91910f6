//! The words of each report. All of this runs as obligo's own work, after something has gone wrong.

pub(super) mod hang;
pub(super) mod levels;
pub(super) mod misuse;
pub(super) mod order;
pub(super) mod orphan;
pub(super) mod rules;
mod scene;
pub(super) mod schedule;
pub(super) mod stall;

use super::hook::Panic;
use crate::base::Site;
use crate::report::{Label, Report};

fn label(site: Site, text: impl Into<String>) -> Label {
    Label::new(site, text)
}

/// A panic's message as part of a sentence. That of `assert_eq!` has three lines.
fn on_one_line(message: &str) -> String {
    message.lines().map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<&str>>().join("; ")
}

/// Adds a note that quotes `panic`, after `lead`.
fn quote(report: Report, lead: &str, panic: &Panic) -> Report {
    let place = panic.place.clone().map(|place| Label::new(place, "the panic"));
    report.note(format!("{lead}: {}", on_one_line(&panic.message)), place)
}
