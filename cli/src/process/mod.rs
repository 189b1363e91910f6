//! Starts other programs, and sees to it that an interruption leaves none of them behind.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod os;

use anyhow::{Context, Result, bail};
use std::path::Path;
use std::process::{Child, Command, ExitCode, ExitStatus};

pub use os::{die_if_interrupted, is_interrupted, watch_for_interruption};

/// Runs a command that may take long.
pub fn run(command: &mut Command) -> Result<ExitStatus> {
    let child = start(command)?;
    os::wait(child, report_folder(command)).context("cannot wait for cargo")
}

/// Where the command's watched processes leave their reports, if it has any.
fn report_folder(command: &Command) -> Option<&Path> {
    let (_, folder) = command.get_envs().find(|(name, _)| *name == "OBLIGO_SUMMARY_DIR")?;
    folder.map(Path::new)
}

pub fn start(command: &mut Command) -> Result<Child> {
    if is_interrupted() {
        bail!("interrupted");
    }
    command.spawn().with_context(|| cannot_run(command))
}

/// Only one child may be running: this reaps whatever else ends meanwhile.
pub fn wait(child: Child) -> Result<ExitStatus> {
    os::wait(child, None).context("cannot wait for cargo")
}

/// What a quick command prints. If it fails, its own words are the error.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| cannot_run(command))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr).trim().to_owned();
        match complaint.strip_prefix("error: ") {
            Some(plain) => bail!("{plain}"),
            None => bail!("`{}` ended with {}\n{complaint}", command.get_program().display(), output.status),
        }
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The child's status as ours. Death by a signal is counted as shells do.
pub fn exit_code(status: ExitStatus) -> ExitCode {
    let code = status.code().or_else(|| os::fatal_signal(status).map(|signal| 128 + signal));
    code.and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from)
}

fn cannot_run(command: &Command) -> String {
    format!("cannot run `{}`", command.get_program().display())
}
