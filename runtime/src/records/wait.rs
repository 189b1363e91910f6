//! What an actor waits for.

use super::account::Account;
use super::holds::{Hold, Mode};
use super::object::Tag;
use crate::base::{Label, Site, SysVec};
use crate::engine::{Access, Op};
use std::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// `transferable`: another thread may release it, as parking_lot's `force_unlock` can.
    Lock {
        mode: Mode,
        transferable: bool,
    },
    Join,
    /// The end of the scope with this id.
    Scope(u64),
    Condvar,
    Recv,
    Send,
    Barrier,
    Park,
    Sleep,
    /// `wait_until`.
    Condition,
}

impl Target {
    /// Whether it is known which actors can end the wait.
    pub fn has_owner(self) -> bool {
        matches!(self, Target::Lock { .. }) || self.is_join()
    }

    /// Whether it is a real parking_lot or dashmap lock, whose guard may have left the thread that took it.
    pub fn may_have_sent_guard(self, style: Style) -> bool {
        style == Style::Foreign && matches!(self, Target::Lock { transferable: true, .. })
    }

    pub fn is_join(self) -> bool {
        matches!(self, Target::Join | Target::Scope(_))
    }
}

/// What an object knows about why a wait on it has not ended.
#[derive(Clone, Debug)]
pub(crate) enum Clue {
    None,
    NeverNotified,
    /// The last notification.
    Notified {
        site: Site,
        woke_someone: bool,
    },
    /// Where the live senders were made, and how many at each place; and the schedule that made the channel, or 0.
    Channel {
        senders: SysVec<(Site, usize)>,
        schedule: u64,
    },
    Barrier {
        arrived: usize,
        needed: usize,
    },
}

#[derive(Clone, Copy)]
pub(crate) struct Wait<'a> {
    pub target: Target,
    pub op: Op,
    pub label: Label,
    pub deadline: Option<Instant>,
    /// Called by other threads. It must not use the global allocator.
    pub clue: Option<&'a (dyn Fn() -> Clue + Sync)>,
    pub account: Option<&'a Account>,
    pub next_wait: Option<&'a NextWait<'a>>,
}

/// The wait that a sleeper may be moved on to without being woken, as parking_lot moves one from a condvar to its mutex.
pub(crate) struct NextWait<'a> {
    pub wait: Wait<'a>,
    /// Called by other threads.
    pub is_due: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Wait<'a> {
    #[inline]
    pub fn new(target: Target, object: u64, access: Access, label: Label, site: Site) -> Wait<'a> {
        Wait {
            target,
            op: Op { object, access, site },
            label,
            deadline: None,
            clue: None,
            account: None,
            next_wait: None,
        }
    }

    /// A deadline can race with whatever ends the wait, so the wait is a choice for the explorer.
    #[inline]
    pub fn until(self, deadline: Option<Instant>) -> Wait<'a> {
        let access = if deadline.is_some() { Access::AwaitWrite } else { self.op.access };
        Wait { deadline, op: Op { access, ..self.op }, ..self }
    }
}

/// How an actor sleeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// On obligo's own ticket, which shows at once when it has been woken.
    Ticket,
    /// It wakes now and then to look, so the kernel does not see it asleep for good.
    Polling,
    /// Inside another crate's call. It takes no commands, and only the kernel knows whether it has been woken.
    Foreign,
}

/// A copy of a wait that another actor is in.
#[derive(Clone, Debug)]
pub(crate) struct Waiting {
    pub target: Target,
    pub object: u64,
    pub label: Label,
    pub site: Site,
    pub timed: bool,
    pub style: Style,
    pub can_unwind: bool,
    pub clue: Clue,
    /// Differs for each sleep of the actor.
    pub epoch: u64,
}

impl Waiting {
    pub fn tag(&self) -> Tag {
        Tag { id: self.object, label: self.label }
    }

    /// The shards of a map share one id, and a guard keeps only its own shard locked.
    pub fn is_blocked_by(&self, hold: &Hold) -> bool {
        let is_same_lock = hold.id == self.object && hold.label.shard() == self.label.shard();
        is_same_lock && matches!(self.target, Target::Lock { mode, .. } if mode.conflicts_with(hold.mode))
    }
}

/// The little that is needed to tell whether an actor is still in the same sleep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sleep {
    pub epoch: u64,
    pub target: Target,
    pub deadline: Option<Instant>,
    pub style: Style,
}
