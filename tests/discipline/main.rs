//! The credit discipline, through the public API. `docs/rules.md` states each rule that is tested here.

#[path = "../common/mod.rs"]
mod common;
mod examples;
mod ledger;
mod misuse;
mod model;
mod placement;
mod rules;
mod shapes;
mod stock;
mod streams;
