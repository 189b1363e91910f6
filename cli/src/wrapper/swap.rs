//! The arguments that put obligo in the place of std and libtest.

use super::compiler::Role;
use super::options::{self, has_extern, with_path};
use super::plan::Plan;
use std::env;
use std::ffi::{OsStr, OsString};

pub fn swapped(plan: &Plan, role: Role, original: &[OsString]) -> Vec<OsString> {
    let runtime = &plan.runtime;
    let mut arguments = original.to_vec();
    let is_test = role == Role::Crate && original.iter().any(|argument| argument == "--test");
    let own_copy = match options::values(original, "--crate-name").next().and_then(OsStr::to_str) {
        Some("obligo") => Some(&runtime.obligo),
        Some("obligo_std") => Some(&runtime.facade),
        _ => None,
    };
    match own_copy {
        // obligo's own tests are built on the real std.
        Some(_) if original.iter().any(|argument| argument == "--test") => {}
        Some(library) => {
            warn_of_other_version();
            if let Some(source) = arguments.iter_mut().find(|word| word.as_encoded_bytes().ends_with(b"lib.rs")) {
                *source = runtime.forwarder.clone().into();
            }
            arguments.extend(with_path("--extern", "forwarded=", library));
        }
        None => {
            // The project's own `std = { package = "obligo-std" }` forwards to our facade.
            if !has_extern(original, "std") {
                arguments.extend(with_path("--extern", "std=", &runtime.facade));
            }
            if is_test
                && !has_extern(original, "test")
                && let Some(harness) = &plan.harness
            {
                arguments.extend(with_path("--extern", "test=", harness));
            }
        }
    }
    for folder in &runtime.search_dirs {
        arguments.extend(with_path("-L", "dependency=", folder));
    }

    // A report finds the user's frame under a dependency's by the frame pointers and the line tables.
    if role == Role::Rustdoc || matches!(options::codegen(original, "debuginfo"), None | Some("0" | "none")) {
        arguments.push("-Cdebuginfo=line-tables-only".into());
    }
    arguments.push("-Cstrip=none".into());
    arguments.push("-Cforce-frame-pointers=yes".into());

    // To some lints our `std` is an unused dependency, and `extern crate std` needless. That must not stop a build.
    if role == Role::Crate && !original.iter().any(|argument| options::starts_with(argument, "--cap-lints")) {
        arguments.push("--cap-lints=warn".into());
    }
    arguments
}

fn warn_of_other_version() {
    const OURS: &str = env!("CARGO_PKG_VERSION");
    if let Ok(theirs) = env::var("CARGO_PKG_VERSION")
        && theirs != OURS
    {
        eprintln!("warning: the project asks for obligo {theirs}, but cargo-obligo runs it on its own, {OURS}");
    }
}
