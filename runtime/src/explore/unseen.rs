//! What threads may share without the explorer seeing it, so that no search of them is complete.

use crate::base::config::UNDER_TOOL;
use crate::report::words;
use std::sync::OnceLock;

const MOST_NAMED: usize = 3;

/// The crates of this program whose atomics are not obligo's, as a phrase. Only `cargo obligo` knows them, and it
/// lists them in a file beside the executable.
pub(super) fn atomics() -> Option<&'static str> {
    static CRATES: OnceLock<Option<String>> = OnceLock::new();
    if UNDER_TOOL { CRATES.get_or_init(read_list).as_deref() } else { None }
}

fn read_list() -> Option<String> {
    let file = std::env::current_exe().ok()?.with_extension("std-atomics");
    let list = std::fs::read_to_string(file).ok().filter(|list| !list.trim().is_empty());
    let list = list.or_else(|| std::env::var("OBLIGO_STD_ATOMICS").ok())?;
    let crates: Vec<String> = list.split_whitespace().map(|name| format!("`{name}`")).collect();
    Some(words::listed(&crates, MOST_NAMED))
}
