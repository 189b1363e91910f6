//! Stands between cargo and rustc or rustdoc, and swaps std in each crate that is compiled for the target.
//!
//! Cargo passes `--target` for exactly those crates, so build scripts and proc macros keep the real std.

use crate::process;
use crate::runtime::Runtime;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

const PLAN_VARIABLE: &str = "OBLIGO_CLI_PLAN";

/// What `cargo obligo` tells the copies of itself that cargo starts.
#[derive(Serialize, Deserialize)]
pub struct Plan {
    pub runtime: Runtime,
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

    /// The package that did not compile since the last call, if any.
    pub fn take_failure(&self) -> Option<String> {
        let package = fs::read_to_string(&self.failure_file).ok()?;
        fs::remove_file(&self.failure_file).ok().map(|()| package)
    }
}

pub fn compile(plan: &Plan, mut words: Vec<OsString>) -> Result<ExitCode> {
    // As a wrapper we get the compiler's path first; in rustdoc's place we get only options.
    let is_rustdoc = words.first().is_none_or(|word: &OsString| word.as_encoded_bytes().starts_with(b"-"));
    // A build script that probes the compiler expects failures, and has no crate name in its environment.
    let builds_a_crate = !is_rustdoc && env::var_os("CARGO_CRATE_NAME").is_some();
    let visible = expand_argument_files(&words);
    let for_target = values(&visible, "--target").any(|target: &OsStr| target == plan.target.as_str());
    if for_target {
        swap(&plan.runtime, &visible, &mut words, is_rustdoc);
        // To some lints our `std` is an unused dependency, and `extern crate std` needless. That must not stop a build.
        if builds_a_crate && !visible.iter().any(|word| word.as_encoded_bytes().starts_with(b"--cap-lints")) {
            words.push("--cap-lints=warn".into());
        }
    }

    let mut command = match &plan.users_wrapper {
        _ if is_rustdoc => Command::new(&plan.rustdoc),
        Some(wrapper) => Command::new(wrapper),
        None => Command::new(words.remove(0)),
    };
    let status =
        command.args(words).status().with_context(|| format!("cannot run `{}`", command.get_program().display()))?;

    if !status.success() && builds_a_crate {
        // Without the file, the run only lacks a hint at its end.
        let _ = fs::write(&plan.failure_file, env::var("CARGO_PKG_NAME").unwrap_or_default());
    }
    Ok(process::exit_code(status))
}

fn swap(runtime: &Runtime, visible: &[OsString], words: &mut Vec<OsString>, is_rustdoc: bool) {
    let own_copy = match values(visible, "--crate-name").next().and_then(OsStr::to_str) {
        Some("obligo") => Some(&runtime.obligo),
        Some("obligo_std") => Some(&runtime.facade),
        _ => None,
    };
    match own_copy {
        // obligo's own tests are built on the real std.
        Some(_) if visible.iter().any(|word: &OsString| word == "--test") => {}
        Some(library) => {
            warn_of_other_version();
            if let Some(source) = words.iter_mut().find(|word| word.as_encoded_bytes().ends_with(b"lib.rs")) {
                *source = runtime.forwarder.clone().into();
            }
            words.extend(option("--extern", "forwarded=", library));
        }
        // The project's own `std = { package = "obligo-std" }` forwards to our facade.
        None if values(visible, "--extern").any(|name: &OsStr| name.as_encoded_bytes().starts_with(b"std=")) => {}
        None => words.extend(option("--extern", "std=", &runtime.facade)),
    }
    words.extend(runtime.search_dirs.iter().flat_map(|folder: &PathBuf| option("-L", "dependency=", folder)));

    // A report finds the user's frame under a dependency's by the line tables. The last option counts.
    let debuginfo = codegen_options(visible).filter_map(|text| text.strip_prefix("debuginfo=")).last();
    if is_rustdoc || matches!(debuginfo, None | Some("0" | "none")) {
        words.push("-Cdebuginfo=line-tables-only".into());
    }
    words.push("-Cstrip=none".into());
}

fn warn_of_other_version() {
    const OURS: &str = env!("CARGO_PKG_VERSION");
    if let Some(theirs) = env::var("CARGO_PKG_VERSION").ok().filter(|theirs: &String| theirs != OURS) {
        eprintln!("warning: the project asks for obligo {theirs}, but cargo-obligo runs it on its own, {OURS}");
    }
}

fn option(flag: &str, prefix: &str, path: &Path) -> [OsString; 2] {
    let mut value: OsString = prefix.into();
    value.push(path);
    [flag.into(), value]
}

fn values<'a>(words: &'a [OsString], flag: &'a str) -> impl Iterator<Item = &'a OsStr> {
    words.windows(2).filter(move |pair: &&[OsString]| pair[0] == flag).map(|pair: &[OsString]| pair[1].as_os_str())
}

/// Every word without a leading `-C`, so that `-C a=b` and `-Ca=b` read alike.
fn codegen_options(words: &[OsString]) -> impl Iterator<Item = &str> {
    words.iter().filter_map(|word: &OsString| word.to_str()).map(|text: &str| text.strip_prefix("-C").unwrap_or(text))
}

/// Cargo passes a command line that is too long for the system as `@FILE`, with an argument on each line.
fn expand_argument_files(words: &[OsString]) -> Vec<OsString> {
    let expand = |word: &OsString| -> Option<Vec<OsString>> {
        Some(fs::read_to_string(word.to_str()?.strip_prefix('@')?).ok()?.lines().map(OsString::from).collect())
    };
    words.iter().flat_map(|word: &OsString| expand(word).unwrap_or_else(|| vec![word.clone()])).collect()
}
