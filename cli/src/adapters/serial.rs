//! `serial_test`: a test that queues for `#[serial]`'s lock says so, since it waits in a timed loop that would keep
//! obligo from proving the holder's hang.

use super::shadow::{Insertion, Patch};

pub const LOSS: &str = "a hang in a `#[serial]` test is only found once no other test queues behind it";

pub fn patch() -> Patch {
    let queue = "let _queueing = ::__obligo_runtime::__tool::harness::queue();";
    let insertions =
        ["fn serial(", "fn start_parallel("].map(|name| Insertion::after("src/rwlock.rs", &[name, "{"], queue));
    Patch { module: None, insertions: insertions.into() }
}
