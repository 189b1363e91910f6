//! Runs a schedule that is written down: exactly, for a replay, or as nearly as it can, for shrinking.

use super::{Strategy, Stray, usual};
use crate::engine::sim::{Chooser, View};

/// A choice that is not the usual one: [`usual`] for a thread, and 0 for a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::explore) struct Departure {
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
    left: &'a [Departure],
    stray: Option<Stray>,
    pub made: Vec<Choice>,
}

impl<'a> Exact<'a> {
    pub fn new(departures: &'a [Departure]) -> Exact<'a> {
        Exact { left: departures, stray: None, made: Vec::new() }
    }

    fn departure(&mut self) -> Option<usize> {
        let next = self.left.first().filter(|next| next.at == self.made.len() as u64)?;
        self.left = &self.left[1..];
        Some(next.choice)
    }
}

impl Chooser for Exact<'_> {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        let thread = self.departure().unwrap_or_else(|| usual(view));
        if !view.enabled.contains(&thread) {
            self.stray.get_or_insert(Stray::at(self.made.len(), view));
        }
        self.made.push(Choice::Thread(thread));
        self.stray.is_none().then_some(thread)
    }

    fn value(&mut self, count: usize) -> usize {
        let value = self.departure().unwrap_or(0);
        if value >= count {
            self.stray.get_or_insert(Stray { after: self.made.len(), site: None });
        }
        self.made.push(Choice::Value(value));
        value.min(count - 1)
    }
}

impl Strategy for Exact<'_> {
    fn strayed(&self) -> Option<Stray> {
        self.stray.or((!self.left.is_empty()).then_some(Stray { after: self.made.len(), site: None }))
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
        let mut value: usize = 0;
        if let Some(&Choice::Value(wanted)) = self.left.as_slice().first() {
            self.left.next();
            value = wanted.min(count - 1);
        }
        self.made.push(Choice::Value(value));
        value
    }
}

impl Strategy for Lenient<'_> {}
