//! `cargo obligo`.
fn main() {}
