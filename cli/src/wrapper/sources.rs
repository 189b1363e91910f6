//! A rough look at a crate's source before it is compiled. Where it is unsure, it takes in too much.

use std::ffi::OsString;
use std::fs;
use std::path::Path;

/// What `core::sync::atomic` has besides atomics.
const HARMLESS: [&str; 4] = ["::Ordering", "::fence", "::compiler_fence", "::spin_loop_hint"];

/// The code of the crate that rustc is to compile, without its comments.
pub struct Source(String);

impl Source {
    /// The root file, and if that brings in others, all files in its folder.
    pub fn read(arguments: &[OsString]) -> Source {
        let mut source = Source(String::new());
        let Some(root) = arguments.iter().map(Path::new).find(|path| is_rust(path) && path.is_file()) else {
            return source;
        };
        source.add_file(root);
        let declares_module = |line: &str| line.ends_with(';') && line.split_whitespace().any(|word| word == "mod");
        if source.0.lines().any(declares_module) || source.0.contains("include!") {
            source.add_folder(&root.with_file_name("."));
        }
        source
    }

    fn add_file(&mut self, path: &Path) {
        let text = fs::read_to_string(path).unwrap_or_default();
        for line in text.lines().map(str::trim).filter(|line| !line.starts_with("//")) {
            self.0 += line;
            self.0 += "\n";
        }
    }

    fn add_folder(&mut self, folder: &Path) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) && entry.file_name() != "target" {
                self.add_folder(&entry.path());
            } else if is_rust(&entry.path()) {
                self.add_file(&entry.path());
            }
        }
    }

    /// Whether it may use the crate `name`. rustc links no crate that is not named.
    pub fn names(&self, name: &str) -> bool {
        let is_word_part = |c: char| c.is_alphanumeric() || c == '_';
        self.0.match_indices(name).any(|(start, _)| {
            !self.0[..start].ends_with(is_word_part) && !self.0[start + name.len()..].starts_with(is_word_part)
        })
    }

    /// Whether it takes atomics from `core`, which cannot be swapped.
    pub fn uses_core_atomics(&self) -> bool {
        self.0.split("core::").skip(1).any(|after| {
            let statement = after.split(';').next().unwrap_or(after);
            if let Some(item) = statement.strip_prefix("sync::atomic") {
                return !HARMLESS.iter().any(|harmless| item.starts_with(harmless));
            }
            let is_group = statement.starts_with('{') || statement.starts_with("sync::{");
            statement == "sync" || (is_group && statement.contains("atomic"))
        })
    }
}

fn is_rust(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "rs")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cores_atomics_are_found_however_they_are_imported() {
        let uses = |code: &str| Source(code.to_owned()).uses_core_atomics();
        assert!(uses("static N: ::core::sync::atomic::AtomicU8 = 0;"));
        assert!(uses("use core::sync::atomic::{AtomicU8, Ordering};"));
        assert!(uses("use core::{\ncell::Cell,\nsync::atomic::AtomicU8,\n};"));
        assert!(!uses(
            "use core::sync::atomic::Ordering::SeqCst; use core::{fmt, mem}; use std::sync::atomic::AtomicU8;"
        ));
    }

    #[test]
    fn a_crate_is_named_only_by_a_whole_word() {
        let source = Source("hint::spin_loop(); rayon::join(a, b);".to_owned());
        assert!(source.names("rayon") && !source.names("spin"));
    }
}
