//! What a check returns when the running actor breaks a rule.

use super::order::Circle;
use crate::base::Site;
use crate::discipline::Reading;
use crate::discipline::rules::MissingSignal;
use crate::records::{Account, ActorRef, Debt, Entry, Hold, Mode, Origin, Panic, Peak, Route, ServerWait, Tag};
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
        reading: Reading,
    },
    WrongMutex {
        account: Arc<Account>,
        used: Tag,
    },
    MissingSignal {
        entry: Entry,
        how: MissingSignal,
        reading: Reading,
        asleep: usize,
        due: Due,
    },
    /// With a panic, the actor died before it could pay.
    Unpaid {
        debts: Vec<Entry>,
        panic: Option<Panic>,
    },
    NeverReleased(Hold),
    NotAServer(Arc<Account>),
    /// A debt for `condvar` is queued on a stream that nobody serves.
    NoServer {
        condvar: Tag,
        route: Route,
        last_ended: Option<String>,
        panic: Option<Panic>,
    },
    ServerTooHigh(ServerTooHigh),
    Stranded(Stranded),
    /// Its `Obligation` is dropped unaccepted.
    Dropped(Debt),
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
    NotAStream {
        call: &'static str,
        condvar: Tag,
    },
    CreditsForStream {
        call: &'static str,
        stream: Tag,
    },
    Reopened {
        stream: Tag,
        tracked_at: Site,
    },
    AcceptedOutside {
        carried_at: Site,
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
    /// The debt is the close of a stream.
    pub is_close: bool,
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

/// A server's wait is not below a debt for `condvar` that its stream carries.
pub(crate) struct ServerTooHigh {
    pub wait: ServerWait,
    pub condvar: Tag,
    pub route: Route,
    /// The wait came first, so the actor is the one that queues the debt and not the server.
    pub is_at_queueing: bool,
}

/// A server leaves debts queued that no other server will get to.
#[derive(Clone)]
pub(crate) struct Stranded {
    pub first: Debt,
    /// The condvar of each.
    pub accounts: Vec<Arc<Account>>,
    pub leaving: Leaving,
    /// A panic that a server of the stream has died of.
    pub panic: Option<Panic>,
}

#[derive(Clone, Copy)]
pub(crate) enum Leaving {
    Sleeps,
    Ends,
    Panics,
}
