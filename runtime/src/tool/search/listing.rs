//! Has the driver search one test.
//!
//! The driver answers with a word on the first line, the test's line on the second, and then what the test printed.

use crate::base::locked;
use crate::engine::os;
use std::ffi::OsStr;
use std::io;
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// libtest writes a verdict's line in pieces. This is how long it is given for that, before another test writes its own.
const LINE_GAP: Duration = Duration::from_millis(10);

pub(super) struct Answer {
    /// What the test's thread is to do: `return`, `run` the body, or `unwind`.
    pub word: String,
    pub line: String,
    pub output: String,
}

/// Also prints the output, into the test's capture.
pub(super) fn ask(driver: &OsStr, name: &str, expected: Option<&str>) -> Answer {
    let text = run_driver(driver, name, expected)
        .unwrap_or_else(|error| format!("unwind\nnot searched\nerror: obligo could not search this test: {error}\n"));
    let mut parts = text.splitn(3, '\n');
    let word = parts.next().unwrap_or_default().to_owned();
    let line = format!("obligo: {name}: {}\n", parts.next().unwrap_or_default());
    let output = parts.next().unwrap_or_default().to_owned();
    eprint!("{output}");
    Answer { word, line, output }
}

fn run_driver(driver: &OsStr, name: &str, expected: Option<&str>) -> io::Result<String> {
    let mut command = Command::new(driver);
    command.arg("__search-test").arg(std::env::current_exe()?).arg(name).args(expected);
    let answer = command.stdin(Stdio::null()).stderr(Stdio::inherit()).output()?;
    if !answer.status.success() {
        return Err(io::Error::other(format!("its driver ended with {}", answer.status)));
    }
    Ok(String::from_utf8_lossy(&answer.stdout).into_owned())
}

/// Shows the test's line past the capture.
pub(super) fn announce(line: &str) {
    static LAST: Mutex<Option<Instant>> = Mutex::new(None);
    let mut last = locked(&LAST);
    if let Some(last) = *last {
        std::thread::sleep(LINE_GAP.saturating_sub(last.elapsed()));
    }
    os::write_stderr(line);
    *last = Some(Instant::now());
}
