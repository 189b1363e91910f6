//! Where schedules cannot be forked and confined, no unedited test is safe to simulate, so each is stressed.

use crate::report::Place;
use std::path::Path;

pub(super) fn run(folder: &Path, _name: &str, _place: &Place, _body: fn() -> Result<(), String>) -> ! {
    let verdict = "unsuited\n0\nthat needs Linux on x86-64 or AArch64";
    std::process::exit(std::fs::write(folder.join("verdict"), verdict).is_err().into())
}
