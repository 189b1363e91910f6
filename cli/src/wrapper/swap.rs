//! The arguments that put obligo in the place of std and libtest.

use super::compiler::Role;
use super::linking;
use super::options::{self, with_path};
use super::plan::Plan;
use serde::{Deserialize, Serialize};
use std::env;
use std::ffi::{OsStr, OsString};
use std::path::Path;

/// What a crate gets as `std`.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Std {
    /// The facade of the plan's runtime.
    Swapped,
    SwappedButForAtomics,
    Real,
}

#[derive(Clone, Copy)]
pub struct Swap<'a> {
    pub std: Std,
    /// What it gets as `test`.
    pub harness: Option<&'a Path>,
}

impl Swap<'_> {
    pub fn apply(self, plan: &Plan, role: Role, original: &[OsString]) -> Vec<OsString> {
        let runtime = &plan.runtime;
        let mut arguments = original.to_vec();
        let own_copy = match options::values(original, "--crate-name").next().and_then(OsStr::to_str) {
            Some("obligo") => Some(&runtime.obligo),
            Some("obligo_std") => Some(&runtime.facade),
            _ => None,
        };
        match own_copy {
            // obligo's own tests are built on the real std.
            Some(_) if options::is_test(original) => {}
            Some(library) => forward(&mut arguments, &runtime.forwarder, library),
            None => self.add_externs(plan, &mut arguments),
        }
        for folder in &runtime.search_dirs {
            arguments.extend(with_path("-L", "dependency=", folder));
        }
        linking::prefer_static(&mut arguments);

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

    fn add_externs(self, plan: &Plan, arguments: &mut Vec<OsString>) {
        remove_own_facade(arguments);
        let facade = match self.std {
            Std::Swapped => Some(&plan.runtime.facade),
            Std::SwappedButForAtomics => plan.std_atomics_facade.as_ref(),
            Std::Real => None,
        };
        if let Some(facade) = facade
            && !options::has_extern(arguments, "std")
        {
            arguments.extend(with_path("--extern", "std=", facade));
        }
        if let Some(harness) = self.harness {
            arguments.extend(with_path("--extern", "test=", harness));
        }
    }
}

/// Drops what the project's own `std = { package = "obligo-std" }` adds, since we choose the facade.
fn remove_own_facade(arguments: &mut Vec<OsString>) {
    let is_facade = |path: &Path| path.file_name().is_some_and(|name| options::starts_with(name, "libobligo_std-"));
    let own = options::externs(arguments).find(|(name, path)| *name == "std" && is_facade(path));
    let Some(value) = own.map(|(name, path)| options::extern_value(name, path)) else { return };
    if let Some(flag) = arguments.windows(2).position(|pair| pair[1] == value) {
        arguments.drain(flag..flag + 2);
    }
}

/// Turns the project's own copy of one of our crates into a re-export of `library`.
fn forward(arguments: &mut Vec<OsString>, forwarder: &Path, library: &Path) {
    if let Some(source) = arguments.iter_mut().find(|word| word.as_encoded_bytes().ends_with(b"lib.rs")) {
        *source = forwarder.into();
    }
    arguments.extend(with_path("--extern", "forwarded=", library));
}

/// The notice for a project whose own copy of obligo, which this call of rustc compiles, is of another version.
pub fn other_version(arguments: &[OsString]) -> Option<String> {
    const OURS: &str = env!("CARGO_PKG_VERSION");
    let is_own_copy = options::values(arguments, "--crate-name").any(|name| name == "obligo");
    let theirs = env::var("CARGO_PKG_VERSION").ok().filter(|theirs| is_own_copy && theirs != OURS)?;
    Some(format!("the project asks for obligo {theirs}, but cargo-obligo runs it on its own, {OURS}"))
}
