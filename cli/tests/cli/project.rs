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
pub struct Project {
    root: PathBuf,
    /// Removes the folder when the test ends. A fixture has none.
    throwaway: Option<TempDir>,
}

impl Project {
    /// `manifest` follows the keys of `[package]`.
    pub fn new(manifest: &str) -> Project {
        let folder = TempDir::with_prefix("my project ").unwrap();
        Project { root: folder.path().to_owned(), throwaway: Some(folder) }.package(".", "app", manifest)
    }

    /// The package `name`, which stays from run to run, for tests that need real crates or have many cases.
    ///
    /// All fixtures share one target directory, so each dependency is built once; no two may have the same name. Keep
    /// one in a `static LazyLock`, add its cases with [`Project::file`], and let each test run its own with a filter.
    pub fn fixture(name: &str, manifest: &str) -> Project {
        let root = scratch().join("fixtures").join(name);
        let project = Project { root, throwaway: None }.package(".", name, &format!("{manifest}\n[workspace]\n"));
        let project = if project.path("src/lib.rs").exists() { project } else { project.file("src/lib.rs", "") };
        // A crate that the repository uses too keeps the version that is locked there.
        if !project.path("Cargo.lock").exists() {
            fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/../Cargo.lock"), project.path("Cargo.lock")).unwrap();
        }
        // Runs that overlap must find the lock file settled. A path dependency that is added later makes this fail.
        Command::new(env!("CARGO")).current_dir(project.path(".")).args(["tree", "--depth=0"]).output().unwrap();
        project
    }

    pub fn package(self, folder: &str, name: &str, manifest: &str) -> Project {
        let head = format!("[package]\nname = '{name}'\nversion = '0.1.0'\nedition = '2024'\n");
        self.file(&format!("{folder}/Cargo.toml"), &(head + manifest))
    }

    pub fn file(self, path: &str, contents: &str) -> Project {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        // Writing the same again would make cargo rebuild a fixture.
        if fs::read_to_string(&path).ok().as_deref() != Some(contents) {
            fs::write(path, contents).unwrap();
        }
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
        self.root.join("the app").join(path).components().collect()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-obligo"));
        command.current_dir(self.path(".")).arg("obligo").args(line.split_whitespace());
        for inherited in
            ["CARGO_TARGET_DIR", "CARGO_TERM_COLOR", "GITHUB_WORKSPACE", "NEXTEST_PROFILE", "RUST_BACKTRACE"]
        {
            command.env_remove(inherited);
        }
        command.env("XDG_CACHE_HOME", scratch().join("cache"));
        if self.throwaway.is_none() {
            command.env("CARGO_TARGET_DIR", scratch().join("fixtures-target"));
            command.env("CARGO_PROFILE_DEV_DEBUG", "line-tables-only").env("CARGO_INCREMENTAL", "0");
        }
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    /// The contents of every file outside `target/obligo`.
    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut pending = vec![self.root.clone()];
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

fn scratch() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR"))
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

    /// libtest lists the test with this full name as passed.
    #[track_caller]
    pub fn passes(self, test: &str) -> Run {
        self.lists(test, "ok")
    }

    #[track_caller]
    pub fn fails(self, test: &str) -> Run {
        self.lists(test, "FAILED")
    }

    #[track_caller]
    fn lists(self, test: &str, verdict: &str) -> Run {
        let start = format!("test {test} ");
        let end = format!("... {verdict}");
        let is_listed = self.text.lines().any(|line| line.starts_with(&start) && line.contains(&end));
        assert!(is_listed, "`{test}` is not listed as {verdict} in:\n{}", self.text);
        self
    }

    #[track_caller]
    pub fn never_says(self, words: &str) -> Run {
        assert!(!self.text.contains(words), "`{words}` is in:\n{}", self.text);
        self
    }
}
