//! The dependencies between live locks, kept at the lock that was wanted.
//!
//! Each lock has a height that is above all the locks that it was taken under, so a dependency that agrees with the
//! heights cannot close a circle and needs no search. Locks on a harmless circle are tangled, and may be level.

use super::search::{self, Circle};
use super::{Dependency, shape_of};
use crate::base::{Label, Map, Noun, Shared, fold, sys_map, sys_vec};
use crate::monitor::held::Hold;

/// Room between new heights, so that moving one lock seldom moves the rest.
const SPACING: i64 = 1 << 16;
/// A read waits for a read only behind a third thread's write, so three threads per dependency tell all.
const WITNESSES: u64 = 3;

pub(super) struct Node {
    pub label: Label,
    pub height: i64,
    /// Other locks have been taken under it.
    is_source: bool,
    tangled: bool,
    pub dependencies: Map<Shared<Dependency>>,
    /// The size at which the dependencies on dropped locks are next cleared out.
    sweep_at: usize,
}

pub(in crate::monitor) struct Graph {
    pub(super) nodes: Map<Node>,
    reach: i64,
}

/// Where `dependency` belongs among a lock's; `None` if it adds nothing.
fn vacancy(known: &Map<Shared<Dependency>>, label: Label, shape: u64, dependency: &Dependency) -> Option<u64> {
    let thread_matters = label.noun == Noun::RwLock || dependency.context.as_ref().is_some_and(|link| link.reads);
    let keys = (0..if thread_matters { WITNESSES } else { 1 }).map(|n| fold(fold(shape, dependency.mode as u64), n));
    keys.take_while(|key| known.get(key).is_none_or(|old| old.who.id != dependency.who.id))
        .find(|key| !known.contains_key(key))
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

    pub(super) fn add_source(&mut self, hold: &Hold, first: Option<Shared<Dependency>>) {
        if let Some(first) = first {
            self.add_first(hold.id, hold.label, first);
        }
        self.node(hold.id, hold.label).is_source = true;
    }

    /// Adds the dependency that a lock was first taken with. Nothing was taken under it before, so it closes no circle.
    pub(super) fn add_first(&mut self, id: u64, label: Label, first: Shared<Dependency>) {
        let _ = self.add(id, label, first, &|_| true, true);
    }

    /// Adds a dependency, and says whether it was new. If it closes a circle, it is added only if `keep_anyway`.
    pub(super) fn add(
        &mut self,
        id: u64,
        label: Label,
        dependency: Shared<Dependency>,
        allowed: &dyn Fn(&Circle) -> bool,
        keep_anyway: bool,
    ) -> Result<bool, Circle> {
        let top = self.reach + SPACING;
        let node = self.node(id, label);
        let shape = dependency.context.as_ref().map_or(0, |link| link.shape);
        let Some(key) = vacancy(&node.dependencies, label, shape, &dependency) else { return Ok(false) };
        node.dependencies.insert(key, dependency.clone());
        let mut circle: Option<Circle> = None;
        if node.is_source {
            if self.reorder(id, &dependency) {
                circle = search::circle_through(self, id, &dependency, allowed);
            }
            if circle.is_none() && label.noun == Noun::RwLock && dependency.mode.writes() {
                circle = self.circle_behind_writer(id, allowed);
            }
        } else {
            node.height = top;
        }
        if circle.is_some() && !keep_anyway {
            self.node(id, label).dependencies.remove(&key);
        }
        self.sweep(id);
        circle.map_or(Ok(true), Err)
    }

    /// A new writer can make an old read of `id` wait.
    fn circle_behind_writer(&self, id: u64, allowed: &dyn Fn(&Circle) -> bool) -> Option<Circle> {
        let node = self.nodes.get(&id).filter(|node| node.tangled)?;
        let reads = node.dependencies.values().filter(|read| read.mode.queues_behind_writers());
        reads.into_iter().find_map(|read| search::circle_through(self, id, read, allowed))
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
                    moves.extend((above.height > limit).then_some((source, limit)));
                }
            }
            for (source, limit) in moves.drain(..) {
                self.nodes.entry(source).and_modify(|node| node.height = node.height.min(limit));
                round.insert(source, ());
            }
        }
    }

    /// Drops the dependencies that say nothing more now that some of their locks are gone.
    fn sweep(&mut self, id: u64) {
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
        self.nodes.entry(id).and_modify(|node| (node.sweep_at, node.dependencies) = (2 * kept.len() + 16, kept));
    }
}
