//! Has Cargo build the programs that tests run.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use super::{command, run};

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub fn cargo(arguments: &[&str]) -> Command {
    let mut cargo = command(env!("CARGO"));
    // Build scripts that watch these would run again, and all that depends on them would be rebuilt.
    for (name, _) in std::env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            cargo.env_remove(name);
        }
    }
    cargo.args(arguments).env("CARGO_TERM_COLOR", "never");
    cargo
}

/// The executables that `cargo build` makes of `targets`, in the profile of this test, by name.
fn build(targets: &[&str]) -> HashMap<String, PathBuf> {
    let mut cargo = cargo(&["build", "--message-format=json-render-diagnostics"]);
    let built = run(cargo.args(targets).args((!cfg!(debug_assertions)).then_some("--release")));
    assert!(built.status.success(), "{}", built.stderr);
    let executable = |line: &str| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        Some((message["target"]["name"].as_str()?.to_owned(), message["executable"].as_str()?.into()))
    };
    built.stdout.lines().filter_map(executable).collect()
}

pub fn example(name: &str) -> Command {
    static EXAMPLES: LazyLock<HashMap<String, PathBuf>> = LazyLock::new(|| build(&["--examples"]));
    command(&EXAMPLES[name])
}

/// One of the test targets that fail on purpose, and so are left out of `cargo test`.
pub fn test_binary(name: &str) -> Command {
    static BINARIES: LazyLock<HashMap<String, PathBuf>> =
        LazyLock::new(|| build(&["--test=programs", "--test=failing_suite"]));
    command(&BINARIES[name])
}

/// A Cargo command in a crate outside the workspace, for settings that would otherwise reach all of it. In `manifest`,
/// `ROOT` stands for the workspace's folder, and a first line may set the edition.
pub fn side_project(name: &str, manifest: &str, arguments: &[&str]) -> Command {
    let projects = Path::new(env!("CARGO_TARGET_TMPDIR")).join("projects");
    let folder = projects.join(name);
    let edition = if manifest.starts_with("edition") { "" } else { "edition = '2024'\n" };
    let package = format!("[workspace]\nresolver = '3'\n[package]\nname = '{name}'\n{edition}");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("Cargo.toml"), package + &manifest.replace("ROOT", ROOT)).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    let mut cargo = cargo(arguments);
    cargo.current_dir(folder).env("CARGO_TARGET_DIR", projects.join("target")).env("CARGO_PROFILE_DEV_DEBUG", "false");
    cargo
}
