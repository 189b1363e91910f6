//! What `cargo obligo` changes in a build besides std: the test harness, other crates' locks, and executors.

mod executors;
pub mod harness;
mod locks;
mod serial;
mod shadow;
mod tokio;

use crate::runtime::Runtime;
use crate::toolchain::Toolchain;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use shadow::{Library, Patch, Shadows};
use std::ffi::OsString;

/// The crates of `runtime/adapters`, compiled for one runtime.
#[derive(Serialize, Deserialize)]
pub struct Adapters {
    shadows: Shadows,
}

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
    pub fn get(_toolchain: &Toolchain, runtime: &Runtime) -> Result<Adapters> {
        let bundle = runtime.forwarder.parent().context("the runtime's source has no folder")?;
        let shadows = Shadows {
            cache: bundle.join("shadows"),
            modules: bundle.join("runtime/adapters"),
            runtime: runtime.obligo.clone(),
        };
        Ok(Adapters { shadows })
    }

    /// `arguments` are rustc's for a crate of the target, with std swapped and no `@FILE` among them.
    pub fn adapt(&self, arguments: &[OsString]) -> Adaptation {
        let Some(library) = Library::compiled_by(arguments) else { return Adaptation::None };
        if library.package == "lock_api"
            && let Some(patch) = locks::lock_api::patch(&library)
        {
            return self.patched(&library, &patch, locks::lock_api::LOSS);
        }
        if matches!(library.package.as_str(), "parking_lot" | "dashmap") {
            return match locks::patch(&library) {
                Some(patch) => self.patched(&library, &patch, locks::LOSS),
                None => unknown_version(&library, locks::LOSS),
            };
        }
        if library.package == "serial_test" {
            return self.patched(&library, &serial::patch(), serial::LOSS);
        }
        if library.package == "tokio" {
            return match tokio::patch(&library) {
                Some(patch) => self.patched(&library, &patch, tokio::LOSS),
                None => unknown_version(&library, tokio::LOSS),
            };
        }
        if let Some(patch) = executors::patch(&library) {
            return self.patched(&library, &patch, executors::LOSS);
        }
        Adaptation::None
    }

    /// Compiles a shadow copy of `library`. `loss` is what the user goes without if that cannot be done.
    fn patched(&self, library: &Library, patch: &Patch, loss: &str) -> Adaptation {
        match self.shadows.arguments(library, patch) {
            Ok(arguments) => Adaptation::Try {
                arguments,
                loss: notice(library, "it does not compile with obligo's calls in it", loss),
            },
            Err(error) => Adaptation::Unwatched(notice(library, &format!("{error:#}"), loss)),
        }
    }
}

/// For a version of a known crate that no adapter was written for.
fn unknown_version(library: &Library, loss: &str) -> Adaptation {
    Adaptation::Unwatched(notice(library, "obligo does not know this version", loss))
}

fn notice(library: &Library, cause: &str, loss: &str) -> String {
    format!("{} {} is built plain ({cause}), so {loss}", library.package, library.version)
}
