//! Gets text and files out of a process in which any thread may be stuck, and may hold any lock.

use super::writing::Writing;
use crate::base::config::{self, Tracing};
use crate::base::locked;
use crate::engine::os;
use crate::records::{Actor, Failure, Session};
use crate::report::{self, Report, Severity, files};
use once_cell::race::OnceBool;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Past this the report is printed outside the capture, so a thread that was only slow would print it twice.
const CAPTURE_PATIENCE: Duration = Duration::from_secs(3);

/// The reports, by session, that would be lost if the process died now.
static KEPT: Mutex<Vec<(usize, String)>> = Mutex::new(Vec::new());

/// Whether the test harness keeps what is printed, to show it under the failing test.
pub(crate) fn is_captured() -> bool {
    static ANSWER: OnceBool = OnceBool::new();
    ANSWER.get_or_init(|| {
        let by_flag = std::env::args_os().any(|argument| argument == "--nocapture" || argument == "--no-capture");
        !by_flag && std::env::var_os("RUST_TEST_NOCAPTURE").is_none_or(|value| value == "0") && os::links_libtest()
    })
}

pub(crate) fn rendered(report: &Report) -> String {
    format!("\n{}\n\n", report.render(report::colour_of_stderr()))
}

/// Prints into the capture of this thread's test, and says whether that worked. A new thread inherits the capture,
/// and can be left behind if a stuck thread holds its lock.
pub(crate) fn print_captured(text: &str) -> bool {
    let text = text.to_owned();
    let (done, printed) = channel();
    let print = move || {
        eprint!("{text}");
        let _ = done.send(());
    };
    std::thread::Builder::new().spawn(print).is_ok() && printed.recv_timeout(CAPTURE_PATIENCE).is_ok()
}

/// Prints a failure past any capture, unless that has been done.
pub(crate) fn show(failure: &Failure) {
    if !failure.is_shown.load(Ordering::Relaxed) {
        show_again(failure);
    }
}

pub(crate) fn show_again(failure: &Failure) {
    let _writing = Writing::begin();
    failure.is_shown.store(true, Ordering::Relaxed);
    os::write_stderr(&rendered(&failure.report));
}

/// Keeps `text`, to be printed if the process aborts. Returns false if it cannot be.
pub(crate) fn keep_for_abort(session: usize, text: String) -> bool {
    let mut kept = locked(&KEPT);
    kept.push((session, text));
    os::set_abort_message(Some(joined(&kept)))
}

pub(crate) fn retract(session: usize) {
    let mut kept = locked(&KEPT);
    if kept.extract_if(.., |(owner, _)| *owner == session).count() > 0 {
        os::set_abort_message(Some(joined(&kept)));
    }
}

/// Prints what was kept, as the process is about to be ended.
pub(crate) fn show_kept() {
    let kept: Vec<(usize, String)> = std::mem::take(&mut locked(&KEPT));
    if !kept.is_empty() {
        os::set_abort_message(None);
        os::write_stderr(&joined(&kept));
    }
}

fn joined(kept: &[(usize, String)]) -> String {
    kept.iter().map(|(_, text)| text.as_str()).collect()
}

/// A report that a test asked for, or that a `check` returns, is kept out of `cargo obligo`'s summary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expected {
    Yes,
    No,
}

/// Saves a report, and tells `tracing` of it. This follows the printing, since a subscriber may never come back.
pub(crate) fn publish(report: &Report, expected: Expected) {
    save(report, expected);
    let kind = report.kind().name();
    let headline = &report.0.headline;
    match report.0.severity {
        Severity::Error => tracing::error!(target: "obligo", kind, headline, "violation"),
        Severity::Warning => tracing::warn!(target: "obligo", kind, headline, "violation"),
    }
}

#[cfg(obligo_tool)]
static WARNINGS: std::sync::OnceLock<std::fs::File> = std::sync::OnceLock::new();

/// From now on, warnings are saved as lines of `file`, because a forked schedule may open no file.
#[cfg(obligo_tool)]
pub(crate) fn divert_warnings(file: std::fs::File) {
    WARNINGS.get_or_init(|| file);
}

/// Leaves the files that the settings ask for.
pub(crate) fn save(report: &Report, expected: Expected) {
    #[cfg(obligo_tool)]
    if let Some(mut file) = WARNINGS.get()
        && report.0.severity == Severity::Warning
    {
        // A failed write is ignored, since the warning has been printed.
        let _ = std::io::Write::write_all(&mut file, (report.to_json() + "\n").as_bytes());
        return;
    }
    let config = config::get();
    if let Some(dir) = &config.report_dir {
        warn_if_unwritten(dir, files::write_with_page(dir, report));
    }
    if let Some(dir) = config.summary_dir.as_ref()
        && expected == Expected::No
    {
        warn_if_unwritten(dir, files::write(dir, report));
    }
}

/// Leaves the page of a run that passed, if it was traced.
pub(crate) fn save_trace(session: &Arc<Session>, root: &Actor) {
    let config = config::get();
    let Some(dir) = config.report_dir.as_ref().filter(|_| config.tracing != Tracing::Off) else { return };
    let Some(recorder) = &session.recorder else { return };
    let trace = locked(recorder).trace();
    if !trace.steps.is_empty() {
        let title = session.test().map_or_else(|| root.name().to_string(), |test| test.name.to_owned());
        warn_if_unwritten(dir, files::write_trace(dir, &title, &trace));
    }
}

fn warn_if_unwritten(dir: &Path, written: std::io::Result<PathBuf>) {
    if let Err(error) = written {
        os::write_stderr(&format!("warning: obligo could not write to {dir:?}: {error}\n"));
    }
}
