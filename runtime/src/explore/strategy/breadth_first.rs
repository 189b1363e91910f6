//! Exhaustive search of a program with a fingerprint: each state once, the nearest first.
//!
//! A coroutine cannot be copied, so a state is reached again by repeating the choices that led to it. A step costs 1 if
//! its thread holds no lock and 0 otherwise, which measures a path in critical sections.

use super::common::{Divergence, Strategy, Systematic, checksum, value_checksum};
use crate::engine::sim::{Chooser, View};
use crate::explore::watching::{self, Fingerprint};
use crate::monitor::stage;
use std::collections::{HashSet, VecDeque};

/// How many steps each thread gets in turn while a panic is followed up.
const PANIC_TURN: usize = 500;

enum Cost {
    Zero,
    One,
}

/// A choice, made in the state that the edge `parent` leads to.
#[derive(Clone, Copy)]
struct Edge {
    parent: Option<usize>,
    choice: u32,
    checksum: u32,
}

#[derive(Default)]
pub(in crate::explore) struct BreadthFirst {
    edges: Vec<Edge>,
    /// The edges not yet taken, by the cost of the path that ends with them. Two costs are present at most.
    queue: VecDeque<usize>,
    seen: HashSet<u64>,
    /// The edges that this run has still to take, the next one last.
    path: Vec<usize>,
    /// The edge that it took last.
    at: Option<usize>,
    depth: usize,
    /// A thread has panicked, and the run goes on to see whether anybody ever hears of it: for how many steps so far.
    panic_steps: Option<usize>,
    started: bool,
    divergence: Option<Divergence>,
}

impl BreadthFirst {
    pub fn states(&self) -> u64 {
        self.seen.len() as u64
    }

    fn offer(&mut self, choice: usize, checksum: u32, cost: Cost) {
        self.edges.push(Edge { parent: self.at, choice: choice as u32, checksum });
        match cost {
            Cost::Zero => self.queue.push_front(self.edges.len() - 1),
            Cost::One => self.queue.push_back(self.edges.len() - 1),
        }
    }

    /// The next edge of the path; or else the next of the queue, if it happens to start here.
    fn take(&mut self, checksum: u32) -> Result<Option<usize>, ()> {
        let next = self.path.pop().or_else(|| self.queue.pop_front_if(|edge| self.edges[*edge].parent == self.at));
        let Some(edge) = next.map(|edge| self.edges[edge]) else { return Ok(None) };
        if edge.checksum != checksum {
            return Err(());
        }
        self.at = next;
        self.depth += 1;
        Ok(Some(edge.choice as usize))
    }

    /// Queues the edges from the present state, and says whether it was new.
    fn expand(&mut self, view: &View<'_>) -> bool {
        let fingerprint = watching::fingerprint(view);
        if fingerprint.as_ref().is_some_and(|fingerprint| !self.seen.insert(fingerprint.state)) {
            return false;
        }
        let checksum = checksum(view);
        for (position, &thread) in view.enabled.iter().enumerate() {
            let has_twin = |fingerprint: &Fingerprint| {
                view.enabled[..position].iter().any(|&other| fingerprint.threads[other] == fingerprint.threads[thread])
            };
            if !fingerprint.as_ref().is_some_and(has_twin) {
                let cost = if stage::holds_locks(&view.threads[thread]) { Cost::Zero } else { Cost::One };
                self.offer(thread, checksum, cost);
            }
        }
        true
    }
}

impl Chooser for BreadthFirst {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        if self.divergence.is_some() {
            return None;
        }
        if self.path.is_empty() {
            if self.panic_steps.is_none() && self.expand(view) && stage::has_unheard_panic() {
                self.panic_steps = Some(0);
            }
            if let Some(steps) = &mut self.panic_steps {
                *steps += 1;
                return stage::has_unheard_panic().then(|| view.enabled[*steps / PANIC_TURN % view.enabled.len()]);
            }
        }
        self.take(checksum(view)).unwrap_or_else(|()| {
            self.divergence = Some(Divergence::at(self.depth, view));
            None
        })
    }

    fn value(&mut self, count: usize) -> usize {
        if self.divergence.is_some() || self.panic_steps.is_some() {
            return 0;
        }
        if self.path.is_empty() {
            for value in (0..count).rev() {
                self.offer(value, value_checksum(count), Cost::Zero);
            }
        }
        self.take(value_checksum(count)).ok().flatten().unwrap_or_else(|| {
            self.divergence = Some(Divergence { after: self.depth, site: None });
            0
        })
    }
}

impl Strategy for BreadthFirst {
    fn is_retracing(&self) -> bool {
        !self.path.is_empty()
    }

    fn divergence(&self) -> Option<Divergence> {
        self.divergence.or(self.is_retracing().then_some(Divergence { after: self.depth, site: None }))
    }
}

impl Systematic for BreadthFirst {
    fn advance(&mut self) -> bool {
        if !std::mem::replace(&mut self.started, true) {
            return true;
        }
        self.at = None;
        self.depth = 0;
        self.panic_steps = None;
        self.path.extend(std::iter::successors(self.queue.pop_front(), |&edge| self.edges[edge].parent));
        !self.path.is_empty()
    }
}
