//! A step, as the primitives describe it to the engine.

use crate::base::Site;

/// How a step touches its object. The explorer works out from this which steps commute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
    /// Takes a mutex.
    Lock,
    /// A read that may have to wait.
    AwaitRead,
    /// A write that may have to wait.
    AwaitWrite,
    /// Waits for something that then stays true, and changes nothing: nobody can race with it.
    Follow,
}

impl Access {
    #[inline]
    pub fn writes(self) -> bool {
        matches!(self, Access::Write | Access::Lock | Access::AwaitWrite)
    }
}

/// The next thing that a thread does which other threads could notice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub object: u64,
    pub access: Access,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wake {
    Ready,
    TimedOut,
    /// The monitor has a command for the thread, or the simulation is over.
    Interrupted,
}

/// What an operation does with an atomic.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    Load,
    /// A store, or a `fetch_*`. A loop is not taken to wait for its result, since it may only be counting its rounds.
    Store,
    /// A swap, or a comparison and exchange.
    Exchange,
}
