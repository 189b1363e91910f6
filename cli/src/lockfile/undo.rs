//! How to put a lock file back as it was.

use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::time::SystemTime;

#[derive(Serialize, Deserialize)]
pub struct Undo {
    pub path: PathBuf,
    /// Holds the versions of a project without a lock file from run to run, so that they do not drift.
    pub spare: PathBuf,
    pub original: Option<String>,
    modified: SystemTime,
    /// What cargo made of it. Until that is known, any change is cargo's.
    pub resolved: Option<String>,
}

impl Undo {
    pub fn before_resolving(path: PathBuf, spare: PathBuf) -> io::Result<Undo> {
        let original = match fs::read_to_string(&path) {
            Ok(text) => Some(text),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let modified = path.metadata().and_then(|file| file.modified()).unwrap_or(SystemTime::UNIX_EPOCH);
        Ok(Undo { path, spare, original, modified, resolved: None })
    }

    /// A build script that names no inputs is run again whenever any file of its package is newer, this one too.
    pub fn backdate(&self) -> io::Result<()> {
        File::options().append(true).open(&self.path)?.set_modified(self.modified)
    }

    /// Leaves alone a file that the user has changed since cargo did.
    pub fn apply(&self) -> io::Result<()> {
        let current = fs::read_to_string(&self.path).ok();
        if current == self.original || (self.resolved.is_some() && current != self.resolved) {
            return Ok(());
        }
        if let Some(original) = &self.original {
            fs::write(&self.path, original)?;
            return self.backdate();
        }
        fs::remove_file(&self.path)?;
        match &self.resolved {
            Some(resolved) => fs::write(&self.spare, resolved),
            None => Ok(()),
        }
    }
}
