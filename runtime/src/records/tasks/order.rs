//! The orders in which tasks have taken async locks, among themselves and with blocking ones.

use super::lock::AsyncLock;
use super::taking::{Nesting, Taking};
use super::task::TaskRef;
use crate::base::{Map, Shared, SysVec, locked, sys_map, sys_vec, sys_vec_of};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// A task waited for a lock while it held `outer`. At least one of the two is async.
pub(crate) struct Dependency {
    pub task: TaskRef,
    pub outer: Taking,
    pub nesting: Nesting,
    /// Its calls have shown that the two locks may have been held side by side, or under a timeout.
    pub is_uncertain: AtomicBool,
}

pub(super) struct Graph {
    /// By the key of the outer lock, and then of the inner one.
    dependencies: Map<Map<SysVec<Shared<Dependency>>>>,
    /// By the key of an inner lock: the keys of its outer ones.
    outers: Map<Map<()>>,
}

pub(super) static GRAPH: Mutex<Graph> = Mutex::new(Graph::new());

impl Graph {
    pub const fn new() -> Graph {
        Graph { dependencies: sys_map(), outers: sys_map() }
    }
}

/// Two locks are seldom nested in more ways than this, and further ways are not learned.
const MOST_FOR_A_PAIR: usize = 8;
/// The drop of a blocking lock goes unseen here. So an async lock with this many neighbours gets no more blocking ones.
const MOST_NEIGHBOURS: usize = 256;

impl Dependency {
    pub fn inner(&self) -> &Taking {
        &self.nesting.inner
    }

    fn repeats(&self, other: &Dependency) -> bool {
        self.outer.place() == other.outer.place()
            && self.inner().place() == other.inner().place()
            && self.nesting.gates == other.nesting.gates
            && self.nesting.was_suspended == other.nesting.was_suspended
    }
}

/// Enters the dependency, and returns it if it is new.
pub(crate) fn add(dependency: Dependency) -> Option<Shared<Dependency>> {
    let outer = dependency.outer.key();
    let inner = dependency.inner().key();
    let mut graph = locked(&GRAPH);
    for lock in [&dependency.outer, dependency.inner()].into_iter().filter_map(Taking::async_lock) {
        // A lock that is dropped from now on sees this flag. One that has been dropped is in no circle any more.
        lock.is_ordered.store(true, SeqCst);
        if lock.is_closed() {
            return None;
        }
    }
    let blocking_neighbours = match (&dependency.outer, dependency.inner()) {
        (Taking::Blocking { .. }, _) => graph.outers.get(&inner).map_or(0, Map::len),
        (_, Taking::Blocking { .. }) => graph.dependencies.get(&outer).map_or(0, Map::len),
        _ => 0,
    };
    if blocking_neighbours >= MOST_NEIGHBOURS {
        return None;
    }
    let known = graph.dependencies.entry(outer).or_default().entry(inner).or_insert_with(sys_vec);
    if known.len() == MOST_FOR_A_PAIR || known.iter().any(|other| other.repeats(&dependency)) {
        return None;
    }
    let dependency = Shared::new(dependency);
    known.push(dependency.clone());
    graph.outers.entry(inner).or_default().insert(outer, ());
    Some(dependency)
}

/// The dependencies whose outer lock has this key.
pub(crate) fn under(lock: u64) -> SysVec<Shared<Dependency>> {
    let graph = locked(&GRAPH);
    sys_vec_of(graph.dependencies.get(&lock).into_iter().flat_map(Map::values).flatten().cloned())
}

/// Whether any lock was held while the one with this key was waited for.
pub(crate) fn has_outer(lock: u64) -> bool {
    locked(&GRAPH).outers.contains_key(&lock)
}

/// Removes all that is known of a lock that has been closed.
pub(crate) fn forget(lock: &AsyncLock) {
    if !lock.is_ordered.load(SeqCst) {
        return;
    }
    let key = lock.key();
    let graph = &mut *locked(&GRAPH);
    for &inner in graph.dependencies.remove(&key).iter().flat_map(Map::keys) {
        unlink(&mut graph.outers, inner, key);
    }
    for &outer in graph.outers.remove(&key).iter().flat_map(Map::keys) {
        unlink(&mut graph.dependencies, outer, key);
    }
}

fn unlink<V>(links: &mut Map<Map<V>>, from: u64, to: u64) {
    let Some(neighbours) = links.get_mut(&from) else { return };
    neighbours.remove(&to);
    if neighbours.is_empty() {
        links.remove(&from);
    }
}
