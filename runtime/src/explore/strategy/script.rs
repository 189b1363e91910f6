//! Runs a schedule that is written down: exactly, for a replay, or as nearly as it can, for shrinking.

use super::common::{Divergence, Strategy, usual};
use crate::engine::sim::{Chooser, View};
#[cfg(obligo_tool)]
use crate::explore::transfer::Transfer;

/// A choice that is not the usual one: [`usual`] for a thread, and 0 for a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::explore) struct Deviation {
    /// How many choices come before it.
    pub at: u64,
    pub choice: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::explore) enum Choice {
    Thread(usize),
    Value(usize),
}

pub(in crate::explore) struct Exact<'a> {
    left: &'a [Deviation],
    divergence: Option<Divergence>,
    pub made: Vec<Choice>,
}

impl<'a> Exact<'a> {
    pub fn new(deviations: &'a [Deviation]) -> Exact<'a> {
        Exact { left: deviations, divergence: None, made: Vec::new() }
    }

    fn deviation(&mut self) -> Option<usize> {
        let next = self.left.first().filter(|next| next.at == self.made.len() as u64)?;
        self.left = &self.left[1..];
        Some(next.choice)
    }
}

impl Chooser for Exact<'_> {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        let thread = self.deviation().unwrap_or_else(|| usual(view));
        if !view.enabled.contains(&thread) {
            self.divergence.get_or_insert(Divergence::at(self.made.len(), view));
        }
        self.made.push(Choice::Thread(thread));
        self.divergence.is_none().then_some(thread)
    }

    fn value(&mut self, count: usize) -> usize {
        let value = self.deviation().unwrap_or(0);
        if value >= count {
            self.divergence.get_or_insert(Divergence { after: self.made.len(), site: None });
        }
        self.made.push(Choice::Value(value));
        value.min(count - 1)
    }
}

impl Strategy for Exact<'_> {
    fn divergence(&self) -> Option<Divergence> {
        let ended_early = !self.left.is_empty();
        self.divergence.or(ended_early.then_some(Divergence { after: self.made.len(), site: None }))
    }

    #[cfg(obligo_tool)]
    fn transfer(&mut self, transfer: &mut Transfer) {
        transfer.list(&mut self.made);
    }
}

/// Skips the choices that cannot be made, and makes the usual ones once the list is used up.
pub(in crate::explore) struct Lenient<'a> {
    left: std::slice::Iter<'a, Choice>,
    /// A longer run is of no use.
    limit: usize,
    pub made: Vec<Choice>,
}

impl<'a> Lenient<'a> {
    pub fn new(choices: &'a [Choice], limit: usize) -> Lenient<'a> {
        Lenient { left: choices.iter(), limit, made: Vec::with_capacity(choices.len()) }
    }
}

impl Chooser for Lenient<'_> {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        let possible = |choice: &Choice| match *choice {
            Choice::Thread(thread) => view.enabled.contains(&thread).then_some(thread),
            Choice::Value(_) => None,
        };
        let thread = self.left.find_map(possible).unwrap_or_else(|| usual(view));
        self.made.push(Choice::Thread(thread));
        (self.made.len() <= self.limit).then_some(thread)
    }

    fn value(&mut self, count: usize) -> usize {
        let mut value = 0;
        if let Some(&Choice::Value(wanted)) = self.left.as_slice().first() {
            self.left.next();
            value = wanted.min(count - 1);
        }
        self.made.push(Choice::Value(value));
        value
    }
}

impl Strategy for Lenient<'_> {
    #[cfg(obligo_tool)]
    fn transfer(&mut self, transfer: &mut Transfer) {
        transfer.list(&mut self.made);
    }
}
