//! Gets text and files out of a process in which any thread may be stuck, and may hold any lock.

use crate::base::{config, locked};
use crate::engine::os;
use crate::report::{self, Report, files};
use once_cell::race::OnceBool;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::mpsc::channel;
use std::time::Duration;

/// The reports, by session, that would be lost if the process died now.
static LAST_WORDS: Mutex<Vec<(usize, String)>> = Mutex::new(Vec::new());

/// Whether the test harness keeps what is printed, to show it under the failing test.
pub(super) fn is_captured() -> bool {
    static ANSWER: OnceBool = OnceBool::new();
    ANSWER.get_or_init(|| {
        let by_flag = std::env::args_os().any(|argument| argument == "--nocapture" || argument == "--no-capture");
        !by_flag && std::env::var_os("RUST_TEST_NOCAPTURE").is_none_or(|value| value == "0") && os::links_libtest()
    })
}

pub(super) fn rendered(report: &Report) -> String {
    format!("\n{}\n\n", report.render(report::wants_colour()))
}

/// Prints into the capture of this thread's test, and says whether that worked. A new thread inherits the capture,
/// and can be left behind if a stuck thread holds its lock.
pub(super) fn print_captured(text: &str) -> bool {
    let (text, (done, printed)) = (text.to_owned(), channel::<()>());
    let print = move || {
        eprint!("{text}");
        let _ = done.send(());
    };
    std::thread::Builder::new().spawn(print).is_ok() && printed.recv_timeout(Duration::from_secs(1)).is_ok()
}

/// Returns false if `text` cannot be kept.
pub(super) fn keep_last_words(session: usize, text: String) -> bool {
    let mut words = locked(&LAST_WORDS);
    words.push((session, text));
    os::set_last_words(Some(joined(&words)))
}

pub(super) fn retract_last_words(session: usize) {
    let mut words = locked(&LAST_WORDS);
    if words.extract_if(.., |(owner, _)| *owner == session).count() > 0 {
        os::set_last_words(Some(joined(&words)));
    }
}

/// Prints what was kept, as the process is about to be ended.
pub(super) fn say_last_words() {
    let words: Vec<(usize, String)> = std::mem::take(&mut locked(&LAST_WORDS));
    if !words.is_empty() {
        os::set_last_words(None);
        os::write_stderr(&joined(&words));
    }
}

fn joined(words: &[(usize, String)]) -> String {
    words.iter().map(|(_, text)| text.as_str()).collect()
}

/// Leaves the files that the settings ask for. One that was `expected` is kept out of `cargo obligo`'s summary.
pub(super) fn save(report: &Report, expected: bool) {
    let config = config::get();
    if let Some(dir) = &config.report_dir {
        complain(dir, files::write(dir, report, true));
    }
    if let Some(dir) = config.summary_dir.as_ref().filter(|_| !expected) {
        complain(dir, files::write(dir, report, false));
    }
}

pub(super) fn complain(dir: &Path, written: std::io::Result<PathBuf>) {
    if let Err(error) = written {
        os::write_stderr(&format!("warning: obligo could not write to {dir:?}: {error}\n"));
    }
}
