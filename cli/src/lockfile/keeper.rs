//! A process that puts the lock file back when a run is killed, and so cannot do it itself.
//!
//! The run writes one line to the keeper's stdin for each change: an `Undo`, or `null` for nothing. The pipe closes
//! when the run ends in any way, and the keeper then applies the last line. It is in a process group of its own, so
//! that it outlives a signal to the run's, and it is not the run's descendant, so that an interrupted run does not
//! wait for it.

use super::undo::Undo;
use anyhow::Result;
use std::env;
use std::io::{self, Write};
use std::process::{ChildStdin, Command, ExitCode, Stdio};

/// The only argument of the process that starts the keeper and ends.
pub const DETACH: &str = "__detach-lockfile-keeper";
/// The only argument of the keeper.
pub const KEEP: &str = "__keep-lockfile";

/// The run's end of the pipe. A run goes on without a keeper if none can be started.
pub struct Keeper(Option<ChildStdin>);

impl Keeper {
    pub fn start() -> Keeper {
        let start = || -> io::Result<Option<ChildStdin>> {
            let mut go_between = this_program(DETACH)?.stdin(Stdio::piped()).spawn()?;
            let pipe = go_between.stdin.take();
            go_between.wait()?;
            Ok(pipe)
        };
        Keeper(start().unwrap_or(None))
    }

    pub(super) fn tell(&mut self, undo: Option<&Undo>) {
        if let Some(pipe) = &mut self.0
            && let Ok(line) = serde_json::to_string(&undo)
        {
            // A keeper that is gone matters only to a run that is killed.
            let _ = writeln!(pipe, "{line}");
        }
    }
}

pub fn detach() -> Result<ExitCode> {
    let mut keeper = this_program(KEEP)?;
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut keeper, 0);
    keeper.spawn()?;
    Ok(ExitCode::SUCCESS)
}

pub fn keep() -> Result<ExitCode> {
    let mut last: Option<Undo> = None;
    for line in io::stdin().lines().map_while(Result::ok) {
        // The run may have been killed in the middle of a line.
        if let Ok(undo) = serde_json::from_str(&line) {
            last = undo;
        }
    }
    if let Some(undo) = last {
        undo.apply()?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Whoever reads the run's output must not have to wait for the keeper to close it.
fn this_program(argument: &str) -> io::Result<Command> {
    let mut command = Command::new(env::current_exe()?);
    command.arg(argument).stdout(Stdio::null()).stderr(Stdio::null());
    Ok(command)
}
