//! Stands between cargo and rustc or rustdoc, and swaps std in each crate that is compiled for the target.
//!
//! Cargo passes `--target` for exactly those crates, so build scripts and proc macros keep the real std.

mod compiler;
mod fallback;
mod linking;
mod marks;
mod options;
mod plan;
mod sources;
mod swap;

pub use plan::{Failure, Plan};

use crate::process;
use anyhow::Result;
use compiler::{Compiler, Role};
use std::ffi::OsString;
use std::process::ExitCode;
use swap::Swap;

pub fn compile(plan: &Plan, words: Vec<OsString>) -> Result<ExitCode> {
    let (compiler, arguments) = Compiler::parse(plan, words);
    let is_for_target = options::values(&arguments, "--target").any(|target| target == plan.target.as_str());
    let status = if !is_for_target {
        let status = compiler.run(&arguments)?;
        if !status.success() && compiler.role == Role::Crate {
            plan.record_failure(None);
        }
        status
    } else if compiler.role == Role::Crate {
        fallback::compile(plan, &compiler, &arguments)?
    } else {
        // A doctest shares types with its library, so it gets the same std.
        let swap = Swap { std: marks::std_of_own_library(&arguments), harness: None };
        compiler.run(&swap.apply(plan, compiler.role, &arguments))?
    };
    Ok(process::exit_code(status))
}
