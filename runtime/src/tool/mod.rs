//! What the crates of `runtime/adapters` call. Only `cargo obligo` compiles this, and it is no public API.

pub mod harness;
pub mod locks;
mod program;
mod search;
pub mod tasks;
