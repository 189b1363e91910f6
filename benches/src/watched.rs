//! What `cargo obligo` adds to the locks of other crates, with their callers' frames recorded.

use crate::rounds::{self, Spread};
use crate::{Options, process, suites, table};
use anyhow::{Context, Result};
use std::process::Command;

/// The title of each operation, and its nanoseconds.
type Times = Vec<(String, f64)>;

pub fn run(options: &Options) -> Result<()> {
    let tool = suites::build_tool()?;
    let folder = process::root().join("watched");
    let mut plain = process::cargo(&folder);
    let mut watched = process::command(tool);
    watched.current_dir(&folder).arg("obligo");
    for command in [&mut plain, &mut watched] {
        command.env("CARGO_TARGET_DIR", process::scratch("watched")?).args(["run", "--release", "--quiet"]);
    }
    let round = |_| Ok((times(&mut plain)?, times(&mut watched)?));
    let samples: Vec<(Times, Times)> = (0..options.rounds).map(round).collect::<Result<_>>()?;

    table::begin("Other crates' locks, release build", ["Operation", "Plain", "Under `cargo obligo`, over that"]);
    for (index, (title, _)) in samples[0].0.iter().enumerate().filter(|(_, (title, _))| options.wants(title)) {
        let baseline = Spread::of(samples.iter().map(|(plain, _)| plain[index].1)).context("no rounds")?;
        let ratios = samples.iter().map(|(plain, watched)| watched[index].1 / plain[index].1);
        table::row(title, [rounds::duration(baseline.median), Spread::of(ratios).context("no rounds")?.to_string()]);
    }
    Ok(())
}

fn times(command: &mut Command) -> Result<Times> {
    let output = process::run(command)?.output;
    let rows = output.lines().filter_map(|line| line.split_once('\t'));
    rows.map(|(title, nanoseconds)| Ok((title.to_owned(), nanoseconds.parse()?))).collect()
}
