//! The dependencies between live locks, kept at the lock that was wanted.
//!
//! Each lock has a height that is above all the locks that it was taken under, so a dependency that agrees with the
//! heights cannot close a circle and needs no search. Locks on a harmless circle are tangled, and may be level.
//!
//! A new lock's first dependency may name a held lock that was never entered, and that nobody will take out when it is
//! dropped. That one gets a *stand-in* node, which lasts while such a dependency does, or until the lock is entered.
//!
//! The process has one graph, and each schedule its own. All of it is read and written under the graph's one mutex,
//! which is never held while the user's code or the global allocator runs.

use super::crowd::Crowd;
use super::dependencies::Dependencies;
use super::dependency::{Dependency, Held};
use crate::base::{Label, Map, Noun, sort_by, sys_map, sys_vec, sys_vec_of};
use crate::records::holds::{Hold, Mode};
use std::num::NonZeroU64;

/// Room between new heights, so that moving one lock seldom moves the rest.
const SPACING: i64 = 1 << 28;
/// A lock keeps every set that it is taken under, up to this many. After that its [`Crowd`] chooses.
const MANY_SETS: usize = 64;
/// Sets of more locks than this share most of their memory, and are all kept.
const DEEP: usize = 32;

pub(crate) struct Node {
    pub label: Label,
    pub height: i64,
    /// Other locks have been taken under it.
    is_source: bool,
    pub tangled: bool,
    pub dependencies: Dependencies,
    crowd: Crowd,
    /// The size at which the dependencies on dropped locks are next cleared out.
    sweep_at: u32,
    /// `Graph::dropped` at the last sweep.
    swept: u32,
    /// In a stand-in, how many nodes lean on it. Otherwise 0.
    leaned_on_by: u32,
    /// The id of the stand-in that its first dependency names.
    leans_on: Option<NonZeroU64>,
}

impl Node {
    fn new(label: Label, height: i64, swept: u32) -> Node {
        Node {
            label,
            height,
            is_source: false,
            tangled: false,
            dependencies: Dependencies::new(),
            crowd: Crowd::new(),
            sweep_at: 16,
            swept,
            leaned_on_by: 0,
            leans_on: None,
        }
    }
}

pub(crate) struct Graph {
    pub nodes: Map<Node>,
    furthest_height: i64,
    /// How many locks have left the graph. It may wrap round.
    dropped: u32,
}

pub(crate) enum Addition {
    /// The graph had it, or has taken it without looking because it agrees with the heights.
    Known,
    /// It is new, but other sets have told all that it would.
    Covered,
    Added(Added),
}

pub(crate) struct Added {
    key: u64,
    /// It goes against the heights, so a circle through it has to be searched for.
    pub may_close_circle: bool,
    /// It writes a lock that is on a circle, so it may make an old read of that lock wait.
    pub may_block_reads: bool,
}

/// The next height beyond all others. After a billion, new ones lie close together, and cost more reordering.
fn next_far_height(furthest_height: &mut i64) -> i64 {
    *furthest_height += if *furthest_height < SPACING << 30 { SPACING } else { 1 };
    *furthest_height
}

impl Graph {
    pub const fn new() -> Graph {
        Graph { nodes: sys_map(), furthest_height: 0, dropped: 0 }
    }

    /// Keeps the table's memory.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.furthest_height = 0;
    }

    /// The node of a lock whose drop will remove it. One with no dependencies yet is lowest of all.
    #[inline]
    fn node(&mut self, id: u64, label: Label) -> &mut Node {
        let node = self
            .nodes
            .entry(id)
            .or_insert_with(|| Node::new(label, -next_far_height(&mut self.furthest_height), self.dropped));
        if node.leaned_on_by != 0 {
            node.leaned_on_by = 0;
            node.label = label;
        }
        node
    }

    fn node_at(&mut self, id: u64) -> &mut Node {
        self.nodes.get_mut(&id).expect("it was found in the graph")
    }

    pub fn remove(&mut self, id: u64) {
        let Some(node) = self.nodes.remove(&id) else { return };
        self.dropped = self.dropped.wrapping_add(1);
        if let Some(id) = node.leans_on
            && let Some(stand_in) = self.nodes.get_mut(&id.get()).filter(|node| node.leaned_on_by != 0)
        {
            stand_in.leaned_on_by -= 1;
            if stand_in.leaned_on_by == 0 {
                self.nodes.remove(&id.get());
            }
        }
    }

    /// Adds the dependency that the lock `id` was first taken with. Its newest hold need not have been entered.
    pub fn add_first(&mut self, id: u64, label: Label, first: &Dependency) {
        let held = first.newest.filter(|&(mode, _)| mode != Mode::Init).and(NonZeroU64::new(first.newest_id));
        if let Some(held) = held
            && self.nodes.get(&held.get()).is_none_or(|node| node.leaned_on_by != 0)
            && self.node(id, label).leans_on.replace(held).is_none()
        {
            let stand_in =
                || Node::new(Label::new(Noun::Mutex, None), -next_far_height(&mut self.furthest_height), self.dropped);
            self.nodes.entry(held.get()).or_insert_with(stand_in).leaned_on_by += 1;
        }
        if let Some(source) = held.and_then(|held| self.nodes.get_mut(&held.get())) {
            source.is_source = true;
        }
        self.add(id, label, first);
    }

    /// Enters a lock under which another is taken. Returns whether that is the first time.
    #[inline]
    pub fn add_source(&mut self, hold: &Hold) -> bool {
        if self.nodes.get(&hold.id).is_some_and(|node| node.is_source && node.leaned_on_by == 0) {
            return false;
        }
        self.node(hold.id, hold.label).is_source = true;
        true
    }

    /// Adds a dependency of the lock `id` without a look at the others, if that lock has many already, and this one
    /// holds a single lock and agrees with the heights. Returns whether it did.
    #[inline]
    pub fn append(&mut self, id: u64, dependency: &Dependency) -> bool {
        let is_entered = |held: &&Node| held.is_source && held.leaned_on_by == 0;
        let Some(&Node { height, .. }) = self.nodes.get(&dependency.newest_id).filter(is_entered) else { return false };
        let Some(node) = self.nodes.get_mut(&id).filter(|node| node.height > height && !node.tangled) else {
            return false;
        };
        let is_taken = node.dependencies.append(dependency);
        if is_taken && node.dependencies.len() >= node.sweep_at as usize {
            self.sweep(id);
        }
        is_taken
    }

    /// Adds a dependency of the lock `id`. Every lock that it holds has been entered as a source.
    pub fn add(&mut self, id: u64, label: Label, dependency: &Dependency) -> Addition {
        if self.append(id, dependency) {
            return Addition::Known;
        }
        let mut node = self.node(id, label);
        if node.dependencies.len() >= node.sweep_at as usize {
            self.sweep(id);
            node = self.node(id, label);
        }
        let Some(key) = node.dependencies.vacancy(label, dependency) else { return Addition::Known };
        let is_crowded = dependency.below.is_some() && node.dependencies.len() >= MANY_SETS;
        if is_crowded && dependency.holds().nth(DEEP).is_none() && !node.crowd.admits(dependency) {
            return Addition::Covered;
        }
        node.dependencies.insert(key, dependency);
        if !node.is_source {
            // Nothing has to be above it, so it can go above all that there is.
            let top = next_far_height(&mut self.furthest_height);
            self.node(id, label).height = top;
            return Addition::Added(Added { key, may_close_circle: false, may_block_reads: false });
        }

        let height = node.height;
        let was_tangled = node.tangled;
        let may_close_circle =
            self.sources(dependency).any(|(_, source)| source.height >= height) && self.reorder(id, dependency);
        let writes = label.noun == Noun::RwLock && dependency.mode.writes();
        Addition::Added(Added { key, may_close_circle, may_block_reads: writes && (was_tangled || may_close_circle) })
    }

    pub fn withdraw(&mut self, id: u64, added: &Added) {
        if let Some(node) = self.nodes.get_mut(&id) {
            node.dependencies.remove(added.key);
        }
    }

    /// The holds of a dependency of the lock `id` about which there is nothing more to learn.
    pub fn settled(&self, id: u64, dependency: &Dependency) -> impl Iterator<Item = Held> {
        let crowd = &self.nodes[&id].crowd;
        dependency.holds().take_while(|_| !crowd.is_empty()).filter(move |held| crowd.is_settled(held, dependency))
    }

    /// The live locks that `dependency` holds.
    #[inline]
    fn sources<'a>(&'a self, dependency: &'a Dependency) -> impl Iterator<Item = (u64, &'a Node)> {
        dependency.holds().filter_map(|held| Some((held.id, self.nodes.get(&held.id)?)))
    }

    /// Restores the heights after `dependency` was added to `id`. Returns whether it may lie on a circle.
    #[cold]
    fn reorder(&mut self, id: u64, dependency: &Dependency) -> bool {
        let Node { height, tangled, .. } = self.nodes[&id];
        let mut open =
            sys_vec_of(self.sources(dependency).filter(|(_, node)| node.height >= height).map(|(source, _)| source));
        if open.iter().all(|source| tangled && self.nodes[source].tangled && self.nodes[source].height == height) {
            return true;
        }
        // The region is what has to move below `id`, and `floor` the highest lock that it has to stay above.
        let mut region = sys_map();
        let mut floor = height.saturating_sub(SPACING);
        while let Some(lock) = open.pop() {
            if region.insert(lock, ()).is_some() {
                continue;
            }
            for earlier in self.nodes[&lock].dependencies.values() {
                for (source, node) in self.sources(earlier) {
                    if node.height >= height {
                        open.push(source);
                    } else {
                        floor = floor.max(node.height);
                    }
                }
            }
        }
        let is_circular = region.contains_key(&id);
        if is_circular {
            for lock in region.keys() {
                self.node_at(*lock).tangled = true;
            }
        }
        let step = (height - floor) / (region.len() as i64 + 1);
        if is_circular || step == 0 {
            self.lower_sources(id);
        } else {
            self.spread(&region, floor, step);
        }
        is_circular
    }

    /// Gives the locks of `region` heights above `floor`, `step` apart, in the order that they have.
    fn spread(&mut self, region: &Map<()>, floor: i64, step: i64) {
        let mut locks = sys_vec_of(region.keys().map(|&lock| (self.nodes[&lock].height, lock)));
        sort_by(&mut locks, |&(height, _)| height.abs_diff(i64::MIN).into());
        for (group, number) in locks.chunk_by(|one, other| one.0 == other.0).zip(1..) {
            for &(_, lock) in group {
                self.node_at(lock).height = floor + number * step;
            }
        }
    }

    /// Moves down, breadth first, whatever is not below the locks that were taken under it.
    fn lower_sources(&mut self, id: u64) {
        let mut round = sys_map();
        let mut moves = sys_vec();
        round.insert(id, ());
        while !round.is_empty() {
            for (lock, ()) in round.drain() {
                let node = &self.nodes[&lock];
                for (source, source_node) in node.dependencies.values().flat_map(|dependency| self.sources(dependency))
                {
                    let limit = node.height - i64::from(!(node.tangled && source_node.tangled));
                    if source_node.height > limit {
                        moves.push((source, limit));
                    }
                }
            }
            for (source, limit) in moves.drain(..) {
                let node = self.node_at(source);
                node.height = node.height.min(limit);
                round.insert(source, ());
            }
        }
    }

    /// Drops the dependencies that say nothing more, now that some of their locks are gone or since they came twice.
    #[cold]
    fn sweep(&mut self, id: u64) {
        let Some(mut node) = self.nodes.remove(&id) else { return };
        let is_alive = |lock: u64| lock == id || self.nodes.contains_key(&lock);
        if node.swept != self.dropped {
            node.dependencies.forget_dropped(node.label, is_alive);
            node.crowd.forget_dropped(is_alive);
        }
        node.dependencies.forget_repeats(node.label);
        node.swept = self.dropped;
        node.sweep_at = u32::try_from(2 * node.dependencies.len() + 16).unwrap_or(u32::MAX);
        self.nodes.insert(id, node);
    }
}
