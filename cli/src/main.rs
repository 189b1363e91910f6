//! `cargo obligo`: checks a crate and all its dependencies for deadlocks, without editing a line.
//!
//! The same binary has three parts. The user starts it as a cargo subcommand, and [`check`] then has cargo start it
//! again in front of each rustc and rustdoc, where [`wrapper`] swaps std. Under `--explore` and `--stress`, each test
//! starts it once more, to [`search`].

mod adapters;
mod annotations;
mod arguments;
mod cargo_arguments;
mod check;
mod explain;
mod findings;
mod lockfile;
mod metadata;
mod process;
mod programs;
mod project;
mod runtime;
mod search;
mod settings;
mod summary;
mod toolchain;
mod wrapper;

use anyhow::Result;
use arguments::Request;
use lockfile::keeper;
use std::env;
use std::ffi::OsString;
use std::process::ExitCode;

/// The exit status when cargo-obligo could not do its work, as opposed to finding a violation.
const CANNOT_CHECK: u8 = 2;

fn main() -> ExitCode {
    let outcome = dispatch(env::args_os().skip(1).collect());
    process::die_if_interrupted();
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(CANNOT_CHECK)
    })
}

fn dispatch(mut words: Vec<OsString>) -> Result<ExitCode> {
    match words.first().and_then(|word| word.to_str()) {
        Some(keeper::DETACH) => return keeper::detach(),
        Some(keeper::KEEP) => return keeper::keep(),
        Some(search::TEST) => return search::search_test(&words[1..]),
        Some(search::PROGRAM) => return search::search_program(&words[1..]),
        // Cargo passes a subcommand its own name first. Tests inherit the plan, and may well run `cargo obligo` too.
        Some("obligo") => {
            words.remove(0);
        }
        _ => {
            if let Some(plan) = wrapper::Plan::inherited()? {
                return wrapper::compile(&plan, words);
            }
        }
    }
    match arguments::parse(words) {
        Request::Check(job) => check::run(*job),
        Request::Explain(kind) => explain::print(kind.as_deref()),
    }
}
