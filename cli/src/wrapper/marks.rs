//! Small files beside a compiled crate that say which std it got. They are written before the crate is compiled, since
//! cargo starts on its dependents before the compiler has ended.
//!
//! | Extension | There if | Contents |
//! |---|---|---|
//! | `.std` | The crate itself is not wholly swapped | Its [`Std`], as JSON |
//! | `.std-atomics` | Atomics are swapped, but not in the crate or in one that it links | Those crates, one on a line |
//!
//! The runtime reads the second beside a test binary, so as not to call a search complete that skipped atomics.

use super::options;
use super::plan::Plan;
use super::swap::Std;
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, fs};

const STD: &str = "std";
const STD_ATOMICS: &str = "std-atomics";

pub fn write(plan: &Plan, arguments: &[OsString], std: Std) -> Result<()> {
    let Some(output) = output_stem(arguments) else { return Ok(()) };
    let own = if std == Std::Swapped { String::new() } else { serde_json::to_string(&std)? };
    replace(&output.with_extension(STD), &own)?;
    if plan.std_atomics_facade.is_none() {
        return Ok(());
    }

    let mut crates = BTreeSet::new();
    if std != Std::Swapped {
        crates.insert(env::var("CARGO_PKG_NAME").unwrap_or_default());
    }
    for (_, library) in options::externs(arguments) {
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
