//! Exhaustive search, depth first. With reduction it is source-DPOR with sleep sets (Abdulla, Aronis, Jonsson and
//! Sagonas, 2014): of the schedules that differ only in the order of steps that commute, it finishes one.

use super::causality::{Causality, conflict};
use super::common::{Divergence, Strategy, Systematic, checksum, usual, value_checksum};
use super::tree::{Branch, Status, Tree};
use crate::engine::sim::{Chooser, Event, ThreadView, View};
#[cfg(obligo_tool)]
use crate::explore::transfer::Transfer;
use crate::explore::watching::Watched;

pub(in crate::explore) struct DepthFirst {
    tree: Tree,
    /// `None` without reduction.
    causality: Option<Causality>,
    /// The node of the next choice.
    depth: usize,
    /// How many nodes this run was given to retrace. The last of them takes a new branch.
    given: usize,
    /// The threads whose next step has been tried earlier, with nothing since that it conflicts with.
    sleepers: Vec<usize>,
    /// Only sleepers could run, so the rest is nothing new. It is run anyway, which is cheaper than unwinding it.
    redundant: bool,
    started: bool,
    divergence: Option<Divergence>,
}

impl DepthFirst {
    /// It reduces the search unless the program watches its steps.
    pub fn new(tree: Tree, watched: Watched) -> DepthFirst {
        DepthFirst {
            tree,
            causality: (watched == Watched::Nothing).then(Causality::default),
            depth: 0,
            given: 0,
            sleepers: Vec::new(),
            redundant: false,
            started: false,
            divergence: None,
        }
    }

    pub fn into_tree(self) -> Tree {
        self.tree
    }

    /// Adds a node for a new state. False if every thread that can run is asleep.
    fn grow(&mut self, view: &View<'_>) -> bool {
        let is_awake = |thread: &usize| !self.sleepers.contains(thread);
        let Some(first) = Some(usual(view)).filter(is_awake).or_else(|| view.enabled.iter().copied().find(is_awake))
        else {
            return false;
        };
        let rest = if self.causality.is_some() { Status::Idle } else { Status::Wanted };
        let branch = |thread: &usize| Branch {
            choice: *thread as u32,
            status: match thread {
                _ if *thread == first => Status::Taken,
                _ if is_awake(thread) => rest,
                _ => Status::Asleep,
            },
        };
        self.tree.grow(checksum(view), view.enabled.iter().map(branch));
        true
    }

    /// A step that is never taken can still race with one that was.
    fn consider_pending(&mut self, threads: &[ThreadView]) {
        let Some(causality) = &mut self.causality else { return };
        for (thread, view) in threads.iter().enumerate() {
            if let Some(op) = &view.op {
                causality.reverse_races(thread, op, &mut self.tree);
            }
        }
    }
}

impl Chooser for DepthFirst {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        if self.divergence.is_some() {
            return None;
        }
        if self.redundant {
            return Some(usual(view));
        }
        match self.tree.checksum(self.depth) {
            Some(expected) if expected != checksum(view) => {
                self.divergence = Some(Divergence::at(self.depth, view));
                return None;
            }
            None if !self.grow(view) => {
                self.consider_pending(view.threads);
                self.redundant = true;
                return Some(usual(view));
            }
            _ => {}
        }
        let node = self.depth;
        let thread = self.tree.taken(node).filter(|thread| view.enabled.contains(thread))?;
        self.depth += 1;
        if let Some(causality) = &mut self.causality {
            let op = view.threads[thread].op.as_ref()?;
            if self.depth >= self.given {
                causality.reverse_races(thread, op, &mut self.tree);
            }
            causality.record(thread, op, node);
            let sleeps_on = |other: &usize| view.threads[*other].op.is_some_and(|own| !conflict(&own, op));
            let asleep = self.tree.branches(node).iter().filter(|branch| branch.status == Status::Asleep);
            self.sleepers.clear();
            self.sleepers.extend(asleep.map(|branch| branch.choice as usize).filter(sleeps_on));
        }
        Some(thread)
    }

    fn value(&mut self, count: usize) -> usize {
        if self.redundant || self.divergence.is_some() {
            return 0;
        }
        match self.tree.checksum(self.depth) {
            Some(expected) if expected != value_checksum(count) => {
                self.divergence = Some(Divergence { after: self.depth, site: None });
                return 0;
            }
            Some(_) => {}
            None => {
                let status = |choice: u32| if choice == 0 { Status::Taken } else { Status::Wanted };
                let branches = (0..count as u32).map(|choice| Branch { choice, status: status(choice) });
                self.tree.grow(value_checksum(count), branches);
            }
        }
        self.depth += 1;
        self.tree.taken(self.depth - 1).unwrap_or(0)
    }

    fn wants_events(&self) -> bool {
        self.causality.is_some()
    }

    fn observe(&mut self, event: Event, threads: &[ThreadView]) {
        if self.redundant || self.divergence.is_some() {
            return;
        }
        if matches!(event, Event::Idle) && self.depth >= self.given {
            self.consider_pending(threads);
        }
        if let Some(causality) = &mut self.causality {
            causality.observe(event);
        }
    }
}

impl Strategy for DepthFirst {
    fn supports(&self, watched: Watched) -> bool {
        let most = if self.causality.is_some() { Watched::Nothing } else { Watched::Invariants };
        watched <= most
    }

    fn is_retracing(&self) -> bool {
        self.depth < self.given
    }

    fn divergence(&self) -> Option<Divergence> {
        self.divergence.or(self.is_retracing().then_some(Divergence { after: self.depth, site: None }))
    }

    #[cfg(obligo_tool)]
    fn transfer(&mut self, transfer: &mut Transfer) {
        self.tree.transfer(transfer);
    }
}

impl Systematic for DepthFirst {
    fn advance(&mut self) -> bool {
        if std::mem::replace(&mut self.started, true) && !self.tree.backtrack() {
            return false;
        }
        self.depth = 0;
        self.given = self.tree.depth();
        self.redundant = false;
        self.sleepers.clear();
        if let Some(causality) = &mut self.causality {
            causality.clear();
        }
        true
    }
}
