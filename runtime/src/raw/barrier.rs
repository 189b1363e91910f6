//! The barrier.

use crate::base::{Noun, Site};
use crate::engine::delay::{self, Kind};
use crate::engine::{self, Access, Bell};
use crate::monitor::{self, trace};
use crate::records::{Clue, Object, Target, Wait, line_key};
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) struct Barrier {
    object: Object,
    size: u64,
    /// In all rounds together.
    arrivals: AtomicU64,
    bell: Bell,
}

impl Barrier {
    pub const fn new(size: usize, made: Site) -> Barrier {
        let size: u64 = if size == 0 { 1 } else { size as u64 };
        Barrier { object: Object::new(Noun::Barrier, Some(made)), size, arrivals: AtomicU64::new(0), bell: Bell::new() }
    }

    /// Returns whether this thread was the last of its round.
    pub fn wait(&self, site: Site) -> bool {
        let actor = monitor::user_of(&self.object, site);
        let id = self.object.id();
        if let Some(actor) = actor {
            trace::event(actor, "wait", &self.object, site);
        }
        delay::point(Kind::Wait, id, site);
        monitor::step(actor, id, Access::Write, site);
        let number = self.arrivals.fetch_add(1, Ordering::AcqRel) + 1;
        let last = number.div_ceil(self.size).saturating_mul(self.size);
        if let Some(actor) = actor {
            trace::arrives(actor, &self.object, number == last, site);
        }
        if number == last {
            engine::released(id);
            self.bell.ring(line_key(id));
            return true;
        }
        let arrivals = || self.arrivals.load(Ordering::Acquire);
        let clue = || Clue::Barrier { arrived: (arrivals() % self.size) as usize, needed: self.size as usize };
        let wait =
            Wait { clue: Some(&clue), ..Wait::new(Target::Barrier, id, Access::Follow, self.object.label, site) };
        monitor::pass(actor, &wait, &self.bell.gate(|| arrivals() >= last), line_key(id));
        false
    }
}
