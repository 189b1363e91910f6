//! Builds the crate that stands in for libtest, and so puts every test under the monitor.

use crate::runtime::Runtime;
use crate::toolchain::Toolchain;
use std::path::PathBuf;

const CRATE_NAME: &str = "obligo_harness";

/// Builds it, unless that has been done. libtest is unstable, so a toolchain may refuse; then the user is told.
pub fn get(toolchain: &Toolchain, runtime: &Runtime) -> Option<PathBuf> {
    let built = runtime.compile_adapter(toolchain, CRATE_NAME, "harness.rs", |rustc| {
        rustc.env("RUSTC_BOOTSTRAP", CRATE_NAME);
    });
    match built {
        Ok(library) => Some(library),
        Err(error) => {
            let error = format!("{error:#}");
            eprintln!(
                "obligo: this toolchain cannot build the hook for tests: {}\n\
                 note: a hang is still reported, but it ends its whole test binary, and --timeout and --explore reach \
                 only tests with `#[obligo::test]`",
                error.lines().next().unwrap_or_default()
            );
            None
        }
    }
}
