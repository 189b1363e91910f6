//! The record of an async channel: where the Senders that are alive were made.

use super::stack::Stack;
use crate::base::{Shared, SysVec, locked, sys_vec};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(crate) struct Channel {
    origins: Mutex<SysVec<Shared<SenderOrigin>>>,
}

/// A place that has made Senders.
pub(crate) struct SenderOrigin {
    /// Empty for the entry that stands for all places past the limit.
    pub stack: Stack,
    pub alive: AtomicUsize,
}

impl Channel {
    const MOST_ORIGINS: usize = 16;

    pub fn new() -> Shared<Channel> {
        Shared::new(Channel { origins: Mutex::new(sys_vec()) })
    }

    /// Counts a new Sender, which must take itself off `alive` when it is dropped.
    pub fn add_sender(&self, mut stack: Stack) -> Shared<SenderOrigin> {
        let mut origins = locked(&self.origins);
        if origins.len() >= Channel::MOST_ORIGINS {
            origins.retain(|origin| origin.alive.load(Relaxed) > 0);
        }
        if origins.len() >= Channel::MOST_ORIGINS && !origins.iter().any(|origin| origin.stack == stack) {
            stack = Stack::empty();
        }
        if let Some(origin) = origins.iter().find(|origin| origin.stack == stack) {
            origin.alive.fetch_add(1, Relaxed);
            return origin.clone();
        }
        let origin = Shared::new(SenderOrigin { stack, alive: AtomicUsize::new(1) });
        origins.push(origin.clone());
        origin
    }

    /// Each place that has live Senders, with their number.
    pub fn senders(&self) -> Vec<(Stack, usize)> {
        let origins = locked(&self.origins).clone();
        let counted = origins.iter().map(|origin| (origin.stack.clone(), origin.alive.load(Relaxed)));
        counted.filter(|(_, alive)| *alive > 0).collect()
    }
}
