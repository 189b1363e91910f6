//! Turns the flags and the manifests' settings into the variables that the runtime reads.
//!
//! A flag outranks an exported variable, and that outranks a manifest. Lists are joined.

use crate::arguments::Job;
use crate::metadata::allow;
use crate::project::Project;
use anyhow::{Context, Result};
use clap::ValueEnum;
use obligo::Kind;
use std::path::{self, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

pub fn apply(cargo: &mut Command, job: &Job, project: &Project) -> Result<()> {
    let options = &job.options;
    cargo.env("OBLIGO_WORKSPACE", &project.root);

    // Each package's tests run in its own folder, so a relative path would scatter the reports.
    let exported_folder = env::var_os("OBLIGO_REPORT_DIR").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    if let Some(folder) = options.report_dir.clone().or(exported_folder) {
        fs::create_dir_all(&folder).with_context(|| format!("cannot keep reports in {}", folder.display()))?;
        cargo.env("OBLIGO_REPORT_DIR", path::absolute(folder)?);
    }

    if !project.settings.allowed.is_empty() {
        let exported = exported("OBLIGO_ALLOW").unwrap_or_default();
        cargo.env("OBLIGO_ALLOW", format!("{};{exported}", allow::encode(&project.settings.allowed)));
    }

    // Every other kind is an error already.
    let asked = options.deny.iter().chain(&project.settings.denied);
    let warnings = asked.filter(|kind| matches!(kind, Kind::LockOrder | Kind::Stalled));
    let mut denied: Vec<String> = warnings.map(ToString::to_string).collect();
    if !denied.is_empty() {
        denied.extend(exported("OBLIGO_DENY"));
        cargo.env("OBLIGO_DENY", denied.join(","));
    }

    apply_timeouts(cargo, options.timeout, project);

    let flags = [
        ("OBLIGO_ON_VIOLATION", options.on_violation.and_then(spelling)),
        ("OBLIGO_TRACE", options.trace.and_then(spelling)),
        ("OBLIGO_EXPLORE", job.explore.then(|| "1".to_owned())),
        ("OBLIGO_REPLAY", options.replay.clone()),
        ("OBLIGO_SHARD", options.shard.clone()),
        ("OBLIGO_JOBS", options.explore_jobs.clone()),
    ];
    for (name, value) in flags {
        if let Some(value) = value {
            cargo.env(name, value);
        }
    }
    Ok(())
}

fn apply_timeouts(cargo: &mut Command, flag: Option<Duration>, project: &Project) {
    cargo.env_remove("OBLIGO_PACKAGE_TIMEOUTS");
    if let Some(timeout) = flag {
        cargo.env("OBLIGO_TIMEOUT", seconds(timeout));
    } else if exported("OBLIGO_TIMEOUT").is_none() {
        if let Some(timeout) = project.settings.timeout {
            cargo.env("OBLIGO_TIMEOUT", seconds(timeout));
        }
        // One cargo runs the tests of all packages, so each process picks its own entry.
        let entries: Vec<String> =
            project.timeouts.iter().map(|(package, timeout)| format!("{package}={}", seconds(*timeout))).collect();
        if !entries.is_empty() {
            cargo.env("OBLIGO_PACKAGE_TIMEOUTS", entries.join(","));
        }
    }
}

/// To the runtime, an empty variable is one that is not set.
pub fn exported(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn seconds(duration: Duration) -> String {
    format!("{}s", duration.as_secs_f64())
}

fn spelling(value: impl ValueEnum) -> Option<String> {
    Some(value.to_possible_value()?.get_name().to_owned())
}
