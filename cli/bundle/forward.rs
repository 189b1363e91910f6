//! Compiled in place of a project's own copy of obligo or obligo-std, so that the process has one runtime.

#![allow(warnings)]

pub use ::forwarded::*;
