//! The simulated engine: threads as coroutines on one OS thread, with virtual time.
//!
//! A step runs from one [`Op`] of a thread to its next. Releasing a lock or ending a thread only lets others go on, so
//! it rides along with the step before it, until the program does something that could tell: see [`Detail`].

mod driver;
mod fairness;
mod locals;
mod scheduler;
mod world;

pub(crate) use driver::{Simulation, Summary};
pub(crate) use world::World;

use super::Op;
use super::context::CONTEXT;
use crate::base::Site;

/// The simulation that this thread is a task of.
#[inline]
pub(crate) fn current<'a>() -> Option<&'a World> {
    // SAFETY: the driver sets the pointer only while it runs a task, and the world outlives its tasks.
    unsafe { CONTEXT.with(|context| context.simulation.get()).cast::<World>().as_ref() }
}

/// Finer steps that some programs need. A run notes those that it lacked, so that the search can start over with them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Detail(pub u8);

impl Detail {
    /// Each release is a step, because something looks at a lock without waiting for it.
    pub const RELEASES: Detail = Detail(1);
    /// The end of each thread is a step, because something asks whether one has finished.
    pub const EXITS: Detail = Detail(2);
    /// All atomics count as one object, because `wait_until` may read any of them.
    pub const ONE_ATOMIC: Detail = Detail(4);
    /// Each wait and each notification is a step, because no one mutex orders those of some condvar.
    pub const CONDVARS: Detail = Detail(8);

    #[inline]
    pub fn has(self, other: Detail) -> bool {
        self.0 & other.0 != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub detail: Detail,
    pub spurious_wakeups: bool,
    pub early_timeouts: bool,
    pub max_steps: u64,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    /// The first thread is through, and the others are too, or idle.
    Finished,
    /// The first thread is not through, and nothing can run.
    Stuck,
    /// The step limit came while threads did nothing but spin.
    Livelock,
    /// The step limit came.
    Cut,
    /// The chooser or the monitor ended it.
    Stopped,
}

/// What a chooser may know of a thread.
#[derive(Clone, Copy)]
pub(crate) struct Peek {
    pub spawned_at: Site,
    /// What it does next; `None` once it has ended.
    pub op: Option<Op>,
    /// The monitor's record.
    pub record: *const (),
    /// How much virtual time its wait has left, in nanoseconds.
    pub time_left: Option<u64>,
}

/// The state of a run between two steps.
pub(crate) struct View<'a> {
    /// The threads that can take a step, in order. Never empty.
    pub enabled: &'a [usize],
    /// The thread that took the last chosen step.
    pub last: usize,
    pub threads: &'a [Peek],
}

impl View<'_> {
    #[inline]
    pub fn is_enabled(&self, thread: usize) -> bool {
        // The list is short and sorted, and `contains` is made for long ones.
        self.enabled.iter().find(|&&other| other >= thread) == Some(&thread)
    }
}

/// Orderings that come about without a choice.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    /// `thread` starts, or stops spinning, because of what `by` did.
    Roused {
        thread: usize,
        by: usize,
    },
    Followed {
        thread: usize,
        object: u64,
    },
    Released {
        thread: usize,
        object: u64,
        shared: bool,
    },
    /// No thread can run. All that comes after this comes after all that came before.
    Lull,
}

/// Makes a run's choices.
pub(crate) trait Chooser {
    /// One of `view.enabled`, or `None` to end the run.
    fn thread(&mut self, view: &View<'_>) -> Option<usize>;
    /// A number below `count`, which is at least 2.
    fn value(&mut self, count: usize) -> usize;
    /// What would replay the run up to here.
    fn token(&self) -> Option<String> {
        None
    }
    /// Whether `observe` is to hear of every event, and not only of lulls.
    fn is_observant(&self) -> bool {
        false
    }
    fn observe(&mut self, _event: Event, _threads: &[Peek]) {}
}
