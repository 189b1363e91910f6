//! The kinds of report.

/// What a [`Report`](crate::Report) is about. It displays as the name in `error[obligo::NAME]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A wait without a credit.
    MissingCredit,
    /// A wait while the gauge is above 0.
    NeedlessWait,
    /// A wait with another mutex than the condvar is bound to.
    WrongMutex,
    /// A wait at a level that is not below all that the thread owes.
    LevelOrder,
    /// A thread ended while it owed.
    UnpaidObligation,
    /// A gauge was lifted above 0 without enough notifications.
    MissingSignal,
    /// A lock's invariant was false at a release.
    Invariant,
    /// Threads wait in a circle.
    Deadlock,
    /// No thread that could end a wait can run.
    OrphanedWait,
    /// Locks were taken in orders that could deadlock.
    LockOrder,
    /// A long wait while other threads still run.
    Stalled,
    /// A panic reached the top of an explored closure.
    Panic,
    /// An explored program spins for ever.
    Livelock,
    /// obligo itself was used wrongly.
    Misuse,
}
