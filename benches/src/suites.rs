//! What obligo costs a project: the time of its tests, and of a clean build.

use crate::process::{self, Outcome};
use crate::rounds::{self, Spread};
use crate::{Options, table};
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::env::consts::EXE_SUFFIX;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const SUITES: [&str; 2] = ["r2d2", "rayon-core"];
const ATTEMPTS: usize = 6;
const MOST_SUITE_ROUNDS: u16 = 5;
const MOST_BUILD_ROUNDS: u16 = 3;

/// The path of `cargo-obligo`, built from this repository.
pub fn build_tool() -> Result<PathBuf> {
    let repository = process::root().join("..");
    let tools = process::scratch("tools")?;
    process::run(process::cargo(&repository).args(["build", "--package", "cargo-obligo", "--target-dir"]).arg(&tools))?;
    Ok(tools.join(format!("debug/cargo-obligo{EXE_SUFFIX}")))
}

/// The whole command is timed, with everything built beforehand.
pub fn run(options: &Options) -> Result<()> {
    let tool = build_tool()?;
    table::begin("Real suites", ["Suite", "`cargo test --lib`", "`cargo obligo test --lib` over that"]);
    for name in SUITES.into_iter().filter(|name| options.wants(name)) {
        let folder = unpack(name, process::root())?;
        let mut plain = process::cargo(&folder);
        let mut checked = process::command(&tool);
        plain.args(["test", "--lib"]);
        checked.current_dir(&folder).env("CARGO_TARGET_DIR", folder.join("target")).args(["obligo", "test", "--lib"]);
        let mut round = || Ok((seconds(&mut plain)?, seconds(&mut checked)?));
        round()?;
        let times: Vec<(f64, f64)> =
            (0..options.rounds.min(MOST_SUITE_ROUNDS)).map(|_| round()).collect::<Result<_>>()?;
        let baseline = Spread::of(times.iter().map(|(plain, _)| *plain)).context("no rounds")?;
        let ratio = Spread::of(times.iter().map(|(plain, checked)| checked / plain)).context("no rounds")?;
        table::row(name, [rounds::duration(baseline.median * 1e9), ratio.to_string()]);
    }
    Ok(())
}

/// An empty program with one dependency, built as `cargo test` builds it.
pub fn build_time(options: &Options) -> Result<()> {
    let runtime: Value = process::root().join("../runtime").to_string_lossy().into();
    let rows = [
        ("obligo", format!("obligo = {{ path = {runtime} }}")),
        ("obligo, off", format!("obligo = {{ path = {runtime}, default-features = false }}")),
        ("loom", "loom = '0.7'".to_owned()),
        ("shuttle", "shuttle = '0.9'".to_owned()),
    ];
    table::begin("Clean debug build", ["Dependency", "Crates", "Seconds"]);
    for (title, dependency) in rows.iter().take(if options.no_peers { 2 } else { 4 }).filter(|row| options.wants(row.0))
    {
        let folder = process::scratch("empty")?;
        let package = "[package]\nname = 'empty'\nedition = '2024'\n[[bin]]\nname = 'empty'\npath = 'main.rs'";
        fs::write(folder.join("Cargo.toml"), format!("{package}\n[workspace]\n[dependencies]\n{dependency}\n"))?;
        fs::write(folder.join("main.rs"), "fn main() {}\n")?;
        process::run(process::cargo(&folder).arg("fetch"))?;
        let build = |_| {
            process::run(process::cargo(&folder).arg("clean"))?;
            process::run(process::cargo(&folder).args(["build", "--offline"]))
        };
        let builds: Vec<Outcome> = (0..options.rounds.min(MOST_BUILD_ROUNDS)).map(build).collect::<Result<_>>()?;
        let time = Spread::of(builds.iter().map(|build| build.time.as_secs_f64())).context("no rounds")?;
        table::row(title, [(builds[0].output.matches("Compiling").count() - 1).to_string(), time.to_string()]);
    }
    Ok(())
}

/// Some of r2d2's tests race with its own threads or the clock, and one fails every fifth time on std too. So a run that
/// fails is made again, unless obligo has reported something.
pub fn seconds(command: &mut Command) -> Result<f64> {
    for _ in 1..ATTEMPTS {
        let Outcome { status, output, time } = process::run_within(process::LONGEST, command)?;
        if status.is_some_and(|status| status.success()) {
            return Ok(time.as_secs_f64());
        }
        ensure!(
            output.contains("test result: FAILED") && !output.contains("[obligo::"),
            "{command:?} failed:\n{output}"
        );
    }
    Ok(process::run(command)?.time.as_secs_f64())
}

/// A copy of a crate's published source, as a workspace of its own. The package in `user` depends on the crate.
pub fn unpack(name: &str, user: &Path) -> Result<PathBuf> {
    let folder = process::scratch("suites")?.join(name);
    if folder.exists() {
        return Ok(folder);
    }
    let listing = process::run(process::cargo(user).args(["metadata", "--format-version=1", "--all-features"]))?.output;
    let metadata: Value = serde_json::from_str(listing.lines().last().context("Cargo printed nothing")?)?;
    let package = metadata["packages"].as_array().and_then(|all| all.iter().find(|one| one["name"] == name));
    let manifest = package.and_then(|package| package["manifest_path"].as_str()).context("no such package")?;
    copy_folder(Path::new(manifest).parent().context("no folder")?, &folder)?;
    fs::write(folder.join("Cargo.toml"), fs::read_to_string(manifest)? + "\n[workspace]\n")?;
    Ok(folder)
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
