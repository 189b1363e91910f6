//! Child processes, and the folders that they work in.

use anyhow::{Context, Result, ensure};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use wait_timeout::ChildExt;

/// Variables of the caller's that would change what is measured.
const SETTINGS: [&str; 5] = ["OBLIGO_", "LOOM_", "SHUTTLE_", "RUST_BACKTRACE", "RUST_LIB_BACKTRACE"];

/// The limit of a build, or of a suite.
pub const LONGEST: Duration = Duration::from_secs(1800);

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A folder under `target`, which is made if need be.
pub fn scratch(name: &str) -> Result<PathBuf> {
    let folder = root().join("target").join(name);
    fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
    Ok(folder)
}

pub fn command(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    for (name, _) in std::env::vars_os() {
        if SETTINGS.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
    command
}

/// Cargo, at work in `folder` and building into `target` there.
pub fn cargo(folder: &Path) -> Command {
    let mut cargo = command(env!("CARGO"));
    cargo.current_dir(folder).env("CARGO_TARGET_DIR", folder.join("target"));
    cargo
}

pub struct Outcome {
    /// `None` if it was ended at its time limit.
    pub status: Option<ExitStatus>,
    /// Both streams.
    pub output: String,
    pub time: Duration,
}

pub fn run_within(limit: Duration, command: &mut Command) -> Result<Outcome> {
    // A file, since a full pipe would block the child.
    let path = scratch("output")?.join(std::process::id().to_string());
    let file = File::create(&path)?;
    command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file);
    let start = Instant::now();
    let mut child = command.spawn().with_context(|| format!("cannot start {:?}", command.get_program()))?;
    let status = child.wait_timeout(limit)?;
    let time = start.elapsed();
    if status.is_none() {
        child.kill()?;
        child.wait()?;
    }
    let output = String::from_utf8_lossy(&fs::read(&path)?).into_owned();
    fs::remove_file(path)?;
    Ok(Outcome { status, output, time })
}

/// Runs a command that has to succeed.
pub fn run(command: &mut Command) -> Result<Outcome> {
    let outcome = run_within(LONGEST, command)?;
    ensure!(outcome.status.is_some_and(|status| status.success()), "{command:?} failed:\n{}", outcome.output);
    Ok(outcome)
}
