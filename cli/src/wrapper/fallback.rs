//! Compiles one crate with as much of obligo in it as it takes.
//!
//! What compiles on std must compile here. So a crate that refuses is tried again with less: without its adapter, then
//! without the hook for tests, with std's atomics, and at last on the real std. The user is told what was lost.

use super::compiler::{Compiler, Outcome, Refusal, Role};
use super::plan::Plan;
use super::swap::{self, Std, Swap};
use super::{linking, marks, options};
use crate::adapters::Adaptation;
use anyhow::Result;
use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::process::ExitStatus;

pub fn compile(plan: &Plan, compiler: &Compiler, original: &[OsString]) -> Result<ExitStatus> {
    let package = env::var("CARGO_PKG_NAME").unwrap_or_default();
    let is_test = options::is_test(original);
    if is_test {
        linking::show_runtime(&plan.runtime, original);
    }
    if let Some(notice) = swap::other_version(original) {
        eprintln!("warning: {notice}");
    }
    let job = Job { plan, compiler, original, name: describe(&package, original) };
    let is_exempt = plan.unswapped.iter().any(|name| name.replace('_', "-") == package.replace('_', "-"));
    let whole = Swap {
        std: if is_exempt { Std::Real } else { Std::Swapped },
        harness: plan.harness.as_deref().filter(|_| is_test && !options::has_extern(original, "test")),
    };

    let first = if is_exempt {
        let loss = format!("{} keeps the real std, as Cargo.toml asks, so its locks are not watched", job.name);
        job.attempt(whole, Some(&loss))?
    } else {
        job.attempt_adapted(whole)?
    };
    let refusal = match first {
        Outcome::Shown(status) => return Ok(job.finish(status)),
        Outcome::Refused(refusal) => refusal,
    };

    let mut last_cause = refusal.cause();
    for swap in lesser_swaps(plan, whole, &refusal) {
        match job.attempt(swap, Some(&job.loss(whole, swap, &refusal)))? {
            Outcome::Shown(status) => return Ok(job.finish(status)),
            Outcome::Refused(again) => last_cause = again.cause(),
        }
    }
    // An error that is the same on the real std is the crate's own.
    let cause = refusal.cause();
    plan.record_failure((cause != last_cause || is_exempt).then_some(cause));
    io::stderr().write_all(&refusal.messages)?;
    Ok(refusal.status)
}

/// What is left to try after `whole`, the best first.
fn lesser_swaps<'a>(plan: &Plan, whole: Swap<'a>, refusal: &Refusal) -> Vec<Swap<'a>> {
    // The hook is a crate named `test`, which can only clash with another item of that name.
    let may_clash = whole.harness.is_some() && refusal.mentions(&["`test` is ambiguous", "extern crate test"]);
    let harness = if may_clash { None } else { whole.harness };
    let mut swaps = Vec::new();
    if may_clash {
        swaps.push(Swap { harness, ..whole });
    }
    if whole.std == Std::Swapped {
        if plan.std_atomics_facade.is_some() {
            swaps.push(Swap { std: Std::SwappedButForAtomics, harness });
        }
        swaps.push(Swap { std: Std::Real, harness });
    }
    swaps
}

struct Job<'a> {
    plan: &'a Plan,
    compiler: &'a Compiler,
    original: &'a [OsString],
    /// What a notice calls the crate.
    name: String,
}

impl Job<'_> {
    fn attempt_adapted(&self, swap: Swap) -> Result<Outcome> {
        let mut loss = None;
        let mut variants = vec![swap];
        if self.plan.std_atomics_facade.is_some() {
            // An adapter is worth more than the crate's atomics.
            variants.push(Swap { std: Std::SwappedButForAtomics, ..swap });
        }
        for variant in variants {
            match self.plan.adapters.adapt(&variant.apply(self.plan, Role::Crate, self.original)) {
                Adaptation::None => break,
                Adaptation::Unwatched(notice) => {
                    loss = Some(notice);
                    break;
                }
                Adaptation::Try { arguments, loss: notice } => {
                    marks::write_adapted(self.plan, self.original, variant.std)?;
                    if let Outcome::Shown(status) = self.compiler.attempt(&arguments)? {
                        if status.success() && variant.std != swap.std {
                            notify(&self.loss_of_atomics());
                        }
                        return Ok(Outcome::Shown(status));
                    }
                    loss = Some(notice);
                }
            }
        }
        if let Some(loss) = loss {
            notify(&loss);
        }
        self.attempt(swap, None)
    }

    /// Tells the user of `loss` if the crate compiles.
    fn attempt(&self, swap: Swap, loss: Option<&str>) -> Result<Outcome> {
        marks::write(self.plan, self.original, swap.std)?;
        let outcome = self.compiler.attempt(&swap.apply(self.plan, Role::Crate, self.original))?;
        if let Outcome::Shown(status) = outcome
            && status.success()
            && let Some(loss) = loss
        {
            notify(loss);
        }
        Ok(outcome)
    }

    fn finish(&self, status: ExitStatus) -> ExitStatus {
        if !status.success() {
            self.plan.record_failure(None);
        }
        status
    }

    fn loss(&self, whole: Swap, swap: Swap, refusal: &Refusal) -> String {
        let name = &self.name;
        let mut losses = Vec::new();
        if swap.harness != whole.harness {
            losses.push(format!(
                "{name} has an item named `test` that clashes with obligo's hook for tests, so a hang there ends the \
                 whole test binary"
            ));
        }
        match swap.std {
            Std::Swapped => {}
            Std::SwappedButForAtomics => losses.push(self.loss_of_atomics()),
            Std::Real => losses.push(format!(
                "{name} is built unswapped, so its own locks and waits are not watched. With obligo's std it does not \
                 compile: {}",
                refusal.cause()
            )),
        }
        losses.join("; ")
    }

    fn loss_of_atomics(&self) -> String {
        format!(
            "{} compiles only with std's own atomics, so the schedules do not switch threads at its atomics",
            self.name
        )
    }
}

/// The package, and which of its targets if that is not its library.
fn describe(package: &str, arguments: &[OsString]) -> String {
    let target = options::values(arguments, "--crate-name").next().and_then(OsStr::to_str).unwrap_or(package);
    if options::is_test(arguments) {
        format!("the test binary `{target}` of `{package}`")
    } else if target != package.replace('-', "_") {
        format!("`{target}` of `{package}`")
    } else {
        format!("`{package}`")
    }
}

/// Cargo keeps what a compiler prints and repeats it while the crate is fresh, so each run that uses the crate says this.
fn notify(loss: &str) {
    eprintln!("obligo: {loss}");
}
