//! What obligo adds to a clean build.

use crate::process::{self, Outcome};
use crate::rounds::Spread;
use crate::{Options, suites, table};
use anyhow::{Context, Result};
use serde_json::Value;
use std::fs;
use std::path::PathBuf;

const MOST_ROUNDS: u16 = 3;
const FIRST_RUN: &str = "The first `cargo obligo build`";

/// An empty program with one dependency, built as `cargo test` builds it.
pub fn run(options: &Options) -> Result<()> {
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
        let folder = empty_program(dependency)?;
        measure(options, title, || {
            process::run(process::cargo(&folder).arg("clean"))?;
            process::run(process::cargo(&folder).args(["build", "--offline"]))
        })?;
    }
    if options.wants(FIRST_RUN) {
        let tool = suites::build_tool()?;
        let folder = empty_program("")?;
        let target = folder.join("target");
        measure(options, FIRST_RUN, || {
            // That takes the runtime's cache with it.
            if target.exists() {
                fs::remove_dir_all(&target)?;
            }
            let mut command = process::command(&tool);
            command.current_dir(&folder).env("CARGO_TARGET_DIR", &target).env("XDG_CACHE_HOME", target.join("cache"));
            process::run(command.arg("build"))
        })?;
    }
    Ok(())
}

fn empty_program(dependency: &str) -> Result<PathBuf> {
    let folder = process::scratch("empty")?;
    let package = "[package]\nname = 'empty'\nedition = '2024'\n[[bin]]\nname = 'empty'\npath = 'main.rs'";
    fs::write(folder.join("Cargo.toml"), format!("{package}\n[workspace]\n[dependencies]\n{dependency}\n"))?;
    fs::write(folder.join("main.rs"), "fn main() {}\n")?;
    process::run(process::cargo(&folder).arg("fetch"))?;
    Ok(folder)
}

fn measure(options: &Options, title: &str, build: impl Fn() -> Result<Outcome>) -> Result<()> {
    let builds: Vec<Outcome> = (0..options.rounds.min(MOST_ROUNDS)).map(|_| build()).collect::<Result<_>>()?;
    let time = Spread::of(builds.iter().map(|build| build.time.as_secs_f64())).context("no rounds")?;
    table::row(title, [(builds[0].output.matches("Compiling").count() - 1).to_string(), time.to_string()]);
    Ok(())
}
