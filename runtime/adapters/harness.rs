//! Stands in for libtest, so that every test runs under the monitor, whatever attribute made it.
//!
//! rustc ends each test binary with a call of `test::test_main_static`, and `cargo obligo` passes this crate as `test`.
//! libtest is unstable, so this crate alone is built with `RUSTC_BOOTSTRAP`, and it is kept as thin as can be.

#![feature(test)]

extern crate test as libtest;

pub use libtest::*;
