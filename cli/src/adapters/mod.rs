//! What `cargo obligo` changes in a build besides std: the test harness, other crates' locks, and executors.

use crate::runtime::Runtime;
use crate::toolchain::Toolchain;
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::ffi::OsString;

/// The crates of `runtime/adapters`, compiled for one runtime.
#[derive(Serialize, Deserialize)]
pub struct Adapters {}

/// What to do with one call of rustc.
pub enum Adaptation {
    /// Nothing: the crate is none of our business.
    None,
    /// Compile with these arguments. If that fails, compile with the original ones, and tell the user `loss`.
    Try { arguments: Vec<OsString>, loss: String },
    /// Compile with the original arguments, and tell the user this.
    Unwatched(String),
}

impl Adapters {
    /// Builds them, unless that has been done.
    pub fn get(_toolchain: &Toolchain, _runtime: &Runtime) -> Result<Adapters> {
        Ok(Adapters {})
    }

    /// `arguments` are rustc's for a crate of the target, with std swapped and no `@FILE` among them.
    pub fn adapt(&self, _arguments: &[OsString]) -> Adaptation {
        Adaptation::None
    }
}
