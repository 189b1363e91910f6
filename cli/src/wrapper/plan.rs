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
    pub target: String,
    pub rustdoc: PathBuf,
    pub users_wrapper: Option<PathBuf>,
    /// Gets the name of a package that does not compile.
    pub failure_file: PathBuf,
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
    pub fn record_failure(&self) {
        // Without the file, the run only lacks a hint at its end.
        let _ = fs::write(&self.failure_file, env::var("CARGO_PKG_NAME").unwrap_or_default());
    }

    /// The package that did not compile since the last call, if any.
    pub fn take_failure(&self) -> Option<String> {
        let package = fs::read_to_string(&self.failure_file).ok()?;
        fs::remove_file(&self.failure_file).ok()?;
        Some(package)
    }
}
