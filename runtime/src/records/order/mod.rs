//! What has been learned about lock order. Each acquisition under other locks is a [`Dependency`].
//!
//! Few acquisitions get as far as the [`Graph`] and its lock. A lock remembers the last set of held locks that it was
//! checked under, an actor remembers recent pairs in its [`OrderCache`], and a new lock carries its first dependency
//! itself: it cannot be in a circle before something has been taken under it.

mod cache;
mod crowd;
mod dependencies;
mod dependency;
mod graph;
mod history;
mod known;
mod spare;

pub(crate) use cache::{OrderCache, Recent};
pub(crate) use crowd::pair_key;
pub(crate) use dependency::{Dependency, Held, Link, Pattern};
pub(crate) use graph::{Added, Addition, Graph, Node};
pub(crate) use spare::{First, Occasion};
