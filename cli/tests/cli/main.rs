//! `cargo obligo` from outside, on small projects. They share one build of the runtime.

// Elsewhere a wait is never proved orphaned, and these tests' hangs would be real.
#![cfg(target_os = "linux")]

mod exploring;
mod failing;
mod fallbacks;
mod findings;
mod interruption;
mod kernel;
mod locks;
mod mistakes;
mod project;
mod streams;
mod surroundings;
mod swapping;
mod tasks;
