//! Tasks and threads as one wait-for graph, and the orders in which tasks take async locks.

mod build;
mod graph;
pub(crate) mod order;
mod trail;

pub(crate) use build::graph_of;
pub(crate) use graph::{Blocker, Graph, Link, Node, State, Tie, Wait, What, Who};
pub(crate) use trail::{Leaf, Trail, Trails};
