//! Leaves the user's `Cargo.lock` as it was. Stable cargo cannot keep its lock file anywhere else.

use crate::cargo_arguments::CargoArguments;
use crate::process;
use crate::toolchain::Toolchain;
use anyhow::Result;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::SystemTime;

/// Undoes, when dropped, what cargo's resolver did to the lock file.
pub struct LockfileGuard {
    path: PathBuf,
    /// Holds the versions of a project without a lock file from run to run, so that they do not drift.
    spare: PathBuf,
    original: Option<Vec<u8>>,
    modified: SystemTime,
    resolved: Option<Vec<u8>>,
}

impl LockfileGuard {
    pub fn new(root: &Path, state: &Path, toolchain: &Toolchain, arguments: &CargoArguments) -> Result<LockfileGuard> {
        let path = root.join("Cargo.lock");
        let original = fs::read(&path).ok();
        let modified = path.metadata().and_then(|file| file.modified()).unwrap_or(SystemTime::UNIX_EPOCH);
        let mut guard = LockfileGuard { path, spare: state.join("spare.lock"), original, modified, resolved: None };
        if arguments.has("--locked") || arguments.has("--frozen") {
            return Ok(guard);
        }
        if !guard.path.exists() {
            // There is no spare on the first run.
            let _ = fs::copy(&guard.spare, &guard.path);
        }

        // Resolving now tells cargo's change apart from one that the user makes during a long run. If it fails, the
        // real command will say why.
        let mut resolve = toolchain.cargo_query();
        resolve.args(["tree", "--depth=0", "--target", &toolchain.target]).args(arguments.workspace_selection());
        let outcome = process::run(resolve.stdout(Stdio::null()).stderr(Stdio::null()));
        guard.resolved = fs::read(&guard.path).ok();
        if guard.resolved != guard.original {
            // Failing here costs only a rebuild.
            let _ = guard.backdate();
        }
        outcome.map(|_| guard)
    }

    /// A build script that names no inputs is run again whenever any file of its package is newer, this one too.
    fn backdate(&self) -> io::Result<()> {
        File::options().append(true).open(&self.path)?.set_modified(self.modified)
    }
}

impl Drop for LockfileGuard {
    fn drop(&mut self) {
        let Some(resolved) = &self.resolved else { return };
        if self.original.as_ref() == Some(resolved) || fs::read(&self.path).ok().as_ref() != Some(resolved) {
            return;
        }
        let restored = match &self.original {
            Some(original) => fs::write(&self.path, original).and_then(|()| self.backdate()),
            None => fs::remove_file(&self.path).and_then(|()| fs::write(&self.spare, resolved)),
        };
        if let Err(error) = restored {
            eprintln!("warning: cannot put {} back as it was: {error}", self.path.display());
        }
    }
}
