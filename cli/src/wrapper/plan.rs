//! What `cargo obligo` tells the copies of itself that cargo starts.

use crate::adapters::Adapters;
use crate::runtime::Runtime;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

const PLAN_VARIABLE: &str = "OBLIGO_CLI_PLAN";

#[derive(Serialize, Deserialize)]
pub struct Plan {
    pub runtime: Runtime,
    pub adapters: Adapters,
    /// What stands in for libtest, unless this toolchain cannot build it.
    pub harness: Option<PathBuf>,
    /// Where the runtime's facade swaps atomics, one that does not.
    pub std_atomics_facade: Option<PathBuf>,
    /// The packages that the user wants left on the real std.
    pub unswapped: Vec<String>,
    pub target: String,
    pub rustdoc: PathBuf,
    pub users_wrapper: Option<PathBuf>,
    /// Gets the [`Failure`] of a package that does not compile.
    pub failure_file: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub struct Failure {
    pub package: String,
    /// The first error, if it is known to come from the swap.
    pub swap_error: Option<String>,
}

impl Plan {
    pub fn inherited() -> Result<Option<Plan>> {
        let Ok(text) = env::var(PLAN_VARIABLE) else { return Ok(None) };
        serde_json::from_str(&text).with_context(|| format!("{PLAN_VARIABLE} is set, but not by cargo-obligo"))
    }

    pub fn hand_to(&self, cargo: &mut Command) -> Result<()> {
        cargo.env(PLAN_VARIABLE, serde_json::to_string(self)?);
        Ok(())
    }

    /// Notes that the package which this process was started for does not compile.
    pub fn record_failure(&self, swap_error: Option<String>) {
        let failure = Failure { package: env::var("CARGO_PKG_NAME").unwrap_or_default(), swap_error };
        if let Ok(text) = serde_json::to_string(&failure) {
            // Without the file, the run only lacks a hint at its end.
            let _ = fs::write(&self.failure_file, text);
        }
    }

    /// The package that did not compile since the last call, if any.
    pub fn take_failure(&self) -> Option<Failure> {
        let text = fs::read(&self.failure_file).ok()?;
        fs::remove_file(&self.failure_file).ok()?;
        // Two packages that fail at once may write over each other, and the shorter text then has a tail.
        serde_json::Deserializer::from_slice(&text).into_iter().next()?.ok()
    }
}
