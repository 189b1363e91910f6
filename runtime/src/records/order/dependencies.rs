//! The dependencies of one lock, with no more witnesses of each than can matter.

use super::dependency::Dependency;
use crate::base::config::UNDER_TOOL;
use crate::base::{Label, Map, Noun, SysVec, fold, sys_map, sys_vec};

/// A read waits for a read only behind a third thread's write, so three threads per dependency tell all.
const WITNESSES: u64 = 3;
/// With this many in its table, a lock puts further pairs in its list.
const MANY: usize = 28;

pub(crate) struct Dependencies {
    table: Map<Dependency>,
    /// Those under a single lock that needed no search. In a large table each would cost two cache misses, so they are
    /// appended unseen, and their repeats are cleared out in bulk.
    list: SysVec<Dependency>,
}

impl Dependencies {
    pub(super) const fn new() -> Dependencies {
        Dependencies { table: sys_map(), list: sys_vec() }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.table.len() + self.list.len()
    }

    /// Some may come twice.
    #[inline]
    pub fn values(&self) -> impl Iterator<Item = &Dependency> {
        self.table.values().chain(&self.list)
    }

    /// Puts a dependency that needs no search in the list, if it belongs there. Returns whether it did.
    #[inline]
    pub(super) fn append(&mut self, dependency: &Dependency) -> bool {
        let belongs = self.table.len() >= MANY && dependency.below.is_none();
        if belongs {
            self.list.push(dependency.clone());
        }
        belongs
    }

    /// The key for `dependency` in the table; `None` if it adds nothing to that.
    #[inline]
    pub(super) fn vacancy(&self, label: Label, dependency: &Dependency) -> Option<u64> {
        vacancy(label, dependency.hash(), dependency, |key| self.table.get(&key))
    }

    #[inline]
    pub(super) fn insert(&mut self, key: u64, dependency: &Dependency) {
        self.table.insert(key, dependency.clone());
    }

    pub(super) fn remove(&mut self, key: u64) {
        self.table.remove(&key);
    }

    pub(super) fn forget_dropped(&mut self, label: Label, is_alive: impl Fn(u64) -> bool) {
        let is_writer = |dependency: &Dependency| label.noun == Noun::RwLock && dependency.mode.writes();
        let mut kept = sys_map();
        let mut keep = |dependency: Dependency| {
            let live = || dependency.holds().filter(|held| is_alive(held.id));
            let is_whole = live().count() == dependency.holds().count();
            // A remnant keeps its dropped locks as gates, so it must not stand in for the same set without them.
            let hash = live().map(|held| held.hash()).fold(u64::from(!is_whole), u64::wrapping_add);
            if (is_writer(&dependency) || live().next().is_some())
                && let Some(key) = vacancy(label, hash, &dependency, |key| kept.get(&key))
            {
                kept.insert(key, dependency);
            }
        };
        for (_, dependency) in self.table.drain() {
            keep(dependency);
        }
        for dependency in std::mem::replace(&mut self.list, sys_vec()) {
            if is_alive(dependency.newest_id) { self.list.push(dependency) } else { keep(dependency) }
        }
        self.table = kept;
    }

    pub(super) fn forget_repeats(&mut self, label: Label) {
        let mut positions: Map<usize> = sys_map();
        positions.reserve(self.list.len());
        let mut kept = 0;
        for next in 0..self.list.len() {
            let dependency = &self.list[next];
            let find = |key: u64| positions.get(&key).map(|&position| &self.list[position]);
            let Some(key) = vacancy(label, dependency.hash(), dependency, find) else { continue };
            let position = *positions.entry(key).or_insert(kept);
            self.list.swap(position, next);
            kept += usize::from(position == kept);
        }
        self.list.truncate(kept);
    }
}

/// Where `dependency`, whose set has this `hash`, belongs among those that `find` has; `None` if it adds nothing.
#[inline]
fn vacancy<'a>(
    label: Label,
    hash: u64,
    dependency: &Dependency,
    find: impl Fn(u64) -> Option<&'a Dependency>,
) -> Option<u64> {
    let thread_matters = UNDER_TOOL || label.noun == Noun::RwLock || dependency.holds_any_shared();
    let who = &dependency.who;
    let mut replaceable = None;
    for witness in 0..if thread_matters { WITNESSES } else { 1 } {
        let key = fold(hash, witness << 3 | dependency.mode as u64);
        let Some(old) = find(key) else { return Some(key) };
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
