//! One [`Report`] value; text, JSON and HTML are views of it. Nothing here knows the monitor.

mod kind;
mod model;

pub use kind::Kind;
pub use model::Report;
pub(crate) use model::*;
