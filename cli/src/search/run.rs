//! Runs a test or a program once, in a fresh process, with a folder of its own for all that it leaves.
//!
//! Most runs' reports are of no interest, so they reach the user's folders only through [`Run::publish`].

use super::options::DRIVER_VARIABLE;
use anyhow::{Context, Result};
use serde_json::Value;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};
use tempfile::TempDir;

/// The variables that name the folders for reports.
const REPORT_FOLDERS: [&str; 2] = ["OBLIGO_SUMMARY_DIR", "OBLIGO_REPORT_DIR"];

/// What is searched.
pub struct Subject {
    pub executable: PathBuf,
    pub arguments: Vec<OsString>,
    /// `None` for a program.
    pub test: Option<String>,
    /// Where its runs get their folders.
    pub folder: PathBuf,
}

pub struct Run {
    folder: TempDir,
}

pub struct Ending {
    pub status: ExitStatus,
    /// It was killed at this limit.
    pub killed_after: Option<Duration>,
}

impl Subject {
    pub fn test(executable: PathBuf, name: String, folder: PathBuf) -> Subject {
        let arguments = [&name, "--exact", "--include-ignored", "--nocapture", "--test-threads=1", "--color=never"];
        Subject { executable, arguments: arguments.map(OsString::from).to_vec(), test: Some(name), folder }
    }

    pub fn name(&self) -> String {
        let program = || self.executable.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        self.test.clone().unwrap_or_else(program)
    }

    pub fn prepare(&self) -> Result<(Run, Command)> {
        let folder =
            TempDir::new_in(&self.folder).with_context(|| format!("cannot write in {}", self.folder.display()))?;
        let mut command = Command::new(&self.executable);
        command.args(&self.arguments).env_remove(DRIVER_VARIABLE).stdin(Stdio::null());
        for variable in REPORT_FOLDERS {
            if exported_folder(variable).is_some() {
                command.env(variable, folder.path().join(variable));
            }
        }
        Ok((Run { folder }, command))
    }
}

fn exported_folder(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

/// Waits for `child`, and calls `meanwhile` with the time so far now and then.
pub fn wait(mut child: Child, limit: Option<Duration>, mut meanwhile: impl FnMut(Duration)) -> Result<Ending> {
    let began = Instant::now();
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Ending { status, killed_after: None });
        }
        let elapsed = began.elapsed();
        if limit.is_some_and(|limit| elapsed > limit) {
            child.kill()?;
            return Ok(Ending { status: child.wait()?, killed_after: limit });
        }
        meanwhile(elapsed);
        thread::sleep((elapsed / 16).clamp(Duration::from_micros(300), Duration::from_millis(20)));
    }
}

impl Run {
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The file's text, or nothing if the run has not left it.
    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.folder().join(name)).unwrap_or_default()).into_owned()
    }

    pub fn has_findings(&self) -> bool {
        self.folder().join(REPORT_FOLDERS[0]).exists()
    }

    pub fn add_finding(&self, name: &str, json: &str) -> Result<()> {
        for variable in REPORT_FOLDERS {
            fs::create_dir_all(self.folder().join(variable))?;
            fs::write(self.folder().join(variable).join(name), json)?;
        }
        Ok(())
    }

    /// Forgets the reports that `cargo obligo` would sum up, since the test expected them.
    pub fn drop_findings(&self) {
        // Usually there are none.
        let _ = fs::remove_dir_all(self.folder().join(REPORT_FOLDERS[0]));
    }

    /// Copies its reports to where the user's own run would have put them. `amend` may add to each one's JSON.
    pub fn publish(&self, amend: impl Fn(&mut Value)) -> Result<()> {
        for variable in REPORT_FOLDERS {
            let Some(destination) = exported_folder(variable) else { continue };
            let Ok(entries) = fs::read_dir(self.folder().join(variable)) else { continue };
            for entry in entries {
                let path = entry?.path();
                let mut contents = fs::read(&path)?;
                if path.extension().is_some_and(|extension| extension == "json") {
                    let mut report: Value = serde_json::from_slice(&contents)?;
                    amend(&mut report);
                    contents = format!("{report}\n").into_bytes();
                }
                write_under_free_name(&destination, &path, &contents)
                    .with_context(|| format!("cannot keep a report in {}", destination.display()))?;
            }
        }
        Ok(())
    }
}

fn write_under_free_name(folder: &Path, original: &Path, contents: &[u8]) -> Result<()> {
    let stem = original.file_stem().unwrap_or_default().to_string_lossy();
    let extension = original.extension().unwrap_or_default().to_string_lossy();
    let mut name = format!("{stem}.{extension}");
    for attempt in 2.. {
        match File::create_new(folder.join(&name)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => name = format!("{stem}-{attempt}.{extension}"),
            file => return Ok(file?.write_all(contents)?),
        }
    }
    unreachable!("some name is free")
}

/// What a test printed, without what libtest printed around it.
pub fn without_listing(output: &str, test: &str) -> String {
    let mut text = output;
    if let Some((before, after)) = text.split_once(&format!("test {test} "))
        && before.trim() == "running 1 test"
    {
        text = after.split_once("... ").map_or(after, |(_, printed)| printed);
    }
    if text.contains("\ntest result: ") {
        let end = text.rfind("FAILED\n\nfailures:").or_else(|| text.rfind("ok\n\ntest result: "));
        text = &text[..end.unwrap_or(text.len())];
    }
    text.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_test_printed_is_kept() {
        let passed = "\nrunning 1 test\ntest a::b ... hello\nok\n\ntest result: ok. 1 passed\n\n";
        assert_eq!(without_listing(passed, "a::b"), "hello\n");
        let failed =
            "\nrunning 1 test\ntest b - should panic ... oh\nFAILED\n\nfailures:\n    b\n\ntest result: FAILED.\n";
        assert_eq!(without_listing(failed, "b"), "oh\n");
        assert_eq!(without_listing("\nrunning 1 test\ntest b ... aborted\n", "b"), "aborted\n");
    }
}
