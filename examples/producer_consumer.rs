//! The producer/consumer program.
fn main() {}
