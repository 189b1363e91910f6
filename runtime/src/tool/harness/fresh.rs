//! Runs one test in a fresh process of this executable, where nothing that was left behind can hold it up.
//!
//! The parent names the test and a file in the child's environment. The child writes its verdict there: a letter for
//! whether it made a report, a letter for how the test ended, and the text that goes with that.

use super::case::{Case, Verdict};
use super::in_process;
use crate::records::panic_message;
use crate::report::Kind;
use crate::verdict::exit;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{self, Command, ExitStatus};
use std::sync::OnceLock;
use std::time::SystemTime;
use std::{env, io};

const TEST_VARIABLE: &str = "OBLIGO_FRESH_TEST";
const VERDICT_VARIABLE: &str = "OBLIGO_FRESH_VERDICT";

/// The process as it was before any test could change it.
struct Beginning {
    executable: PathBuf,
    folder: PathBuf,
    variables: Vec<(OsString, OsString)>,
    temporary: PathBuf,
}

static BEGINNING: OnceLock<io::Result<Beginning>> = OnceLock::new();

pub(super) fn start(mut cases: impl Iterator<Item = Case>) {
    if let (Some(name), Some(file)) = (env::var_os(TEST_VARIABLE), env::var_os(VERDICT_VARIABLE)) {
        // SAFETY: no test has started, so there is no other thread. A test that runs this executable again must not
        // pass these on.
        unsafe {
            env::remove_var(TEST_VARIABLE);
            env::remove_var(VERDICT_VARIABLE);
        }
        let written = match cases.find(|case| *case.name == name) {
            Some(case) => fs::write(file, encode(in_process::run(case))),
            None => Err(io::Error::other(format!("there is no test {name:?}"))),
        };
        if let Err(error) = &written {
            eprintln!("error: obligo's fresh process cannot give its verdict: {error}");
        }
        process::exit(written.is_err().into());
    }
    BEGINNING.get_or_init(|| {
        Ok(Beginning {
            executable: env::current_exe()?,
            folder: env::current_dir()?,
            variables: env::vars_os().collect(),
            temporary: env::temp_dir(),
        })
    });
}

fn encode(ended: Option<in_process::Ended>) -> String {
    let Some(ended) = ended else { return "-F".to_owned() };
    let (letter, text) = match &ended.verdict {
        Verdict::Returned(Ok(())) => ('O', ""),
        Verdict::Returned(Err(text)) => ('E', text.as_str()),
        Verdict::Panicked(payload) => ('P', panic_message(&**payload)),
        Verdict::Failed => ('F', ""),
    };
    format!("{}{letter}{text}", if ended.has_report { 'R' } else { '-' })
}

fn decode(written: &str) -> Option<Verdict> {
    let (letters, text) = written.split_at_checked(2)?;
    if letters.starts_with('R') {
        // This test answers for the hangs that the parent could not blame on any.
        exit::take_unclaimed(Kind::is_hang);
    }
    match letters.chars().nth(1)? {
        'O' => Some(Verdict::Returned(Ok(()))),
        'E' => Some(Verdict::Returned(Err(text.to_owned()))),
        'P' => Some(Verdict::Panicked(Box::new(text.to_owned()))),
        _ => Some(Verdict::Failed),
    }
}

pub(super) fn run(case: Case) -> Verdict {
    let problem = match run_process(case) {
        Ok((status, Some(verdict))) if status.success() => return verdict,
        Ok((status, _)) => format!("its process ended with {status}"),
        Err(error) => format!("its process could not be started: {error}"),
    };
    eprintln!("error: a stuck test was left behind, so obligo ran this one in a fresh process, and {problem}");
    Verdict::Failed
}

fn run_process(case: Case) -> io::Result<(ExitStatus, Option<Verdict>)> {
    let beginning = match BEGINNING.get() {
        Some(Ok(beginning)) => beginning,
        Some(Err(error)) => return Err(io::Error::other(error.to_string())),
        None => return Err(io::Error::other("the harness has not been started")),
    };
    let folder = Scratch::new(&beginning.temporary)?;
    let verdict = folder.0.join("verdict");
    let output = folder.0.join("output");
    let mut command = Command::new(&beginning.executable);
    command.args(env::args_os().skip(1)).current_dir(&beginning.folder);
    command.env_clear().envs(beginning.variables.iter().cloned());
    command.env(TEST_VARIABLE, case.name).env(VERDICT_VARIABLE, &verdict);

    let capture = (case.set_capture)(None);
    (case.set_capture)(capture.clone());
    if capture.is_some() {
        // A file and no pipe, since a process that the test leaves running would keep a pipe open.
        let file = File::create(&output)?;
        command.stdout(file.try_clone()?).stderr(file);
    }
    let status = command.status()?;
    if capture.is_some() {
        eprint!("{}", String::from_utf8_lossy(&fs::read(output)?));
    }
    Ok((status, fs::read_to_string(verdict).ok().and_then(|written| decode(&written))))
}

/// A folder that is removed when this is dropped.
struct Scratch(PathBuf);

impl Scratch {
    fn new(parent: &Path) -> io::Result<Scratch> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let path = parent.join(format!("obligo-{}-{now}", process::id()));
        fs::create_dir(&path)?;
        Ok(Scratch(path))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // A folder that stays costs only its space.
        let _ = fs::remove_dir_all(&self.0);
    }
}
