//! The explorer, through its public API. The ignored tests are the long ones: run them with `--release`.

mod determinism;
mod environment;
mod primitives;
mod programs;
mod reduction;
mod replay;
mod search;
mod soundness;
mod specifications;
mod support;
mod time;
mod unedited;
mod watch;
