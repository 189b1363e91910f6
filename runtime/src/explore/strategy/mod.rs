//! The ways to pick schedules, one to a file.

mod breadth_first;
mod causality;
mod common;
mod depth_first;
mod pct;
mod rng;
mod same_code;
mod script;
mod tree;
mod uniform;

pub(super) use breadth_first::BreadthFirst;
pub(super) use common::{Divergence, Strategy, Systematic, usual};
pub(super) use depth_first::DepthFirst;
pub(super) use pct::Pct;
pub(super) use rng::Rng;
pub(super) use same_code::{SameCode, Waking};
pub(super) use script::{Choice, Deviation, Exact, Lenient};
pub(super) use tree::Tree;
pub(super) use uniform::Uniform;
