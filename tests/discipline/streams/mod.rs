//! Streams, and the obligations that travel through them.

mod misuse;
mod model;
mod panics;
mod pool;
mod rules;
mod script;
mod soundness;
