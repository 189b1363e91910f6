//! Small files beside a compiled crate that say which std it got. They are written before the crate is compiled, since
//! cargo starts on its dependents before the compiler has ended.
//!
//! | Extension | There if | Contents |
//! |---|---|---|
//! | `.std` | The crate itself is not wholly swapped | Its [`Std`], as JSON |
//! | `.std-atomics` | Atomics are swapped, but the crate or one that it links has std's or core's | Those crates, one on a line |
//!
//! The runtime reads the second beside a test binary, so as not to call a search complete that skipped atomics.

use super::options;
use super::plan::Plan;
use super::sources::Source;
use super::swap::Std;
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, fs};

const STD: &str = "std";
const STD_ATOMICS: &str = "std-atomics";
/// Whatever atomics these packages and their dependencies have, their users meet only through what obligo sees.
const SEEN_WHEN_ADAPTED: [&str; 2] = ["parking_lot", "dashmap"];
const OUR_PACKAGES: [&str; 2] = ["obligo", "obligo-std"];

/// [`write()`], for a crate that is compiled with an adapter's calls in it.
pub fn write_adapted(plan: &Plan, arguments: &[OsString], std: Std) -> Result<()> {
    write(plan, arguments, std)?;
    match output_stem(arguments) {
        Some(output) if SEEN_WHEN_ADAPTED.contains(&package().as_str()) => {
            replace(&output.with_extension(STD_ATOMICS), "")
        }
        _ => Ok(()),
    }
}

fn package() -> String {
    env::var("CARGO_PKG_NAME").unwrap_or_default()
}

pub fn write(plan: &Plan, arguments: &[OsString], std: Std) -> Result<()> {
    let Some(output) = output_stem(arguments) else { return Ok(()) };
    let own = if std == Std::Swapped { String::new() } else { serde_json::to_string(&std)? };
    replace(&output.with_extension(STD), &own)?;
    if plan.std_atomics_facade.is_none() || OUR_PACKAGES.contains(&package().as_str()) {
        return Ok(());
    }

    let mut crates = BTreeSet::new();
    let source = Source::read(arguments);
    if std != Std::Swapped || source.uses_core_atomics() {
        crates.insert(package());
    }
    for (_, library) in options::externs(arguments).filter(|(name, _)| source.names(name)) {
        crates.extend(read(library, STD_ATOMICS).unwrap_or_default().lines().map(str::to_owned));
    }
    let lines: String = crates.into_iter().map(|name| name + "\n").collect();
    replace(&output.with_extension(STD_ATOMICS), &lines)
}

/// The std of the library that rustdoc is given under the name of the crate that it tests.
pub fn std_of_own_library(arguments: &[OsString]) -> Std {
    let own_name = options::values(arguments, "--crate-name").next().unwrap_or_default();
    let library = options::externs(arguments).find(|(name, _)| *name == own_name);
    let mark = library.and_then(|(_, path)| read(path, STD));
    mark.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or(Std::Swapped)
}

/// `deps/pool-1a2b`, for the crate that is compiled to `deps/libpool-1a2b.rlib` or to the program `deps/pool-1a2b`.
fn output_stem(arguments: &[OsString]) -> Option<PathBuf> {
    let folder = Path::new(options::values(arguments, "--out-dir").next()?);
    let mut name = options::values(arguments, "--crate-name").next()?.to_owned();
    name.push(options::codegen(arguments, "extra-filename").unwrap_or_default());
    Some(folder.join(name))
}

fn read(library: &Path, extension: &str) -> Option<String> {
    let stem = library.file_stem()?.to_str()?.strip_prefix("lib")?;
    fs::read_to_string(library.with_file_name(stem).with_extension(extension)).ok()
}

/// An empty mark is no file.
fn replace(mark: &Path, contents: &str) -> Result<()> {
    let written = if !contents.is_empty() {
        fs::write(mark, contents)
    } else if mark.exists() {
        fs::remove_file(mark)
    } else {
        Ok(())
    };
    written.with_context(|| format!("cannot write {}", mark.display()))
}
