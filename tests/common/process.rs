//! Runs programs in a process of their own, and sees what a user would.

use std::ffi::OsStr;
use std::fmt;
use std::io::{Read, Seek};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use obligo::Kind;

/// Past this, a process is taken to hang, and is killed so that the suite can go on.
const PATIENCE: Duration = Duration::from_secs(600);
const APART: &str = "SUITE_RUNS_APART";

pub struct Run {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

/// A command that is not swayed by the settings which the suite itself runs under.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let ours = |prefix: &&str| name.to_string_lossy().starts_with(prefix);
        if ["OBLIGO_", "RUST_BACKTRACE", "RUST_TEST_", "NEXTEST", "NO_COLOR"].iter().any(ours) {
            command.env_remove(name);
        }
    }
    command.current_dir(super::ROOT).stdin(Stdio::null());
    command
}

#[track_caller]
pub fn run(command: &mut Command) -> Run {
    let files = [(); 2].map(|()| tempfile::tempfile().unwrap());
    let mut child =
        command.stdout(files[0].try_clone().unwrap()).stderr(files[1].try_clone().unwrap()).spawn().unwrap();
    let deadline = Instant::now() + PATIENCE;
    while child.try_wait().unwrap().is_none() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    let hung = child.try_wait().unwrap().is_none() && child.kill().is_ok();
    let status = child.wait().unwrap();
    let [stdout, stderr] = files.map(|mut file| {
        let mut text = String::new();
        file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
        text
    });
    let run = Run { status, stdout, stderr };
    assert!(!hung, "{command:?} hung\n{run}");
    run
}

/// Runs `program` as the body of the calling test, alone in a new process that has the given variables.
///
/// That process runs the test up to its first call of this function, so a test can have only one such program.
#[track_caller]
pub fn apart(variables: &[(&str, &str)], program: impl FnOnce()) -> Run {
    if std::env::var_os(APART).is_some() {
        program();
        std::process::exit(0);
    }
    let test = std::thread::current().name().unwrap().to_owned();
    let mut child = command(std::env::current_exe().unwrap());
    child.args([&test, "--exact", "--include-ignored", "--nocapture"]).env(APART, "1").envs(variables.iter().copied());
    let run = run(&mut child);
    assert!(run.stdout.contains("running 1 test"), "{run}");
    run
}

impl Run {
    /// The start of each report that was printed, such as `error[obligo::deadlock]`.
    pub fn reports(&self) -> Vec<&str> {
        let starts = self.stdout.lines().chain(self.stderr.lines()).filter_map(|line| {
            let start = line.find("error[obligo::").or_else(|| line.find("warning[obligo::"))?;
            line[start..].split_inclusive(']').next()
        });
        starts.collect()
    }

    /// It succeeded, without a word from obligo.
    #[track_caller]
    pub fn assert_clean(&self) -> &Run {
        assert!(self.status.success() && self.reports().is_empty(), "{self}");
        self
    }

    /// It failed, and printed one report, once.
    #[track_caller]
    pub fn assert_fails_with(&self, kind: Kind) -> &Run {
        assert!(!self.status.success(), "{self}");
        assert_eq!(self.reports(), [format!("error[obligo::{kind}]")], "{self}");
        self
    }

    #[track_caller]
    pub fn assert_prints(&self, parts: &[&str]) -> &Run {
        super::assert_mentions(&self.to_string(), parts);
        self
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n--- stdout\n{}--- stderr\n{}", self.status, self.stdout, self.stderr)
    }
}
