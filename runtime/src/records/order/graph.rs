//! The dependencies between live locks, kept at the lock that was wanted.
//!
//! Each lock has a height that is above all the locks that it was taken under, so a dependency that agrees with the
//! heights cannot close a circle and needs no search. Locks on a harmless circle are tangled, and may be level.
//!
//! The process has one graph, and each schedule its own. All of it is read and written under the graph's one mutex,
//! which is never held while the user's code or the global allocator runs.

use super::crowd::Crowd;
use super::dependency::{Dependency, Held};
use crate::base::config::UNDER_TOOL;
use crate::base::{Label, Map, Noun, fold, sort_by, sys_map, sys_vec};
use crate::records::holds::Hold;

/// Room between new heights, so that moving one lock seldom moves the rest.
const SPACING: i64 = 1 << 28;
/// A read waits for a read only behind a third thread's write, so three threads per dependency tell all.
const WITNESSES: u64 = 3;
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
    pub dependencies: Map<Dependency>,
    crowd: Crowd,
    /// The size at which the dependencies on dropped locks are next cleared out.
    sweep_at: u32,
    /// `Graph::dropped` at the last sweep.
    swept: u32,
}

pub(crate) struct Graph {
    pub nodes: Map<Node>,
    reach: i64,
    /// How many locks have left the graph. It may wrap round.
    dropped: u32,
}

pub(crate) enum Addition {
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

/// Where `dependency`, whose set has this `hash`, belongs among a lock's; `None` if it adds nothing.
#[inline]
fn vacancy(known: &Map<Dependency>, label: Label, hash: u64, dependency: &Dependency) -> Option<u64> {
    let thread_matters = UNDER_TOOL || label.noun == Noun::RwLock || dependency.holds_any_shared();
    let who = &dependency.who;
    let mut replaceable = None;
    for witness in 0..if thread_matters { WITNESSES } else { 1 } {
        let key = fold(hash, witness << 3 | dependency.mode as u64);
        let Some(old) = known.get(&key) else { return Some(key) };
        if !thread_matters {
            break;
        }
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

/// The next height beyond all others. After a billion, new ones lie close together, and cost more reordering.
fn reach_further(reach: &mut i64) -> i64 {
    *reach += if *reach < SPACING << 30 { SPACING } else { 1 };
    *reach
}

impl Graph {
    pub const fn new() -> Graph {
        Graph { nodes: sys_map(), reach: 0, dropped: 0 }
    }

    /// The lock's node. One with no dependencies yet is lowest of all.
    #[inline]
    fn node(&mut self, id: u64, label: Label) -> &mut Node {
        self.nodes.entry(id).or_insert_with(|| Node {
            label,
            height: -reach_further(&mut self.reach),
            is_source: false,
            tangled: false,
            dependencies: sys_map(),
            crowd: Crowd::new(),
            sweep_at: 16,
            swept: self.dropped,
        })
    }

    pub fn remove(&mut self, id: u64) {
        if self.nodes.remove(&id).is_some() {
            self.dropped = self.dropped.wrapping_add(1);
        }
    }

    /// Enters a lock under which another is taken. Returns whether that is the first time.
    #[inline]
    pub fn add_source(&mut self, hold: &Hold) -> bool {
        !std::mem::replace(&mut self.node(hold.id, hold.label).is_source, true)
    }

    /// Adds a dependency of the lock `id`. Every lock that it holds has been entered as a source.
    pub fn add(&mut self, id: u64, label: Label, dependency: &Dependency) -> Addition {
        let mut node = self.node(id, label);
        if node.dependencies.len() >= node.sweep_at as usize {
            self.sweep(id);
            node = self.node(id, label);
        }
        let Some(key) = vacancy(&node.dependencies, label, dependency.hash(), dependency) else {
            return Addition::Known;
        };
        let is_crowded = dependency.below.is_some() && node.dependencies.len() >= MANY_SETS;
        if is_crowded && dependency.holds().nth(DEEP).is_none() && !node.crowd.admits(dependency) {
            return Addition::Covered;
        }
        node.dependencies.insert(key, dependency.clone());
        if !node.is_source {
            // Nothing has to be above it, so it can go above all that there is.
            let top = reach_further(&mut self.reach);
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
            node.dependencies.remove(&added.key);
        }
    }

    /// The holds of a covered dependency of the lock `id` about which there is nothing more to learn.
    pub fn settled(&self, id: u64, dependency: &Dependency) -> impl Iterator<Item = Held> {
        let crowd = &self.nodes[&id].crowd;
        dependency.holds().filter(move |held| crowd.is_settled(held, dependency))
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
        let mut open = sys_vec();
        open.extend(self.sources(dependency).filter(|(_, node)| node.height >= height).map(|(source, _)| source));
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
        for lock in region.keys().filter(|_| is_circular) {
            self.nodes.entry(*lock).and_modify(|node| node.tangled = true);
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
        let mut locks = sys_vec();
        locks.extend(region.keys().map(|&lock| (self.nodes[&lock].height, lock)));
        sort_by(&mut locks, |&(height, _)| height.abs_diff(i64::MIN).into());
        for (level, height) in locks.chunk_by(|one, other| one.0 == other.0).zip(1..) {
            for &(_, lock) in level {
                self.nodes.entry(lock).and_modify(|node| node.height = floor + height * step);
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
    #[cold]
    fn sweep(&mut self, id: u64) {
        let Some(mut node) = self.nodes.remove(&id) else { return };
        let is_alive = |lock: u64| lock == id || self.nodes.contains_key(&lock);
        if node.swept != self.dropped {
            let mut kept = sys_map();
            for (_, dependency) in node.dependencies.drain() {
                let live = || dependency.holds().filter(|held| is_alive(held.id));
                let is_whole = live().count() == dependency.holds().count();
                let is_writer = node.label.noun == Noun::RwLock && dependency.mode.writes();
                // A remnant keeps its dropped locks as gates, so it must not stand in for the same set without them.
                let hash = live().map(|held| held.hash()).fold(u64::from(!is_whole), u64::wrapping_add);
                if (is_writer || live().next().is_some())
                    && let Some(key) = vacancy(&kept, node.label, hash, &dependency)
                {
                    kept.insert(key, dependency);
                }
            }
            node.dependencies = kept;
            node.crowd.forget_dropped(is_alive);
        }
        node.swept = self.dropped;
        node.sweep_at = u32::try_from(2 * node.dependencies.len() + 16).unwrap_or(u32::MAX);
        self.nodes.insert(id, node);
    }
}
