//! What a simulation shows to whoever makes its choices.

use crate::base::Site;
use crate::engine::op::Op;

/// Why a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum End {
    /// The first thread is through, and the others are too, or idle.
    #[default]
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
pub(crate) struct ThreadView {
    pub spawned_at: Site,
    /// Equal for threads that run the same closure.
    pub code: usize,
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
    pub threads: &'a [ThreadView],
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
    Woken {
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
    Idle,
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
    /// Whether `observe` is to hear of every event, and not only of `Event::Idle`.
    fn wants_events(&self) -> bool {
        false
    }
    fn observe(&mut self, _event: Event, _threads: &[ThreadView]) {}
}
