//! What `cargo obligo` costs a program on tokio, in a debug build.

use crate::rounds::{self, Spread};
use crate::{Options, process, suites, table};
use anyhow::{Context, Result};
use std::path::Path;
use std::process::Command;

/// A title, the work in `tasks/src/main.rs`, and how often a sample does it.
const ROWS: [(&str, &str, &str); 3] = [
    ("tokio Mutex, lock and unlock", "lock", "500000"),
    ("tokio mpsc, send and receive", "channel", "200000"),
    ("tokio spawn and join", "spawn", "100000"),
];
const SUITE: &str = "tokio's own tests of runtimes, blocking jobs and mpsc";
const SUITE_ARGUMENTS: &str = "test --features full,test-util \
    --test rt_common --test rt_threaded --test rt_basic --test task_blocking --test sync_mpsc";
const MOST_SUITE_ROUNDS: u16 = 3;

pub fn run(options: &Options) -> Result<()> {
    let tool = suites::build_tool()?;
    let package = process::root().join("tasks");
    table::begin("Tasks", ["Work", "Under cargo", "Under `cargo obligo`, over that"]);
    for (title, work, count) in ROWS.into_iter().filter(|row| options.wants(row.0)) {
        compare(title, commands(&tool, &package, &["run", "--", work, count]), options.rounds, nanoseconds_printed)?;
    }
    if options.wants(SUITE) {
        let folder = suites::unpack("tokio", &package)?;
        let arguments: Vec<&str> = SUITE_ARGUMENTS.split_whitespace().collect();
        let whole = |command: &mut Command| Ok(suites::seconds(command)? * 1e9);
        compare(SUITE, commands(&tool, &folder, &arguments), options.rounds.min(MOST_SUITE_ROUNDS), whole)?;
    }
    Ok(())
}

/// The plain command and the checked one.
fn commands(tool: &Path, folder: &Path, arguments: &[&str]) -> [Command; 2] {
    let mut plain = process::cargo(folder);
    plain.args(arguments);
    let mut checked = process::command(tool);
    checked.current_dir(folder).env("CARGO_TARGET_DIR", folder.join("target")).arg("obligo").args(arguments);
    [plain, checked]
}

fn compare(title: &str, commands: [Command; 2], rounds: u16, sample: fn(&mut Command) -> Result<f64>) -> Result<()> {
    let [mut plain, mut checked] = commands;
    let mut round = || Ok((sample(&mut plain)?, sample(&mut checked)?));
    // The first round builds.
    round()?;
    let times: Vec<(f64, f64)> = (0..rounds).map(|_| round()).collect::<Result<_>>()?;
    let baseline = Spread::of(times.iter().map(|(plain, _)| *plain)).context("no rounds")?;
    let ratio = Spread::of(times.iter().map(|(plain, checked)| checked / plain)).context("no rounds")?;
    table::row(title, [rounds::duration(baseline.median), ratio.to_string()]);
    Ok(())
}

fn nanoseconds_printed(command: &mut Command) -> Result<f64> {
    let output = process::run(command)?.output;
    let figure = output.lines().find_map(|line| line.strip_prefix("nanoseconds: "));
    Ok(figure.with_context(|| format!("no time in:\n{output}"))?.parse()?)
}
