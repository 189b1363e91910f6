//! The insertions in lock_api. They only pass the user's line on to the raw lock, as its newer mutexes do themselves.

use super::track_callers;
use crate::adapters::shadow::{Library, Patch};

pub const LOSS: &str = "an allowed inversion cannot name a parking_lot lock by the line that takes it";

/// The first release of 0.4 that has `#[track_caller]`.
const FIRST_TRACKING_PATCH: u64 = 14;

/// `None` where nothing is needed.
pub fn patch(library: &Library) -> Option<Patch> {
    let patch_number = library.version.strip_prefix("0.4.").and_then(|number| number.parse::<u64>().ok());
    let files: &[&str] = match patch_number {
        Some(..FIRST_TRACKING_PATCH) => &["src/mutex.rs", "src/rwlock.rs"],
        None if library.is_in_series("0.5") => &["src/condvar.rs"],
        _ => return None,
    };
    Some(Patch { module: None, insertions: files.iter().flat_map(|file| track_callers(file)).collect() })
}
