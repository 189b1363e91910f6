//! The part of the tree of schedules that a depth-first search keeps: one path, and what branches off it.

#[cfg(obligo_tool)]
use crate::explore::transfer::Transfer;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    /// Nothing so far suggests that it leads anywhere new.
    Idle,
    Wanted,
    Taken,
    /// Whatever it leads to is covered by another branch.
    Asleep,
}

/// A thread or a value that a node could choose.
#[derive(Clone, Copy, Debug)]
pub(super) struct Branch {
    pub choice: u32,
    pub status: Status,
}

#[derive(Clone, Copy, Debug)]
struct Node {
    /// Where its branches begin.
    first: usize,
    checksum: u32,
}

#[derive(Clone, Debug, Default)]
pub(in crate::explore) struct Tree {
    nodes: Vec<Node>,
    branches: Vec<Branch>,
    /// The nodes before this one are the way to the subtree. Their other branches are somebody else's.
    root: usize,
}

impl Tree {
    pub(super) fn depth(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn checksum(&self, node: usize) -> Option<u32> {
        self.nodes.get(node).map(|node| node.checksum)
    }

    #[inline]
    pub(super) fn branches(&mut self, node: usize) -> &mut [Branch] {
        let end = self.nodes.get(node + 1).map_or(self.branches.len(), |next| next.first);
        &mut self.branches[self.nodes[node].first..end]
    }

    #[inline]
    pub(super) fn taken(&mut self, node: usize) -> Option<usize> {
        self.branches(node).iter().find(|branch| branch.status == Status::Taken).map(|branch| branch.choice as usize)
    }

    #[inline]
    pub(super) fn grow(&mut self, checksum: u32, branches: impl Iterator<Item = Branch>) {
        self.nodes.push(Node { first: self.branches.len(), checksum });
        self.branches.extend(branches);
    }

    #[cfg(obligo_tool)]
    pub(super) fn transfer(&mut self, transfer: &mut Transfer) {
        transfer.list(&mut self.nodes);
        transfer.list(&mut self.branches);
    }

    fn truncate(&mut self, depth: usize) {
        if let Some(node) = self.nodes.get(depth) {
            self.branches.truncate(node.first);
            self.nodes.truncate(depth);
        }
    }

    /// Leaves the last node's branch for the first that is `eligible`. False if none is.
    fn turn(&mut self, eligible: impl Fn(Status) -> bool) -> bool {
        let branches = self.branches(self.depth() - 1);
        let Some(next) = branches.iter().position(|branch| eligible(branch.status)) else { return false };
        for branch in branches.iter_mut().filter(|branch| branch.status == Status::Taken) {
            branch.status = Status::Asleep;
        }
        branches[next].status = Status::Taken;
        true
    }

    /// Takes the deepest wanted branch. False if there is none.
    pub(super) fn backtrack(&mut self) -> bool {
        while self.depth() > self.root {
            if self.turn(|status| status == Status::Wanted) {
                return true;
            }
            self.truncate(self.depth() - 1);
        }
        false
    }

    /// After one run: a subtree for every branch of the first fork, wanted or not, so that none of them needs to hear
    /// of the races that the others find. Empty if that run was the only one.
    pub fn split(mut self) -> Vec<Tree> {
        let is_open = |status: Status| matches!(status, Status::Idle | Status::Wanted);
        let fork =
            (self.root..self.depth()).find(|&node| self.branches(node).iter().any(|branch| is_open(branch.status)));
        let Some(fork) = fork else { return Vec::new() };
        self.truncate(fork + 1);
        self.root = fork + 1;
        let mut parts = vec![self.clone()];
        while self.turn(is_open) {
            parts.push(self.clone());
        }
        parts
    }
}
