//! Programs with no annotations: each hang and inversion is reported, and nothing else is.

mod allowed;
#[path = "../common/mod.rs"]
mod common;
mod correct;
mod deadlocks;
mod histories;
mod inversions;
mod nesting;
#[cfg(all(target_os = "linux", not(obligo_portable)))]
mod orphans;
mod parking_lot;
