//! What `cargo obligo` costs a program on tokio, in a debug build.

use crate::{Options, process, suites, table};
use anyhow::{Context, Result};
use std::process::Command;

/// A title, the work in `tasks/src/main.rs`, and how often a sample does it.
const ROWS: [(&str, &str, &str); 3] = [
    ("tokio Mutex, lock and unlock", "lock", "500000"),
    ("tokio mpsc, send and receive", "channel", "200000"),
    ("tokio spawn and join", "spawn", "100000"),
];

pub fn run(options: &Options) -> Result<()> {
    let tool = suites::build_tool()?;
    let package = process::root().join("tasks");
    for mut build in suites::commands(&tool, &package, "build")? {
        process::run(&mut build)?;
    }
    table::begin("Tasks", ["Work", "Under cargo", "Under `cargo obligo`, over that"]);
    for (title, work, count) in ROWS.into_iter().filter(|row| options.wants(row.0)) {
        let both = suites::commands(&tool, &package, &format!("run -- {work} {count}"))?;
        suites::compare(title, both, options.rounds, nanoseconds_printed)?;
    }
    Ok(())
}

fn nanoseconds_printed(command: &mut Command) -> Result<f64> {
    let output = process::run(command)?.output;
    let figure = output.lines().find_map(|line| line.strip_prefix("nanoseconds: "));
    Ok(figure.with_context(|| format!("no time in:\n{output}"))?.parse()?)
}
