//! Leaves the user's `Cargo.lock` as it was. Stable cargo cannot keep its lock file anywhere else.

pub mod keeper;
mod undo;

pub use keeper::Keeper;

use crate::cargo_arguments::CargoArguments;
use crate::process;
use crate::toolchain::Toolchain;
use anyhow::Result;
use std::fs;
use std::path::Path;
use std::process::Stdio;
use undo::Undo;

/// Undoes, when dropped, what cargo's resolver did to the lock file.
pub struct LockfileGuard {
    undo: Option<Undo>,
    /// Does the same if this process is killed. It is told of each change to `undo`.
    keeper: Keeper,
}

impl LockfileGuard {
    pub fn new(
        root: &Path,
        state: &Path,
        toolchain: &Toolchain,
        arguments: &CargoArguments,
        keeper: Keeper,
    ) -> Result<LockfileGuard> {
        let mut guard = LockfileGuard { undo: None, keeper };
        if arguments.has("--locked") || arguments.has("--frozen") {
            return Ok(guard);
        }
        // Cargo itself says what is wrong with a lock file that cannot be read.
        let Ok(mut undo) = Undo::before_resolving(root.join("Cargo.lock"), state.join("spare.lock")) else {
            return Ok(guard);
        };
        guard.keeper.tell(Some(&undo));
        if undo.original.is_none() {
            // There is no spare on the first run.
            let _ = fs::copy(&undo.spare, &undo.path);
        }

        // Resolving now tells cargo's change apart from one that the user makes during a long run. If it fails, the
        // real command will say why.
        let mut resolve = toolchain.cargo_query();
        resolve.args(["tree", "--depth=0", "--target", &toolchain.target]).args(arguments.workspace_selection());
        let outcome = process::run(resolve.stdout(Stdio::null()).stderr(Stdio::null()));
        undo.resolved = fs::read_to_string(&undo.path).ok();
        if undo.resolved != undo.original {
            // Failing here costs only a rebuild.
            let _ = undo.backdate();
            guard.undo = Some(undo);
        }
        guard.keeper.tell(guard.undo.as_ref());
        outcome?;
        Ok(guard)
    }
}

impl Drop for LockfileGuard {
    fn drop(&mut self) {
        if let Some(undo) = &self.undo
            && let Err(error) = undo.apply()
        {
            eprintln!("warning: cannot put {} back as it was: {error}", undo.path.display());
        }
        self.keeper.tell(None);
    }
}
