//! `cargo obligo` from outside, on small projects. They share one build of the runtime.

mod exploring;
mod findings;
#[cfg(target_os = "linux")]
mod interruption;
mod mistakes;
mod project;
mod surroundings;
mod swapping;
