//! Leaves reports and pages in a directory that other tests and processes write to as well.

use super::surroundings::Surroundings;
use super::{Report, Trace, page};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// In characters, well inside every file system's limit.
const LONGEST_STEM: usize = 100;

/// Writes `TEST-KIND.json`, and returns its path.
pub(crate) fn write(dir: &Path, report: &Report) -> io::Result<PathBuf> {
    publish(dir, &title_of(report), &[("json", report.to_json() + "\n")])
}

/// The same, with a page of that name beside it.
pub(crate) fn write_with_page(dir: &Path, report: &Report) -> io::Result<PathBuf> {
    // The page comes first, so that whoever sees the JSON finds the page too.
    publish(dir, &title_of(report), &[("html", report.to_html()), ("json", report.to_json() + "\n")])
}

fn title_of(report: &Report) -> String {
    match &report.0.test {
        Some(test) => format!("{}-{}", stem(test), report.kind()),
        None => report.kind().to_string(),
    }
}

/// Writes `TITLE-trace.html`, the page of a run that passed. Returns its path.
pub(crate) fn write_trace(dir: &Path, title: &str, trace: &Trace) -> io::Result<PathBuf> {
    let html = page::passing(title, trace, &Surroundings::of_process());
    publish(dir, &format!("{}-trace", stem(title)), &[("html", html)])
}

/// Writes a file per extension under one unused name, each whole or not at all. Returns the last one's path.
fn publish(dir: &Path, title: &str, contents: &[(&str, String)]) -> io::Result<PathBuf> {
    fs::create_dir_all(dir)?;
    let claim = Claim::first_free(dir, title)?;
    let draft = claim.path("part");
    let mut path = PathBuf::new();
    for (extension, text) in contents {
        path = claim.path(extension);
        File::create_new(&draft)?.write_all(text.as_bytes())?;
        fs::rename(&draft, &path)?;
    }
    Ok(path)
}

/// The sole right to the files `NAME.*`, which is held by having created `NAME.claim`.
struct Claim {
    dir: PathBuf,
    name: String,
}

impl Claim {
    fn first_free(dir: &Path, title: &str) -> io::Result<Claim> {
        let mut attempt: u64 = 0;
        loop {
            attempt += 1;
            let name = if attempt == 1 { title.to_owned() } else { format!("{title}-{attempt}") };
            let used = || ["json", "html"].iter().any(|extension| dir.join(format!("{name}.{extension}")).exists());
            if used() {
                continue;
            }
            match File::create_new(dir.join(format!("{name}.claim"))) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
                created => created?,
            };
            let claim = Claim { dir: dir.to_owned(), name: name.clone() };
            // Another writer may have claimed, written and let go since the first look.
            if !used() {
                return Ok(claim);
            }
        }
    }

    fn path(&self, extension: &str) -> PathBuf {
        self.dir.join(format!("{}.{extension}", self.name))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // A file that cannot be removed costs only this name.
        let _ = fs::remove_file(self.path("part"));
        let _ = fs::remove_file(self.path("claim"));
    }
}

/// The letters, digits and underscores of `title`, with `-` for whatever lies between them.
fn stem(title: &str) -> String {
    let words: Vec<&str> =
        title.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty()).collect();
    if words.is_empty() { "run".to_owned() } else { words.join("-").chars().take(LONGEST_STEM).collect() }
}
