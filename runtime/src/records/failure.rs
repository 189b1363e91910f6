//! A report that has failed a session.

use crate::engine::context::internally;
use crate::report::Report;
use std::any::Any;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;

/// What a panic unwinds with.
pub(crate) type Payload = Box<dyn Any + Send>;

pub(crate) struct Failure {
    pub report: Report,
    /// It has been saved and sent to `tracing`. Several sessions can share one failure.
    pub is_announced: AtomicBool,
    /// It has been written to the real standard error.
    pub is_shown: AtomicBool,
    text: OnceLock<String>,
}

impl Failure {
    pub fn new(report: Report) -> Failure {
        Failure { report, is_announced: false.into(), is_shown: false.into(), text: OnceLock::new() }
    }

    pub fn headline(&self) -> String {
        let body = &self.report.0;
        let place: String = body.primary.iter().map(|label| format!("\n  --> {}", label.place)).collect();
        format!("error[obligo::{}]: {}{place}", body.kind, body.headline.escape_debug())
    }

    /// The whole report, without colour.
    pub fn text(&self) -> &str {
        internally(|| self.text.get_or_init(|| self.report.to_string()))
    }

    /// A `String`, so that `#[should_panic(expected = ..)]` can match any of the report.
    pub fn payload(&self) -> Payload {
        internally(|| Box::new(self.text().to_owned()))
    }
}
