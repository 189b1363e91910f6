//! An interrupted run leaves nothing behind.

use crate::project::Project;
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use std::io::{BufRead, BufReader};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::Stdio;

/// Names itself and a child that ignores every polite signal, and then waits.
const STUBBORN: &str = r#"
#[test]
fn waits() {
    let script = "trap '' INT TERM; echo pids $PPID $$; exec sleep 60";
    std::process::Command::new("sh").args(["-c", script]).status().unwrap();
}
"#;

fn interrupt(send: fn(Pid, Signal) -> rustix::io::Result<()>, signal: Signal) {
    let project = Project::new("").file("src/lib.rs", STUBBORN);
    let mut command = project.command("test --lib");
    let mut run = command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(run.stdout.take().unwrap()).lines();
    let pids = lines.find_map(|line| Some(line.unwrap().split_once("pids ")?.1.to_owned())).unwrap();

    send(Pid::from_child(&run), signal).unwrap();
    assert_eq!(run.wait().unwrap().signal(), Some(signal.as_raw()));
    for pid in pids.split(' ') {
        assert!(!Path::new("/proc").join(pid).exists(), "process {pid} is left");
    }
    assert!(!project.path("Cargo.lock").exists());
}

#[test]
fn by_ctrl_c_to_the_whole_group() {
    interrupt(kill_process_group, Signal::INT);
}

#[test]
fn by_a_signal_to_cargo_obligo_alone() {
    interrupt(kill_process, Signal::TERM);
}
