//! Stands between cargo and rustc or rustdoc, and swaps std in each crate that is compiled for the target.
//!
//! Cargo passes `--target` for exactly those crates, so build scripts and proc macros keep the real std.

mod compiler;
mod options;
mod plan;
mod swap;

pub use plan::Plan;

use crate::adapters::Adaptation;
use crate::process;
use anyhow::Result;
use compiler::{Compiler, Outcome, Role};
use std::ffi::OsString;
use std::process::{ExitCode, ExitStatus};

pub fn compile(plan: &Plan, words: Vec<OsString>) -> Result<ExitCode> {
    let (compiler, arguments) = Compiler::parse(plan, words);
    let is_for_target = options::values(&arguments, "--target").any(|target| target == plan.target.as_str());
    let status = if !is_for_target {
        compiler.run(&arguments)?
    } else if compiler.role == Role::Crate {
        compile_crate(plan, &compiler, &arguments)?
    } else {
        compiler.run(&swap::swapped(plan, compiler.role, &arguments))?
    };
    if !status.success() && compiler.role == Role::Crate {
        plan.record_failure();
    }
    Ok(process::exit_code(status))
}

fn compile_crate(plan: &Plan, compiler: &Compiler, original: &[OsString]) -> Result<ExitStatus> {
    let swapped = swap::swapped(plan, Role::Crate, original);
    let loss = match plan.adapters.adapt(&swapped) {
        Adaptation::None => None,
        Adaptation::Unwatched(loss) => Some(loss),
        Adaptation::Try { arguments, loss } => match compiler.attempt(&arguments)? {
            Outcome::Shown(status) => return Ok(status),
            Outcome::Refused => Some(loss),
        },
    };
    let status = compiler.run(&swapped)?;
    if status.success()
        && let Some(loss) = loss
    {
        notify(&loss);
    }
    Ok(status)
}

/// Cargo keeps what a compiler prints and repeats it while the crate is fresh, so each run that uses the crate says this.
fn notify(loss: &str) {
    eprintln!("obligo: {loss}");
}
