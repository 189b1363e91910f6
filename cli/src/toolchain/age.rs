//! Refuses a compiler that is too old for the runtime, and gives the command that gets past it.

use crate::process;
use anyhow::{Context, Result, bail};
use cargo_metadata::semver::Version;
use std::env;
use std::path::Path;
use std::process::Command;

const NEEDED: &str = env!("CARGO_PKG_RUST_VERSION");

/// `named_compiler` is the one that `RUSTC` or cargo's configuration names, if any.
pub fn check(release: &str, named_compiler: Option<&Path>) -> Result<()> {
    if is_new_enough(release)? {
        return Ok(());
    }
    bail!(
        "this project is built with Rust {release}, and obligo needs {NEEDED} or later\nhelp: {}",
        way_out(named_compiler)
    )
}

fn is_new_enough(release: &str) -> Result<bool> {
    let found: Version = release.parse().with_context(|| format!("cannot read rustc's version `{release}`"))?;
    let needed: Vec<u64> = NEEDED.split('.').map(str::parse).collect::<Result<_, _>>()?;
    Ok([found.major, found.minor, found.patch].as_slice() >= needed.as_slice())
}

fn way_out(named_compiler: Option<&Path>) -> String {
    let arguments = own_arguments();
    let Ok(installed) = process::output(Command::new("rustup").args(["toolchain", "list"])) else {
        return format!("put Rust {NEEDED} or later first on PATH, and run `cargo obligo {arguments}` again");
    };
    let mut names = installed.lines().filter_map(|line| line.split_whitespace().next());
    let (preparation, toolchain) = match names.find(|name| is_usable(name)) {
        Some(name) => ("", short_name(name)),
        None => ("rustup toolchain install stable && ", "stable"),
    };
    let compiler = match named_compiler {
        Some(_) => format!("RUSTC=\"$(rustup which --toolchain {toolchain} rustc)\" "),
        None => String::new(),
    };
    format!(
        "this runs it on a newer toolchain, and changes nothing in the project:\n    \
         {preparation}{compiler}cargo +{toolchain} obligo {arguments}"
    )
}

fn is_usable(toolchain: &str) -> bool {
    let Ok(version) = process::output(Command::new("rustup").args(["run", toolchain, "rustc", "-V"])) else {
        return false;
    };
    version.split_whitespace().nth(1).is_some_and(|release| is_new_enough(release).unwrap_or(false))
}

/// `stable` for `stable-x86_64-unknown-linux-gnu`.
fn short_name(toolchain: &str) -> &str {
    match toolchain.split_once(&format!("-{}-", env::consts::ARCH)) {
        Some((channel, _host)) => channel,
        None => toolchain,
    }
}

/// What followed `cargo obligo`, as a shell must be given it.
fn own_arguments() -> String {
    let words = env::args_os().skip(1).skip_while(|word| word == "obligo");
    words.map(|word| quoted(&word.to_string_lossy())).collect::<Vec<_>>().join(" ")
}

fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_=+/.,:@%".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
