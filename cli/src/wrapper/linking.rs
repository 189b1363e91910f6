//! Keeps the runtime, a dependency that cargo does not know of, from getting in the way of linking.

use super::options;
use crate::runtime::Runtime;
use std::env::consts::DLL_EXTENSION;
use std::ffi::OsString;
use std::path::Path;
use std::{fs, io};

/// Has a `dylib` crate compiled to an rlib too, and has its dependents use that.
///
/// Each dylib carries a copy of the runtime, and rustc refuses to link two such copies into one program.
pub fn prefer_static(arguments: &mut Vec<OsString>) {
    let has_type = |wanted: &str| options::values(arguments, "--crate-type").any(|kind| kind == wanted);
    if has_type("dylib") && !has_type("rlib") && !has_type("lib") {
        arguments.extend(["--crate-type".into(), "rlib".into()]);
    }

    let mut replacements = Vec::new();
    for (name, library) in options::externs(arguments) {
        let archive = library.with_extension("rlib");
        // A proc macro has the same extension, but no rlib beside it.
        if library.extension().is_some_and(|extension| extension == DLL_EXTENSION) && archive.is_file() {
            replacements.push((options::extern_value(name, library), options::extern_value(name, &archive)));
        }
    }
    for (dynamic, archive) in replacements {
        if let Some(argument) = arguments.iter_mut().find(|argument| **argument == dynamic) {
            *argument = archive;
        }
    }
}

/// Links the runtime's libraries into the folder that a test is compiled to.
///
/// A test that runs rustc against its own crate passes that folder as `-L`, and expects all dependencies in it.
pub fn show_runtime(runtime: &Runtime, arguments: &[OsString]) {
    let Some(folder) = options::values(arguments, "--out-dir").next() else { return };
    let adapters = fs::read_dir(&runtime.adapter_dir).into_iter().flatten().flatten().map(|entry| entry.path());
    for library in runtime.libraries.iter().cloned().chain(adapters) {
        if let Some(name) = library.file_name()
            && library.is_file()
        {
            // Usually the link is there already. Where it cannot be made, only such a test misses it.
            let _ = link(&library, &Path::new(folder).join(name));
        }
    }
}

/// To rustc a copy would be a second candidate, so it has to be a symbolic link.
fn link(library: &Path, path: &Path) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::symlink(library, path);
    #[cfg(windows)]
    return std::os::windows::fs::symlink_file(library, path);
}
