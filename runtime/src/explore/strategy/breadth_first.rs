//! Exhaustive search of a program with a fingerprint: each state once, the nearest first.
//!
//! A coroutine cannot be copied, so a state is reached again by repeating the choices that led to it. A step costs 1 if
//! its thread holds no lock and 0 otherwise, which measures a path in critical sections.

use super::{Strategy, Stray, Systematic, landmark, value_landmark};
use crate::engine::sim::{Chooser, View};
use crate::explore::watching::{self, Fingerprint};
use crate::monitor::stage;
use std::collections::{HashSet, VecDeque};

/// How many steps each thread gets in turn while a panic is followed up.
const ESCORT_TURN: usize = 500;

/// A choice, made in the state that the edge `parent` leads to.
#[derive(Clone, Copy)]
struct Edge {
    parent: Option<usize>,
    choice: u32,
    landmark: u32,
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
    escort: Option<usize>,
    started: bool,
    stray: Option<Stray>,
}

impl BreadthFirst {
    pub fn states(&self) -> u64 {
        self.seen.len() as u64
    }

    fn offer(&mut self, choice: usize, landmark: u32, is_free: bool) {
        self.edges.push(Edge { parent: self.at, choice: choice as u32, landmark });
        if is_free { self.queue.push_front(self.edges.len() - 1) } else { self.queue.push_back(self.edges.len() - 1) }
    }

    /// The next edge of the path; or else the next of the queue, if it happens to start here.
    fn take(&mut self, landmark: u32) -> Result<Option<usize>, ()> {
        let next = self.path.pop().or_else(|| self.queue.pop_front_if(|edge| self.edges[*edge].parent == self.at));
        let Some(edge) = next.map(|edge| self.edges[edge]) else { return Ok(None) };
        if edge.landmark != landmark {
            return Err(());
        }
        (self.at, self.depth) = (next, self.depth + 1);
        Ok(Some(edge.choice as usize))
    }

    /// Queues the edges from the present state, and says whether it was new.
    fn expand(&mut self, view: &View<'_>) -> bool {
        let fingerprint = watching::fingerprint(view);
        if fingerprint.as_ref().is_some_and(|fingerprint| !self.seen.insert(fingerprint.state)) {
            return false;
        }
        let landmark = landmark(view);
        for (position, &thread) in view.enabled.iter().enumerate() {
            let has_twin = |fingerprint: &Fingerprint| {
                view.enabled[..position].iter().any(|&other| fingerprint.threads[other] == fingerprint.threads[thread])
            };
            if !fingerprint.as_ref().is_some_and(has_twin) {
                self.offer(thread, landmark, stage::holds_locks(&view.threads[thread]));
            }
        }
        true
    }
}

impl Chooser for BreadthFirst {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        if self.stray.is_some() {
            return None;
        }
        if self.path.is_empty() {
            if self.escort.is_none() && self.expand(view) && stage::has_unheard_panic() {
                self.escort = Some(0);
            }
            if let Some(steps) = &mut self.escort {
                *steps += 1;
                return stage::has_unheard_panic().then(|| view.enabled[*steps / ESCORT_TURN % view.enabled.len()]);
            }
        }
        self.take(landmark(view)).unwrap_or_else(|()| {
            self.stray = Some(Stray::at(self.depth, view));
            None
        })
    }

    fn value(&mut self, count: usize) -> usize {
        if self.stray.is_some() || self.escort.is_some() {
            return 0;
        }
        if self.path.is_empty() {
            (0..count).rev().for_each(|value| self.offer(value, value_landmark(count), true));
        }
        self.take(value_landmark(count)).ok().flatten().unwrap_or_else(|| {
            self.stray = Some(Stray { after: self.depth, site: None });
            0
        })
    }
}

impl Strategy for BreadthFirst {
    fn is_retracing(&self) -> bool {
        !self.path.is_empty()
    }

    fn strayed(&self) -> Option<Stray> {
        self.stray.or(self.is_retracing().then_some(Stray { after: self.depth, site: None }))
    }
}

impl Systematic for BreadthFirst {
    fn advance(&mut self) -> bool {
        if !std::mem::replace(&mut self.started, true) {
            return true;
        }
        (self.at, self.depth, self.escort) = (None, 0, None);
        self.path.extend(std::iter::successors(self.queue.pop_front(), |&edge| self.edges[edge].parent));
        !self.path.is_empty()
    }
}
