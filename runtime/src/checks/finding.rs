//! What a check returns when the running actor breaks a rule.

use super::order::Circle;
use crate::base::Site;
use crate::discipline::rules::MissingSignal;
use crate::records::{Account, ActorRef, Entry, Hold, Mode, Origin, Panic, Peak, Tag};
use std::sync::Arc;

pub(crate) struct Finding {
    /// The call in which it was found.
    pub site: Site,
    pub problem: Problem,
}

pub(crate) enum Problem {
    TooHigh {
        blocking: Blocking,
        wanted: Tag,
        owed: Owed,
    },
    JoinTooHigh {
        child: ActorRef,
        peak: Peak,
        owed: Owed,
    },
    BothExhausted(Siblings),
    /// `sleeps` is false for a `wait_while` that did not have to block.
    MissingCredit {
        account: Arc<Account>,
        sleeps: bool,
    },
    NeedlessWait {
        account: Arc<Account>,
        value: i64,
    },
    WrongMutex {
        account: Arc<Account>,
        used: Tag,
    },
    MissingSignal {
        entry: Entry,
        how: MissingSignal,
        value: i64,
        asleep: usize,
        due: Due,
    },
    /// With a panic, the actor died before it could pay.
    Unpaid {
        debts: Vec<Entry>,
        panic: Option<Panic>,
    },
    NeverReleased(Hold),
    Invariant {
        mutex: Tag,
        given_at: Site,
    },
    /// The actor waits for a lock that it holds itself.
    Relock {
        hold: Hold,
        mode: Mode,
    },
    Inversion {
        circle: Circle,
        lock: Tag,
    },
    /// The actor asked for a map in a `mode` that conflicts with its `hold` of another shard.
    #[cfg(obligo_tool)]
    SecondAccess {
        hold: Hold,
        mode: Mode,
    },
    Misuse(Misuse),
}

/// A wrong use of obligo itself.
pub(crate) enum Misuse {
    Untracked {
        call: &'static str,
        condvar: Tag,
    },
    TrackedTwice {
        condvar: Tag,
        first: Site,
    },
    TrackedUnderLock {
        condvar: Tag,
        hold: Hold,
    },
    Overflow(Tag),
    ProbeLocksItself(Tag),
    /// `what` is `gauge` or `invariant`.
    ProbePanicked {
        what: &'static str,
        mutex: Tag,
        given_at: Site,
        panic: Panic,
    },
}

impl Problem {
    pub fn at(self, site: Site) -> Finding {
        Finding { site, problem: self }
    }
}

impl Misuse {
    pub fn at(self, site: Site) -> Finding {
        Problem::Misuse(self).at(site)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blocking {
    Lock,
    /// A condvar wait takes its mutex back.
    Retake,
    Wait,
}

/// A held lock, or a debt with its origin.
#[derive(Clone, Copy)]
pub(crate) struct Owed {
    pub tag: Tag,
    pub site: Site,
    pub origin: Option<Origin>,
}

/// What makes the signal rule fall due.
#[derive(Clone, Copy)]
pub(crate) enum Due {
    Lock(Tag),
    Wait,
    Join,
    End,
}

/// An actor waited on one condvar while it owed on the other, so the two may never both be exhausted.
#[derive(Clone)]
pub(crate) struct Siblings {
    pub awaited: Arc<Account>,
    pub owed: Arc<Account>,
    pub thread: String,
    pub site: Site,
}
