//! A thread that waits for an exploration is not stalled, however long that takes.

use super::running;
use crate::records::{Actor, ActorRef};
use std::sync::atomic::Ordering;

/// Marks the running actor until it is dropped.
pub(crate) struct Exploring(Option<ActorRef>);

impl Exploring {
    pub fn begin() -> Exploring {
        let actor = running::current();
        if let Some(actor) = actor {
            actor.life.is_exploring.store(true, Ordering::Relaxed);
        }
        Exploring(actor.map(Actor::share))
    }
}

impl Drop for Exploring {
    fn drop(&mut self) {
        if let Some(actor) = &self.0 {
            actor.life.is_exploring.store(false, Ordering::Relaxed);
        }
    }
}
