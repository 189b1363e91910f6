//! obligo and the heap. These tests replace the allocator, so they have a binary of their own.

#[path = "../common/mod.rs"]
mod common;
mod counting;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod fast_path;
mod locking;
