//! Large programs and long runs: nothing is capped, nothing grows without bound, and no race makes a false report.

#[path = "../common/mod.rs"]
mod common;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod memory;
mod sizes;
mod token;
