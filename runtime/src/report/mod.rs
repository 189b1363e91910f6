//! One [`Report`] value; text, JSON and HTML are views of it. Nothing here knows the monitor.

// Without the monitor no report is ever made, so most of the model is unused.
#![cfg_attr(not(feature = "monitor"), allow(dead_code, unused_imports))]

mod api;
mod kind;
mod model;

#[cfg(all(obligo_tool, feature = "monitor"))]
pub(crate) mod calls;
#[cfg(feature = "monitor")]
pub(crate) mod expression;
#[cfg(feature = "monitor")]
pub(crate) mod files;
#[cfg(feature = "monitor")]
mod frames;
#[cfg(feature = "monitor")]
mod json;
#[cfg(feature = "monitor")]
pub(crate) mod ledger;
#[cfg(feature = "monitor")]
mod libraries;
#[cfg(feature = "monitor")]
mod origin;
#[cfg(feature = "monitor")]
mod page;
#[cfg(feature = "monitor")]
mod source;
#[cfg(feature = "monitor")]
mod surroundings;
#[cfg(all(test, feature = "monitor"))]
mod tests;
#[cfg(feature = "monitor")]
mod text;
#[cfg(feature = "monitor")]
mod value;
#[cfg(feature = "monitor")]
pub(crate) mod words;

pub use kind::Kind;
#[cfg(feature = "monitor")]
pub(crate) use libraries::{Call, plumbing_library};
pub use model::Report;
pub(crate) use model::*;
#[cfg(feature = "monitor")]
pub(crate) use origin::Origin;
#[cfg(feature = "monitor")]
pub(crate) use surroundings::colour_of_stderr;
