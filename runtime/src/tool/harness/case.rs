//! One test, and how it can end.

use crate::records::Payload;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex};

/// Where libtest collects what a test prints.
pub type Capture = Arc<Mutex<Vec<u8>>>;

/// A test, as libtest describes it.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "the rest are libtest's own fields")]
pub struct Case {
    pub name: &'static str,
    pub file: &'static str,
    pub line: usize,
    pub column: usize,
    /// The text of its `#[should_panic]`, which is empty for a bare one.
    pub expected: Option<&'static str>,
    pub body: fn() -> Result<(), String>,
    /// Replaces this thread's capture, and returns the old one. It is unstable, so the adapter lends it.
    pub set_capture: fn(Option<Capture>) -> Option<Capture>,
}

pub(super) enum Verdict {
    Returned(Result<(), String>),
    Panicked(Payload),
    /// It fails whatever its `#[should_panic]` says. The reason has been printed.
    Failed,
}

impl Verdict {
    /// Ends the test in the way that makes libtest give this verdict.
    pub fn deliver(self, case: &Case) -> Result<(), String> {
        match self {
            Verdict::Returned(result) => result,
            Verdict::Panicked(payload) => resume_unwind(payload),
            // libtest fails a test that should panic and does not.
            Verdict::Failed if case.expected.is_some() => Ok(()),
            Verdict::Failed => resume_unwind(Box::new("see the report")),
        }
    }
}
