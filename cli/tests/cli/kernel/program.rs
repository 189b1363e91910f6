//! Hangs without using a lock, a channel or a thread.

use std::process::{Command, Stdio};

fn main() {
    let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
    let _input = child.stdin.take();
    child.wait().unwrap(); // <-
}
