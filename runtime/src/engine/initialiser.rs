//! A static is initialised in one schedule, and later ones find that done. The explorer has to hear of both.

use super::{schedule, sim};
use std::sync::atomic::{AtomicU64, Ordering};

/// Other threads of the schedule were alive, and might have come first.
const HAD_RIVALS: u64 = 1 << 63;

/// The number of the schedule in which an initialiser last began, and the flag above.
pub(crate) struct Initialiser(AtomicU64);

impl Initialiser {
    pub const fn new() -> Initialiser {
        Initialiser(AtomicU64::new(0))
    }

    pub fn begin(&self) {
        let has_rivals = sim::current().is_some_and(sim::World::has_other_tasks);
        self.0.store(schedule::number() | if has_rivals { HAD_RIVALS } else { 0 }, Ordering::Relaxed);
    }

    /// An initialiser has returned.
    pub fn finish() {
        if let Some(world) = sim::current() {
            world.note_warm_up();
        }
    }

    /// Whether it began in a schedule. Each look at its result is then a step, until that schedule ends.
    pub fn began_in_schedule(&self) -> bool {
        self.0.load(Ordering::Relaxed) != 0
    }

    /// Whether it ran in a schedule other than the running thread's.
    pub fn is_past(&self) -> bool {
        let word = self.0.load(Ordering::Relaxed);
        if word & !HAD_RIVALS == schedule::number() {
            return false;
        }
        if word & HAD_RIVALS != 0
            && let Some(world) = sim::current()
        {
            world.note_missed_static_race();
        }
        true
    }
}
