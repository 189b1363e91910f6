//! What a whole process prints, and how it ends.

mod builds;
#[path = "../common/mod.rs"]
mod common;
mod events;
mod examples;
mod failing;
mod harnesses;
#[cfg(all(target_os = "linux", not(obligo_portable)))]
mod hasty;
mod settings;
#[cfg(target_os = "linux")]
mod snapshots;
mod stubborn;
#[cfg(all(target_os = "linux", not(obligo_portable)))]
mod unusual;

/// One of those in `tests/programs`.
fn program(name: &str) -> std::process::Command {
    let mut programs = common::test_binary("programs");
    programs.arg(name);
    programs
}
