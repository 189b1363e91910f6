//! The libraries that are compared, and how each is built and run.

use crate::Options;
use crate::process::{self, Outcome};
use anyhow::{Context, Result, ensure};
use std::env::consts::EXE_SUFFIX;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, Copy)]
pub struct Contender {
    pub name: &'static str,
    binary: &'static str,
    feature: &'static str,
}

pub const STD: Contender = Contender { name: "std", binary: "on_std", feature: "" };
pub const OBLIGO: Contender = Contender { name: "obligo", binary: "on_obligo", feature: "monitor" };
pub const OBLIGO_OFF: Contender = Contender { name: "obligo, off", binary: "on_obligo", feature: "obligo" };
pub const PARKING_LOT: Contender = Contender { name: "parking_lot", binary: "on_parking_lot", feature: "parking_lot" };
pub const PARKING_LOT_DETECTOR: Contender =
    Contender { name: "parking_lot's detector", binary: "on_parking_lot", feature: "deadlock_detection" };
pub const TRACING_MUTEX: Contender =
    Contender { name: "tracing-mutex", binary: "on_tracing_mutex", feature: "tracing-mutex" };
pub const DELOXIDE: Contender = Contender { name: "deloxide", binary: "on_deloxide", feature: "deloxide" };
pub const EXPLORER: Contender = Contender { name: "obligo's explorer", binary: "on_explorer", feature: "monitor" };
pub const LOOM: Contender = Contender { name: "loom", binary: "on_loom", feature: "loom" };
pub const SHUTTLE: Contender = Contender { name: "shuttle", binary: "on_shuttle", feature: "shuttle" };

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    Release,
    /// Dependencies are unoptimised too, as in a user's `cargo test`.
    Debug,
}

/// A contender that has been built.
pub struct Program {
    pub name: &'static str,
    pub path: PathBuf,
}

/// Builds `own`, and `peers` unless the options leave them out.
pub fn field(options: &Options, profile: Profile, own: &[Contender], peers: &[Contender]) -> Result<Vec<Program>> {
    own.iter().chain(peers.iter().filter(|_| !options.no_peers)).map(|contender| contender.build(profile)).collect()
}

impl Contender {
    /// One Cargo command each, for Cargo merges the features of all that it builds together.
    pub fn build(&self, profile: Profile) -> Result<Program> {
        let (profile, folder) = if profile == Profile::Release { ("release", "release") } else { ("dev", "debug") };
        process::run(
            process::cargo(process::root())
                .args(["build", "--package", "contenders", "--no-default-features", "--profile", profile])
                .args(["--bin", self.binary, "--features", self.feature]),
        )?;
        let built = process::scratch(folder)?.join(format!("{}{EXE_SUFFIX}", self.binary));
        let path = process::scratch("programs")?.join(format!("{}-{}-{folder}{EXE_SUFFIX}", self.binary, self.feature));
        std::fs::copy(built, &path)?;
        Ok(Program { name: self.name, path })
    }
}

/// A contender's command line.
#[derive(Clone, Copy)]
pub struct Work {
    pub name: &'static str,
    pub operations: u64,
    pub size: u64,
    pub backtraces: bool,
}

impl Work {
    pub const fn new(name: &'static str, operations: u64) -> Work {
        Work { name, operations, size: 1, backtraces: false }
    }

    pub const fn sized(self, size: u64) -> Work {
        Work { size, ..self }
    }

    pub fn arguments(&self) -> [String; 3] {
        [self.name.to_owned(), self.operations.to_string(), self.size.to_string()]
    }
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub nanoseconds: f64,
    pub operations: f64,
    pub peak_bytes: f64,
}

impl Sample {
    pub fn time_each(&self) -> f64 {
        self.nanoseconds / self.operations
    }
}

impl Program {
    /// `None` if the work takes longer than `limit`.
    pub fn sample(&self, work: Work, limit: Duration) -> Result<Option<Sample>> {
        let mut command = process::command(&self.path);
        command.args(work.arguments()).envs(work.backtraces.then_some(("RUST_BACKTRACE", "1")));
        let Outcome { status: Some(status), output, .. } = process::run_within(limit, &mut command)? else {
            return Ok(None);
        };
        ensure!(status.success(), "{} failed at `{}`:\n{output}", self.name, work.name);
        let answer = output.lines().find_map(|line| line.strip_prefix("answer ")).context("no answer")?;
        let numbers: Vec<f64> = answer.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        let [nanoseconds, operations, peak_bytes]: [f64; 3] = numbers.as_slice().try_into()?;
        Ok(Some(Sample { nanoseconds, operations, peak_bytes }))
    }
}
