//! Without signals. A Windows console hands Ctrl-C to each of its processes by itself.

use std::io;
use std::path::Path;
use std::process::{Child, ExitStatus};

pub fn watch_for_interruption() -> io::Result<()> {
    Ok(())
}

pub fn is_interrupted() -> bool {
    false
}

pub fn die_if_interrupted() {}

pub fn fatal_signal(_status: ExitStatus) -> Option<i32> {
    None
}

pub fn wait(mut child: Child, _report_folder: Option<&Path>) -> io::Result<ExitStatus> {
    child.wait()
}
