//! The insertions in dashmap, from the version that gave its shards a lock of their own.

use super::{Edits, READ, RECURSIVE_READ, WRITE, track_callers};
use crate::adapters::shadow::{Insertion, Patch};

pub fn patch() -> Patch {
    let files = [shard(), map(), track_callers("src/set.rs").into(), track_callers("src/iter.rs").into()];
    Patch { module: Some("locks/dashmap.rs"), insertions: files.into_iter().flatten().collect() }
}

fn shard() -> Vec<Insertion> {
    let mut edits = Edits::new("src/lock.rs", "shard_extras");
    edits.add_field("RawRwLock", "const INIT", "Shard", "new()");
    // A reader never waits for a writer that is only queued.
    for (access, mode) in [("exclusive", WRITE), ("shared", RECURSIVE_READ)] {
        edits.acquires(&format!("lock_{access}"), mode);
        edits.tries(&format!("try_lock_{access}"), mode);
        edits.releases(&format!("unlock_{access}"), mode);
    }
    edits.if_present(|edits| edits.downgrades("downgrade", WRITE, READ));
    edits.publish_parking("&*self.obligo");
    edits.finish()
}

fn map() -> Vec<Insertion> {
    let mut edits = Edits::new("src/lib.rs", "no_extras");
    let constructor = ["fn with_capacity_and_hasher_and_shard_amount(", ".collect();"];
    edits.after(&constructor, "let shards: Box<[_]> = shards; obligo::unite!(shards);");
    edits.before(&["fn clone(", "{", "Self {"], "obligo::unite!(inner_shards);");
    // Iterators and `retain` name their shards otherwise. They visit each, so a conflict is sure to block them.
    for (call, mode) in [("self._yield_write_shard(idx)", WRITE), ("self._yield_read_shard(idx)", RECURSIVE_READ)] {
        let check = format!("obligo::Shard::access_by_key(idx, {mode}, |index| &self.shards[index].raw().obligo);");
        edits.insertions.push(Insertion::before(edits.file, &[call], check).every());
    }
    edits.finish()
}
