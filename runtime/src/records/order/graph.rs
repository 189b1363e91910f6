//! The dependencies between live locks, kept at the lock that was wanted.
//!
//! Each lock has a height that is above all the locks that it was taken under, so a dependency that agrees with the
//! heights cannot close a circle and needs no search. Locks on a harmless circle are tangled, and may be level.
//!
//! The process has one graph, and each schedule its own. All of it is read and written under the graph's one mutex,
//! which is never held while the user's code or the global allocator runs.

use super::dependency::{Dependency, shape_of};
use crate::base::config::UNDER_TOOL;
use crate::base::{Label, Map, Noun, Shared, fold, sys_map, sys_vec};
use crate::records::holds::Hold;

/// Room between new heights, so that moving one lock seldom moves the rest.
const SPACING: i64 = 1 << 16;
/// A read waits for a read only behind a third thread's write, so three threads per dependency tell all.
const WITNESSES: u64 = 3;

pub(crate) struct Node {
    pub label: Label,
    pub height: i64,
    /// Other locks have been taken under it.
    is_source: bool,
    pub tangled: bool,
    pub dependencies: Map<Shared<Dependency>>,
    /// The size at which the dependencies on dropped locks are next cleared out.
    sweep_at: usize,
}

pub(crate) struct Graph {
    pub nodes: Map<Node>,
    reach: i64,
}

/// A dependency that the graph did not have.
pub(crate) struct Added {
    key: u64,
    /// It goes against the heights, so a circle through it has to be searched for.
    pub may_close_circle: bool,
}

/// Where `dependency` belongs among a lock's; `None` if it adds nothing.
fn vacancy(known: &Map<Shared<Dependency>>, label: Label, shape: u64, dependency: &Dependency) -> Option<u64> {
    let reads = label.noun == Noun::RwLock || dependency.context.as_ref().is_some_and(|link| link.reads);
    let count = if reads || UNDER_TOOL { WITNESSES } else { 1 };
    let who = &dependency.who;
    let mut replaceable = None;
    for key in (0..count).map(|n| fold(fold(shape, dependency.mode as u64), n)) {
        let Some(old) = known.get(&key) else { return Some(key) };
        // Whatever can still overlap with an earlier witness can overlap with this one too.
        let is_earlier = UNDER_TOOL && old.who.precedes(who);
        if old.who.id == who.id {
            return is_earlier.then_some(key);
        }
        if is_earlier {
            replaceable = Some(key);
        }
    }
    replaceable
}

impl Graph {
    pub const fn new() -> Graph {
        Graph { nodes: sys_map(), reach: 0 }
    }

    /// The lock's node. One with no dependencies yet is lowest of all.
    fn node(&mut self, id: u64, label: Label) -> &mut Node {
        self.reach += SPACING;
        let height = -self.reach;
        let new = || Node { label, height, is_source: false, tangled: false, dependencies: sys_map(), sweep_at: 16 };
        self.nodes.entry(id).or_insert_with(new)
    }

    pub fn remove(&mut self, id: u64) {
        self.nodes.remove(&id);
    }

    pub fn add_source(&mut self, hold: &Hold, first: Option<Shared<Dependency>>) {
        if let Some(first) = first {
            self.add_first(hold.id, hold.label, first);
        }
        self.node(hold.id, hold.label).is_source = true;
    }

    /// Adds the dependency that a lock was first taken with. Nothing was taken under it before, so it closes no circle.
    pub fn add_first(&mut self, id: u64, label: Label, first: Shared<Dependency>) {
        self.add(id, label, &first);
        self.sweep(id);
    }

    /// Adds a dependency of the lock `id`, unless it is known. A `sweep` should follow.
    pub fn add(&mut self, id: u64, label: Label, dependency: &Shared<Dependency>) -> Option<Added> {
        let top = self.reach + SPACING;
        let node = self.node(id, label);
        let shape = dependency.context.as_ref().map_or(0, |link| link.shape);
        let key = vacancy(&node.dependencies, label, shape, dependency)?;
        node.dependencies.insert(key, dependency.clone());
        if !node.is_source {
            node.height = top;
            return Some(Added { key, may_close_circle: false });
        }
        Some(Added { key, may_close_circle: self.reorder(id, dependency) })
    }

    pub fn withdraw(&mut self, id: u64, added: Added) {
        if let Some(node) = self.nodes.get_mut(&id) {
            node.dependencies.remove(&added.key);
        }
    }

    /// The live locks that `dependency` holds.
    fn sources<'a>(&'a self, dependency: &'a Dependency) -> impl Iterator<Item = (u64, &'a Node)> {
        dependency.holds().filter_map(|hold| Some((hold.id, self.nodes.get(&hold.id)?)))
    }

    /// Restores the heights after `dependency` was added to `id`. Returns whether it may lie on a circle.
    fn reorder(&mut self, id: u64, dependency: &Dependency) -> bool {
        let height = self.nodes[&id].height;
        let tangled = self.nodes[&id].tangled;
        let mut open = sys_vec();
        open.extend(self.sources(dependency).filter(|(_, node)| node.height >= height).map(|(source, _)| source));
        if open.iter().all(|source| tangled && self.nodes[source].tangled && self.nodes[source].height == height) {
            return !open.is_empty();
        }
        let mut region = sys_map();
        while let Some(lock) = open.pop() {
            if region.insert(lock, ()).is_none() {
                let sources = self.nodes[&lock].dependencies.values().flat_map(|earlier| self.sources(earlier));
                open.extend(
                    sources.filter(|(id, node)| node.height >= height && !region.contains_key(id)).map(|(id, _)| id),
                );
            }
        }
        let circular = region.contains_key(&id);
        for lock in region.keys().filter(|_| circular) {
            self.nodes.entry(*lock).and_modify(|node| node.tangled = true);
        }
        self.lower_sources(id);
        circular
    }

    /// Moves down, breadth first, whatever is not below the locks that were taken under it.
    fn lower_sources(&mut self, id: u64) {
        let mut round = sys_map();
        let mut moves = sys_vec();
        round.insert(id, ());
        while !round.is_empty() {
            for (lock, ()) in round.drain() {
                let node = &self.nodes[&lock];
                for (source, above) in node.dependencies.values().flat_map(|dependency| self.sources(dependency)) {
                    let limit = node.height - i64::from(!(node.tangled && above.tangled));
                    if above.height > limit {
                        moves.push((source, limit));
                    }
                }
            }
            for (source, limit) in moves.drain(..) {
                self.nodes.entry(source).and_modify(|node| node.height = node.height.min(limit));
                round.insert(source, ());
            }
        }
    }

    /// Drops the dependencies that say nothing more now that some of their locks are gone.
    pub fn sweep(&mut self, id: u64) {
        let node = &self.nodes[&id];
        if node.dependencies.len() < node.sweep_at {
            return;
        }
        let mut kept = sys_map();
        for dependency in node.dependencies.values() {
            let live = || dependency.holds().filter(|hold| self.nodes.contains_key(&hold.id));
            let is_whole = live().count() == dependency.holds().count();
            let is_writer = node.label.noun == Noun::RwLock && dependency.mode.writes();
            // A remnant keeps its dropped locks as gates, so it must not stand in for the same set without them.
            let shape = live().map(shape_of).fold(u64::from(!is_whole), u64::wrapping_add);
            if (is_writer || live().next().is_some())
                && let Some(key) = vacancy(&kept, node.label, shape, dependency)
            {
                kept.insert(key, dependency.clone());
            }
        }
        if let Some(node) = self.nodes.get_mut(&id) {
            node.sweep_at = 2 * kept.len() + 16;
            node.dependencies = kept;
        }
    }
}
