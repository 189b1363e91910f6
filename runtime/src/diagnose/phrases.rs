//! Small parts that many reports share.

use crate::base::Site;
use crate::records::Panic;
use crate::report::{Label, Report};

pub(super) fn label(site: Site, text: impl Into<String>) -> Label {
    Label::new(site, text)
}

/// A panic's message as part of a sentence. That of `assert_eq!` has three lines.
pub(super) fn on_one_line(message: &str) -> String {
    message.lines().map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<&str>>().join("; ")
}

/// Adds a note that quotes `panic`, after `lead`.
pub(super) fn quote(report: Report, lead: &str, panic: &Panic) -> Report {
    let place = panic.place.clone().map(|place| Label::new(place, "the panic"));
    report.note(format!("{lead}: {}", on_one_line(&panic.message)), place)
}
