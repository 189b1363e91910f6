//! Looks for a circle of dependencies that could all be waiting at the same moment.
//!
//! They could if their sets of held locks can all be held at once. That is what keeps an inversion under a common
//! gate silent, and it makes the search exponential at worst, so it has a budget.

use crate::base::{Label, Map, SysVec, fold, locked, sort_by, sys_map, sys_vec, sys_vec_of};
use crate::records::order::{Added, Dependency, Graph, Held, Node};
use crate::records::{Hold, Mode};
use std::ptr;
use std::sync::Mutex;

/// How many dependencies one search may try after it has had to back out of a gate.
const BUDGET: usize = 1_000_000;

pub(super) static SEEN_PLACES: Mutex<Map<()>> = Mutex::new(sys_map());

/// One thread's part in a circle: it wants the lock `id`, and holds `held`, which the next one wants.
#[derive(Clone)]
pub(crate) struct Leg {
    pub dependency: Dependency,
    pub id: u64,
    pub label: Label,
    pub held: Hold,
    /// The write that would make this read wait for another read.
    pub writer: Option<Dependency>,
}

pub(crate) type Circle = SysVec<Leg>;

/// How many of the chosen dependencies hold each lock, by mode.
struct Claims(Map<[u32; 4]>);

impl Claims {
    fn admit(&self, dependency: &Dependency) -> bool {
        const MODES: [Mode; 4] = [Mode::Write, Mode::Read, Mode::Upgradable, Mode::Init];
        let clashes = |hold: &Held, counts: &[u32; 4]| {
            MODES.iter().any(|&mode| counts[mode as usize] > 0 && hold.mode.conflicts_with(mode))
        };
        !dependency.holds().any(|hold| self.0.get(&hold.id).is_some_and(|counts| clashes(&hold, counts)))
    }

    fn count(&mut self, dependency: &Dependency, change: i32) {
        for hold in dependency.holds() {
            let count = &mut self.0.entry(hold.id).or_default()[hold.mode as usize];
            *count = count.wrapping_add_signed(change);
        }
    }
}

/// A dependency on the path, and how far the search below it has come.
struct Frame<'g> {
    dependency: &'g Dependency,
    wants: u64,
    /// Its held locks that are still to be tried; the last is being tried.
    holds: SysVec<Held>,
    /// The dependencies that want that last lock and are still to be tried.
    waiters: Option<SysVec<&'g Dependency>>,
    /// The count of `Search::detours` when that lock's turn began.
    detours: usize,
}

struct Search<'g> {
    graph: &'g Graph,
    timing: Timing,
    floor: i64,
    path: SysVec<Frame<'g>>,
    on_path: Map<()>,
    /// The first dependency's holds, which no path changes.
    first: Claims,
    /// The whole path's holds.
    all: Claims,
    /// Held locks that lead nowhere, whatever the path.
    dead_ends: Map<()>,
    /// How often something was turned down only because of the present path.
    detours: usize,
}

/// The writes by a third thread that can queue between `holder`'s read of a lock and `waiter`'s.
fn writers<'g>(node: &'g Node, waiter: &Dependency, holder: &Dependency) -> impl Iterator<Item = &'g Dependency> {
    let queues = waiter.mode.queues_behind_writers();
    let readers = [waiter.who.id, holder.who.id];
    let candidates = node.dependencies.values().take_while(move |_| queues);
    candidates.filter(move |write| write.mode.writes() && !readers.contains(&write.who.id))
}

fn can_block(node: &Node, waiter: &Dependency, holder: &Dependency, hold: &Held) -> bool {
    waiter.mode.conflicts_with(hold.mode) || writers(node, waiter, holder).next().is_some()
}

/// Whether no spawn or join orders any two legs of the circle, and no two are by one actor.
pub(crate) fn can_overlap(circle: &Circle) -> bool {
    let all = || circle.iter().flat_map(|leg| std::iter::once(&leg.dependency).chain(&leg.writer));
    all().enumerate().all(|(index, one)| all().skip(index + 1).all(|other| one.who.can_overlap(&other.who)))
}

/// Whether this is the first time that it is asked about a circle that is made at just these places.
pub(crate) fn is_at_new_places(circle: &Circle) -> bool {
    let sites = circle.iter().flat_map(|leg| [leg.dependency.site, leg.held.site]);
    let mut places = sys_vec_of(sites.map(|site| ptr::from_ref(site).addr() as u64));
    sort_by(&mut places, |&place| place.into());
    places.dedup();
    locked(&SEEN_PLACES).insert(places.into_iter().fold(0, fold), ()).is_none()
}

/// Which circles count.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Timing {
    Any,
    Overlapping,
}

pub(super) enum Found {
    Nothing,
    Circle(Circle),
    TooManyGates,
}

/// A circle that `dependency` of the lock `id` has just made possible, and that is not `allowed`.
pub(super) fn circle_after(
    graph: &Graph,
    id: u64,
    dependency: &Dependency,
    added: &Added,
    timing: Timing,
    allowed: &dyn Fn(&Circle) -> bool,
) -> Found {
    let is_blocked_read = |read: &&Dependency| read.mode.queues_behind_writers();
    let reads = graph.nodes[&id].dependencies.values().take_while(|_| added.may_block_reads).filter(is_blocked_read);
    let mut found = Found::Nothing;
    for start in added.may_close_circle.then_some(dependency).into_iter().chain(reads) {
        match circle_through(graph, id, start, timing, allowed) {
            Found::Nothing => {}
            Found::TooManyGates => found = Found::TooManyGates,
            circle => return circle,
        }
    }
    found
}

/// A circle that starts with `dependency`, which wants the lock `id`.
fn circle_through<'g>(
    graph: &'g Graph,
    id: u64,
    dependency: &'g Dependency,
    timing: Timing,
    allowed: &dyn Fn(&Circle) -> bool,
) -> Found {
    let mut search = Search {
        graph,
        timing,
        floor: graph.nodes[&id].height,
        path: sys_vec(),
        on_path: sys_map(),
        first: Claims(sys_map()),
        all: Claims(sys_map()),
        dead_ends: sys_map(),
        detours: 0,
    };
    search.first.count(dependency, 1);
    let mut next = Some((dependency, id));
    while let Some((dependency, wants)) = next {
        if search.detours >= BUDGET {
            return Found::TooManyGates;
        }
        search.push(dependency, wants);
        match search.as_circle() {
            Some(circle) if (timing == Timing::Any || can_overlap(&circle)) && !allowed(&circle) => {
                return Found::Circle(circle);
            }
            Some(_) => search.detours += 1,
            None => {}
        }
        next = search.advance();
    }
    Found::Nothing
}

impl<'g> Search<'g> {
    fn push(&mut self, dependency: &'g Dependency, wants: u64) {
        self.all.count(dependency, 1);
        self.on_path.insert(wants, ());
        let in_reach = |hold: &Held| self.graph.nodes.get(&hold.id).is_some_and(|node| node.height >= self.floor);
        let goal = self.path.first().map_or(wants, |first| first.wants);
        let holds = sys_vec_of(dependency.holds().filter(in_reach).filter(|hold| hold.id != goal));
        self.path.push(Frame { dependency, wants, holds, waiters: None, detours: 0 });
    }

    /// The next dependency that can extend the path, backing out as far as it takes.
    fn advance(&mut self) -> Option<(&'g Dependency, u64)> {
        let Frame { wants: goal, dependency: start, .. } = *self.path.first()?;
        loop {
            let frame = self.path.last_mut()?;
            let Some(&hold) = frame.holds.last() else {
                self.all.count(frame.dependency, -1);
                self.on_path.remove(&frame.wants);
                self.path.pop();
                continue;
            };
            let node = &self.graph.nodes[&hold.id];
            // Whether a read blocks depends on who holds it.
            let memo = fold(
                hold.id,
                if hold.mode == Mode::Write { 0 } else { frame.dependency.who.id << 2 | hold.mode as u64 },
            );
            let waiters = frame.waiters.get_or_insert_with(|| {
                let mut waiters = sys_vec();
                frame.detours = self.detours;
                if self.on_path.contains_key(&hold.id) {
                    self.detours += 1;
                } else if !self.dead_ends.contains_key(&memo) {
                    let possible = |waiter: &&Dependency| {
                        waiter.newest.is_some()
                            && (self.timing == Timing::Any || waiter.who.can_overlap(&start.who))
                            && self.first.admit(waiter)
                            && can_block(node, waiter, frame.dependency, &hold)
                    };
                    waiters.extend(node.dependencies.values().filter(possible));
                    // The last is tried first. Those that close the circle go there, for a short circle is the easiest to
                    // read; the rest go by thread and line, so that reports are stable.
                    sort_by(&mut waiters, |waiter| {
                        let closes = waiter.holds().any(|hold| hold.id == goal);
                        u128::from(closes) << 96 | u128::from(!waiter.who.id) << 32 | u128::from(!waiter.site.line())
                    });
                }
                waiters
            });
            match waiters.pop() {
                Some(waiter) => {
                    if self.all.admit(waiter) && self.overlaps_with_path(waiter) {
                        return Some((waiter, hold.id));
                    }
                    self.detours += 1;
                }
                None => {
                    if frame.detours == self.detours {
                        self.dead_ends.insert(memo, ());
                    }
                    frame.holds.pop();
                    frame.waiters = None;
                }
            }
        }
    }

    fn overlaps_with_path(&self, waiter: &Dependency) -> bool {
        self.timing == Timing::Any || self.path.iter().all(|frame| frame.dependency.who.can_overlap(&waiter.who))
    }

    /// The path as a circle, if its last dependency holds what its first wants.
    fn as_circle(&mut self) -> Option<Circle> {
        let first = self.path.first()?;
        let last = self.path.last()?;
        let goal = &self.graph.nodes[&first.wants];
        let closes = |hold: &Held| hold.id == first.wants && can_block(goal, first.dependency, last.dependency, hold);
        let closing = last.dependency.holds().find(closes)?;
        let mut circle = sys_vec();
        for (index, frame) in self.path.iter().enumerate() {
            let Held { id, mode, site } = if index + 1 == self.path.len() { closing } else { *frame.holds.last()? };
            let held = Hold { id, mode, site, label: self.graph.nodes[&id].label, flags: 0 };
            let label = self.graph.nodes[&frame.wants].label;
            circle.push(Leg { dependency: frame.dependency.clone(), id: frame.wants, label, held, writer: None });
        }
        let complete = (0..circle.len()).all(|index| self.find_writer(&mut circle, index));
        for writer in circle.iter().filter_map(|leg| leg.writer.as_ref()) {
            self.all.count(writer, -1);
        }
        self.detours += usize::from(!complete);
        complete.then_some(circle)
    }

    /// Gives the leg at `index` the writer that it needs in order to block, if it needs one and there is one.
    fn find_writer(&mut self, circle: &mut Circle, index: usize) -> bool {
        let leg = &circle[index];
        let holder = &circle[(index + circle.len() - 1) % circle.len()];
        if leg.dependency.mode.conflicts_with(holder.held.mode) {
            return true;
        }
        let node = &self.graph.nodes[&leg.id];
        let writer = writers(node, &leg.dependency, &holder.dependency)
            .find(|writer| self.all.admit(writer) && self.overlaps_with_path(writer))
            .cloned();
        if let Some(writer) = &writer {
            self.all.count(writer, 1);
        }
        circle[index].writer = writer;
        circle[index].writer.is_some()
    }
}
