//! Which steps of a run had to come before which, and so which pairs race: those are tried the other way round.
//!
//! Steps are numbered from 1, and 0 stands for none. A clock holds, for each thread, its last step that is known to
//! have happened.

use super::tree::{Branch, Status, Tree};
use crate::base::{Map, sys_map};
use crate::engine::sim::Event;
use crate::engine::{Access, Op};

fn may_block(access: Access) -> bool {
    matches!(access, Access::Lock | Access::AwaitRead | Access::AwaitWrite)
}

/// Whether the order of two steps can matter.
pub(super) fn conflict(one: &Op, other: &Op) -> bool {
    one.object == other.object && (one.access.writes() || other.access.writes())
}

#[derive(Default)]
struct Clock(Vec<u32>);

impl Clock {
    fn of(&self, thread: usize) -> u32 {
        self.0.get(thread).copied().unwrap_or(0)
    }

    fn set(&mut self, thread: usize, step: u32) {
        if self.0.len() <= thread {
            self.0.resize(thread + 1, 0);
        }
        self.0[thread] = step;
    }

    fn latest(&self) -> u32 {
        self.0.iter().copied().max().unwrap_or(0)
    }

    fn join(&mut self, other: &Clock) {
        if self.0.len() < other.0.len() {
            self.0.resize(other.0.len(), 0);
        }
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            *own = (*own).max(*other);
        }
    }
}

#[derive(Clone, Copy)]
struct Step {
    thread: usize,
    /// The node that chose it.
    node: usize,
    object: u64,
    access: Access,
    /// The latest step that had to come before it.
    cause: u32,
    /// The step and the write before it on its object.
    previous: u32,
    previous_write: u32,
}

#[derive(Default)]
struct ThreadHistory {
    clock: Clock,
    steps: Vec<u32>,
}

#[derive(Default)]
struct History {
    last: u32,
    last_write: u32,
    /// The step during which it was last released.
    last_release: u32,
    written: Clock,
    read: Clock,
    /// What came before the reads, without the reads themselves.
    before_reads: Clock,
    released: Clock,
    released_shared: Clock,
}

pub(super) struct Causality {
    steps: Vec<Step>,
    threads: Vec<ThreadHistory>,
    /// Where each object's history is. The histories beyond those are spare, and kept for their memory.
    slots: Map<usize>,
    histories: Vec<History>,
    /// The last step before the run last went idle. Nothing later can be moved ahead of it.
    floor: u32,
}

impl Default for Causality {
    fn default() -> Causality {
        Causality { steps: Vec::new(), threads: Vec::new(), slots: sys_map(), histories: Vec::new(), floor: 0 }
    }
}

impl Causality {
    pub fn clear(&mut self) {
        for own in &mut self.threads {
            own.clock.0.clear();
            own.steps.clear();
        }
        for history in &mut self.histories[..self.slots.len()] {
            let History { written, read, before_reads, released, released_shared, .. } = history;
            for clock in [written, read, before_reads, released, released_shared] {
                clock.0.clear();
            }
            history.last = 0;
            history.last_write = 0;
            history.last_release = 0;
        }
        self.slots.clear();
        self.steps.clear();
        self.floor = 0;
    }

    fn step(&self, number: u32) -> &Step {
        &self.steps[number as usize - 1]
    }

    fn history(&self, object: u64) -> Option<&History> {
        self.slots.get(&object).map(|&slot| &self.histories[slot])
    }

    fn histories_of(&mut self, thread: usize, object: u64) -> (&mut ThreadHistory, &mut History) {
        let next = self.slots.len();
        let slot = *self.slots.entry(object).or_insert(next);
        if slot == self.histories.len() {
            self.histories.push(History::default());
        }
        (&mut self.threads[thread], &mut self.histories[slot])
    }

    pub fn observe(&mut self, event: Event) {
        let now = self.steps.len() as u32;
        match event {
            Event::Woken { thread, by } => {
                if self.threads.len() <= thread {
                    self.threads.resize_with(thread + 1, ThreadHistory::default);
                }
                if let Ok([woken, cause]) = self.threads.get_disjoint_mut([thread, by]) {
                    woken.clock.join(&cause.clock);
                }
            }
            Event::Followed { thread, object } => {
                if let Some(&slot) = self.slots.get(&object) {
                    self.threads[thread].clock.join(&self.histories[slot].released);
                    self.threads[thread].clock.join(&self.histories[slot].released_shared);
                }
            }
            Event::Released { thread, object, shared } => {
                let (own, history) = self.histories_of(thread, object);
                let released = if shared { &mut history.released_shared } else { &mut history.released };
                released.join(&own.clock);
                history.last_release = now;
            }
            Event::Idle => self.floor = now,
        }
    }

    /// Notes that `thread` takes `op`, as `node` chose.
    pub fn record(&mut self, thread: usize, op: &Op, node: usize) {
        let number = self.steps.len() as u32 + 1;
        let (ThreadHistory { clock, steps }, history) = self.histories_of(thread, op.object);
        clock.join(&history.written);
        if may_block(op.access) {
            clock.join(&history.released);
        }
        if op.access.writes() {
            clock.join(&history.read);
            if may_block(op.access) {
                clock.join(&history.released_shared);
            }
        } else {
            history.before_reads.join(clock);
        }
        let cause = clock.latest();
        let previous = history.last;
        let previous_write = history.last_write;
        clock.set(thread, number);
        steps.push(number);
        history.last = number;
        if op.access.writes() {
            history.written.join(clock);
            history.last_write = number;
        } else {
            history.read.join(clock);
        }
        self.steps.push(Step { thread, node, object: op.object, access: op.access, cause, previous, previous_write });
    }

    /// For each earlier step that `op` could have overtaken, makes sure that `tree` has a branch on which it does.
    ///
    /// A step that cannot block races only with the conflicting steps next before it: the run that reverses one race
    /// finds the one behind it. A step that can block may be unable to stand there, and yet able to stand earlier, so
    /// it is held against each step back to one that it is known to have been able to replace.
    pub fn reverse_races(&self, thread: usize, op: &Op, tree: &mut Tree) {
        let Some(history) = self.history(op.object).filter(|_| op.access != Access::Follow) else { return };
        let clock = &self.threads[thread].clock;
        let blocks = may_block(op.access);
        let mut number = if op.access.writes() { history.last } else { history.last_write };
        let nearest = number;
        while number > self.floor {
            let earlier = self.step(number);
            let is_ordered = clock.of(earlier.thread) >= number;
            let race = Race { earlier: number, thread, op, overtakes_all: true };
            if earlier.access.writes() {
                if is_ordered || !(blocks || number == nearest) {
                    return;
                }
                let could_replace = self.reverse(race, history, tree);
                if !blocks || could_replace || earlier.access == Access::Lock {
                    return;
                }
            } else if !is_ordered {
                if number > history.last_write && history.before_reads.of(earlier.thread) < number {
                    self.reverse(Race { overtakes_all: number == nearest, ..race }, history, tree);
                }
                if blocks {
                    self.reverse(race, history, tree);
                }
            }
            number = if op.access.writes() { earlier.previous } else { earlier.previous_write };
        }
    }

    /// Makes sure that the earlier step's node tries a thread that can begin the reversed order. Returns whether the racing
    /// step itself could have been taken there.
    fn reverse(&self, race: Race<'_>, history: &History, tree: &mut Tree) -> bool {
        let branches = tree.branches(self.step(race.earlier).node);
        let was_next = self.threads[race.thread].clock.latest() < race.earlier;
        let was_enabled = was_next && branches.iter().any(|branch| branch.choice as usize == race.thread);
        if was_next && !was_enabled && race.overtakes_all && history.last_release <= race.earlier {
            // It was blocked there, and nothing but the steps that it is to overtake has happened to its object.
            return false;
        }
        let can_begin = |thread: usize| {
            let steps = &self.threads[thread].steps;
            match steps.get(steps.partition_point(|&number| number < race.earlier)) {
                Some(&first) => {
                    let Step { object, access, cause, .. } = *self.step(first);
                    let is_overtaken = race.overtakes_all && conflict(&Op { object, access, ..*race.op }, race.op);
                    first != race.earlier && cause < race.earlier && !is_overtaken
                }
                None => thread == race.thread && was_next && race.overtakes_all,
            }
        };
        let mut best: Option<&mut Branch> = None;
        for branch in branches.iter_mut().filter(|branch| can_begin(branch.choice as usize)) {
            if branch.status != Status::Idle {
                return was_enabled;
            }
            if best.is_none() || branch.choice as usize == race.thread {
                best = Some(branch);
            }
        }
        if let Some(branch) = best {
            branch.status = Status::Wanted;
        }
        was_enabled
    }
}

/// `thread` is to take `op` before the step `earlier`.
#[derive(Clone, Copy)]
struct Race<'a> {
    earlier: u32,
    thread: usize,
    op: &'a Op,
    /// And before each later step that conflicts with it. Otherwise it stays behind the other reads.
    overtakes_all: bool,
}
