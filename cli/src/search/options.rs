//! What `cargo obligo` tells the drivers that its tests start.

use super::plan::Plan;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;
use std::time::Duration;
use std::{env, fs, thread};

/// The first argument of a driver for a test, and for a program.
pub const TEST: &str = "__search-test";
pub const PROGRAM: &str = "__search-program";

const OPTIONS_VARIABLE: &str = "OBLIGO_CLI_SEARCH";
pub(super) const DRIVER_VARIABLE: &str = "OBLIGO_SEARCH_DRIVER";

/// Cargo's flags that choose which tests are built and how, without and with a value.
const BUILD_SWITCHES: [&str; 7] =
    ["--release", "-r", "--workspace", "--all-features", "--no-default-features", "--lib", "--bins"];
const BUILD_OPTIONS: [&str; 10] =
    ["-p", "--package", "-F", "--features", "--test", "--bin", "--example", "--profile", "--target", "--manifest-path"];

/// How long to stress.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Budget {
    Default,
    Runs(u64),
    Time(Duration),
}

impl FromStr for Budget {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Budget, &'static str> {
        match (text.parse(), humantime::parse_duration(text)) {
            (Ok(runs @ 1..), _) => Ok(Budget::Runs(runs)),
            (_, Ok(time)) if !time.is_zero() => Ok(Budget::Time(time)),
            _ => Err("expected a number of runs or a duration, above zero, such as 500 or 10s"),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Mode {
    /// Simulate what can be, and stress the rest for this long.
    Explore(Budget),
    Stress(Budget),
    /// Apply these delays in each run.
    Delays(Plan, Budget),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Options {
    pub mode: Mode,
    /// The drivers' own, for as long as this `cargo obligo` runs.
    pub folder: PathBuf,
    /// The user's arguments for cargo.
    pub arguments: Vec<String>,
}

/// Has each test that `cargo` runs start a driver.
pub fn configure(cargo: &mut Command, mode: Option<Mode>, folder: &Path, arguments: &[OsString]) -> Result<()> {
    // This may be a test's own `cargo obligo`.
    for inherited in [OPTIONS_VARIABLE, DRIVER_VARIABLE, "OBLIGO_STRESS_LOG", "OBLIGO_STRESS_PLAN"] {
        cargo.env_remove(inherited);
    }
    let Some(mode) = mode else { return Ok(()) };
    fs::create_dir_all(folder)?;
    let arguments = arguments.iter().map(|word| word.to_string_lossy().into_owned()).collect();
    cargo.env(OPTIONS_VARIABLE, serde_json::to_string(&Options { mode, folder: folder.to_owned(), arguments })?);
    cargo.env(DRIVER_VARIABLE, own_path()?);
    Ok(())
}

/// Has `cargo run` start this program with `words`, followed by the user's program and its arguments.
pub fn set_runner(cargo: &mut Command, target: &str, words: &[&str]) -> Result<()> {
    let own_path = own_path()?;
    let own_path = own_path.to_str().with_context(|| format!("cargo cannot use the path {own_path:?}"))?;
    // A JSON array of strings is a TOML array too.
    let runner = serde_json::to_string(&[&[own_path], words].concat())?;
    cargo.arg("--config").arg(format!("target.'{target}'.runner={runner}"));
    Ok(())
}

fn own_path() -> Result<PathBuf> {
    env::current_exe().context("cannot find cargo-obligo's own path")
}

impl Options {
    pub fn inherited() -> Result<Options> {
        let text = env::var(OPTIONS_VARIABLE).context("this is for `cargo obligo --explore` and `--stress` to run")?;
        Ok(serde_json::from_str(&text)?)
    }

    /// The command that applies `plan` again, to this test or else to the program.
    pub fn command(&self, plan: &Plan, test: Option<&str>) -> String {
        let token = plan.to_string();
        let mut words = vec!["cargo", "obligo", if test.is_some() { "test" } else { "run" }, "--delays", &token];
        match test {
            Some(test) => {
                words.extend(self.build_arguments());
                words.extend([test, "--", "--exact"]);
                if self.arguments.iter().any(|word| word.contains("-ignored")) {
                    words.push("--include-ignored");
                }
            }
            None => words.extend(self.arguments.iter().map(String::as_str)),
        }
        words.into_iter().map(quoted).collect::<Vec<_>>().join(" ")
    }

    fn build_arguments(&self) -> Vec<&str> {
        let mut kept = Vec::new();
        let mut words = self.arguments.iter().map(String::as_str).take_while(|word| *word != "--");
        while let Some(word) = words.next() {
            let is_joined = word.split_once('=').is_some_and(|(flag, _)| BUILD_OPTIONS.contains(&flag));
            if BUILD_OPTIONS.contains(&word) {
                kept.push(word);
                kept.extend(words.next());
            } else if is_joined || BUILD_SWITCHES.contains(&word) {
                kept.push(word);
            }
        }
        kept
    }
}

/// `word` as one argument for a POSIX shell.
fn quoted(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-.,:/+=@%".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace(char::is_control, "?").replace('\'', r"'\''"))
}

/// Part `index` of `count`, counted from 0.
#[derive(Clone, Copy)]
pub(super) struct Shard {
    pub index: u64,
    pub count: u64,
}

/// The runtime refuses a value that cannot be read, in the first run.
pub(super) fn shard() -> Option<Shard> {
    let text = env::var("OBLIGO_SHARD").ok()?;
    let (part, count) = text.split_once('/')?;
    let shard = Shard { index: part.trim().parse::<u64>().ok()?.checked_sub(1)?, count: count.trim().parse().ok()? };
    (shard.count > 1 && shard.index < shard.count).then_some(shard)
}

pub(super) fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

/// What `--explore-jobs` asks for.
pub(super) fn jobs() -> Option<usize> {
    match env::var("OBLIGO_JOBS").ok()?.trim() {
        "all" => Some(cores()),
        number => number.parse().ok().map(NonZeroUsize::get),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_for_a_test_keeps_the_build_and_drops_the_filters() {
        let arguments = ["pool", "-p", "my crate", "--features=a,b", "--release", "-q", "--", "--lib", "--ignored"];
        let arguments = arguments.map(String::from).to_vec();
        let options = Options { mode: Mode::Stress(Budget::Default), folder: PathBuf::new(), arguments };
        assert_eq!(
            options.command(&Plan::default(), Some("pool::joins")),
            "cargo obligo test --delays d1 -p 'my crate' --features=a,b --release pool::joins -- --exact --include-ignored"
        );
    }

    #[test]
    fn a_budget_is_a_count_or_a_time_above_zero() {
        assert_eq!("500".parse(), Ok(Budget::Runs(500)));
        assert_eq!("10s".parse(), Ok(Budget::Time(Duration::from_secs(10))));
        for bad in ["0", "0s", "-1", "ten", ""] {
            assert!(bad.parse::<Budget>().is_err(), "{bad}");
        }
    }
}
