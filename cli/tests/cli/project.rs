//! A throwaway project, and what running `cargo obligo` in it gave.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// Two locks, taken in both orders on lines 5 and 6. It finishes on std.
pub const INVERSION: &str = "\
pub fn invert() {
    let a = std::sync::Mutex::new(());
    let b = std::sync::Mutex::new(());

    drop((a.lock(), b.lock()));
    drop((b.lock(), a.lock()));
}
";

/// Hangs on std, on line 3.
pub const HANG: &str = "\
pub fn hang() {
    let (_sender, receiver) = std::sync::mpsc::channel::<()>();
    receiver.recv().unwrap();
}
";

/// The package `app`, in a folder whose path has spaces in it. Other packages can be put beside it.
pub struct Project(TempDir);

impl Project {
    /// `manifest` follows the keys of `[package]`.
    pub fn new(manifest: &str) -> Project {
        Project(TempDir::with_prefix("my project ").unwrap()).package(".", "app", manifest)
    }

    pub fn package(self, folder: &str, name: &str, manifest: &str) -> Project {
        let head = format!("[package]\nname = '{name}'\nversion = '0.1.0'\nedition = '2024'\n");
        self.file(&format!("{folder}/Cargo.toml"), &(head + manifest))
    }

    pub fn file(self, path: &str, contents: &str) -> Project {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    pub fn script(self, path: &str, lines: &str) -> Project {
        let project = self.file("script.txt", &format!("#!/bin/sh\n{lines}\n"));
        // A file that this process wrote may still be open in another test's fork, and then cannot be executed.
        let installed = Command::new("install").current_dir(project.path(".")).args(["script.txt", path]).status();
        assert!(installed.unwrap().success());
        project
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join("the app").join(path).components().collect()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-obligo"));
        command.current_dir(self.path(".")).arg("obligo").args(line.split_whitespace());
        for inherited in
            ["CARGO_TARGET_DIR", "CARGO_TERM_COLOR", "GITHUB_WORKSPACE", "NEXTEST_PROFILE", "RUST_BACKTRACE"]
        {
            command.env_remove(inherited);
        }
        command.env("XDG_CACHE_HOME", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    /// The contents of every file outside `target/obligo`.
    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut pending = vec![self.0.path().to_owned()];
        while let Some(path) = pending.pop() {
            if path.is_file() {
                files.insert(path.clone(), fs::read(path).unwrap());
            } else if !path.ends_with("target/obligo") {
                pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            }
        }
        files
    }
}

pub struct Run {
    code: Option<i32>,
    /// stdout, then stderr.
    pub text: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Run {
        let output = command.output().unwrap();
        Run {
            code: output.status.code(),
            text: String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into(),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Run {
        assert_eq!(self.code, Some(code), "{}", self.text);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Run {
        assert!(self.text.contains(words), "`{words}` is missing from:\n{}", self.text);
        self
    }

    #[track_caller]
    pub fn never_says(self, words: &str) -> Run {
        assert!(!self.text.contains(words), "`{words}` is in:\n{}", self.text);
        self
    }
}
