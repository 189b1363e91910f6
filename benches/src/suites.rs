//! What `cargo obligo` adds to the time of published crates' own tests.

use crate::process::{self, Outcome};
use crate::rounds::{self, Spread};
use crate::{Options, table};
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::env::consts::EXE_SUFFIX;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A crate, its version, and the arguments of `cargo test`.
const SUITES: [(&str, &str, &str); 7] = [
    ("parking_lot", "0.12.5", "--lib"),
    ("moka", "0.12.16", "--features sync --lib"),
    ("redb", "5.0.1", "--lib"),
    ("tantivy", "0.27.0", "--lib indexer::"),
    (
        "tokio",
        "1.54.2",
        "--features full,test-util --test rt_common --test rt_threaded --test rt_basic --test task_blocking --test sync_mpsc",
    ),
    ("r2d2", "0.8.10", "--lib"),
    ("rayon-core", "1.13.0", "--lib"),
];
/// The tables of a published manifest that only its benchmarks need.
const FOR_BENCHMARKS: [&str; 3] = ["[bench]]", "dev-dependencies.criterion]", "dev-dependencies.binggan]"];
const ATTEMPTS: usize = 6;
const MOST_ROUNDS: u16 = 3;

/// The path of `cargo-obligo`, built from this repository.
pub fn build_tool() -> Result<PathBuf> {
    let repository = process::root().join("..");
    let tools = process::scratch("tools")?;
    process::run(process::cargo(&repository).args(["build", "--package", "cargo-obligo", "--target-dir"]).arg(&tools))?;
    Ok(tools.join(format!("debug/cargo-obligo{EXE_SUFFIX}")))
}

/// The plain command and the checked one, in `folder`.
pub fn commands(tool: &Path, folder: &Path, arguments: &str) -> Result<[Command; 2]> {
    let mut checked = process::command(tool);
    checked.current_dir(folder).arg("obligo");
    let mut both = [process::cargo(folder), checked];
    for command in &mut both {
        command.env("CARGO_TARGET_DIR", process::scratch("projects")?).args(arguments.split_whitespace());
        // The tool needs these, so the plain build gets no more.
        command.env("CARGO_PROFILE_DEV_DEBUG", "line-tables-only").env("CARGO_INCREMENTAL", "0");
    }
    Ok(both)
}

/// Prints a row with the plain command's nanoseconds, and the checked one's over that.
pub fn compare(title: &str, both: [Command; 2], rounds: u16, sample: fn(&mut Command) -> Result<f64>) -> Result<()> {
    let [mut plain, mut checked] = both;
    let round = |_| Ok((sample(&mut plain)?, sample(&mut checked)?));
    let times: Vec<(f64, f64)> = (0..rounds).map(round).collect::<Result<_>>()?;
    let baseline = Spread::of(times.iter().map(|(plain, _)| *plain)).context("no rounds")?;
    let ratio = Spread::of(times.iter().map(|(plain, checked)| checked / plain)).context("no rounds")?;
    table::row(title, [rounds::duration(baseline.median), ratio.to_string()]);
    Ok(())
}

/// The whole command is timed, with everything built beforehand.
pub fn run(options: &Options) -> Result<()> {
    let tool = build_tool()?;
    table::begin("Real suites", ["Suite", "`cargo test`", "`cargo obligo test` over that"]);
    for (name, version, arguments) in SUITES.into_iter().filter(|suite| options.wants(suite.0)) {
        let folder = unpack(name, version)?;
        for mut build in commands(&tool, &folder, &format!("test --no-run {arguments}"))? {
            process::run(&mut build)?;
        }
        let both = commands(&tool, &folder, &format!("test {arguments}"))?;
        compare(&format!("{name} {version}"), both, options.rounds.min(MOST_ROUNDS), nanoseconds)?;
    }
    Ok(())
}

/// Some of r2d2's tests race with its own threads or the clock, and one fails every fifth time on std too. So a run that
/// fails is made again, unless obligo has reported something.
fn nanoseconds(command: &mut Command) -> Result<f64> {
    for _ in 1..ATTEMPTS {
        let Outcome { status, output, time } = process::run_within(process::LONGEST, command)?;
        if status.is_some_and(|status| status.success()) {
            return Ok(time.as_secs_f64() * 1e9);
        }
        ensure!(
            output.contains("test result: FAILED") && !output.contains("[obligo::"),
            "{command:?} failed:\n{output}"
        );
    }
    Ok(process::run(command)?.time.as_secs_f64() * 1e9)
}

/// A copy of a crate's published source, as a workspace of its own and without its benchmarks.
fn unpack(name: &str, version: &str) -> Result<PathBuf> {
    let folder = process::scratch("suites")?.join(format!("{name}-{version}"));
    if folder.exists() {
        return Ok(folder);
    }
    let manifest = published_manifest(name, version)?;
    copy_folder(manifest.parent().context("no folder")?, &folder)?;
    let text = fs::read_to_string(&manifest)?;
    let is_needed = |table: &&str| !FOR_BENCHMARKS.iter().any(|heading| table.starts_with(heading));
    let tables: Vec<&str> = text.split("\n[").filter(is_needed).collect();
    fs::write(folder.join("Cargo.toml"), tables.join("\n[") + "\n[workspace]\n")?;
    for unneeded in ["Cargo.lock", "rust-toolchain", "rust-toolchain.toml"].map(|name| folder.join(name)) {
        if unneeded.exists() {
            fs::remove_file(unneeded)?;
        }
    }
    Ok(folder)
}

/// Has Cargo fetch the crate, for a package that depends on it.
fn published_manifest(name: &str, version: &str) -> Result<PathBuf> {
    let user = process::scratch("fetch")?;
    let package = "[package]\nname = 'fetch'\nedition = '2024'\n[lib]\npath = 'lib.rs'\n[workspace]";
    fs::write(user.join("Cargo.toml"), format!("{package}\n[dependencies]\n{name} = '={version}'\n"))?;
    let listing = process::run(process::cargo(&user).args(["metadata", "--format-version=1"]))?.output;
    let metadata: Value = serde_json::from_str(listing.lines().last().context("Cargo printed nothing")?)?;
    let package = metadata["packages"].as_array().and_then(|all| all.iter().find(|one| one["name"] == name));
    Ok(package.and_then(|package| package["manifest_path"].as_str()).context("no such package")?.into())
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()))?;
        } else {
            fs::copy(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}
