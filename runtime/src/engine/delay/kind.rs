//! What a thread does at a delay point.

/// The numbers are part of the log and of a delay's token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(obligo_tool), allow(dead_code, reason = "some kinds come only from adapters"))]
pub(crate) enum Kind {
    Lock = 0,
    /// It has released a lock.
    Release = 1,
    Wait = 2,
    /// Its wait on a condvar has ended, and it has yet to take the mutex back.
    Wake = 3,
    Notify = 4,
    Load = 5,
    Store = 6,
    Send = 7,
    Receive = 8,
    /// It has spawned a thread.
    Spawn = 9,
    /// It has just been spawned.
    Start = 10,
    /// It polls a task.
    Poll = 11,
    /// It may run an initialiser.
    Initialise = 12,
    /// It has sent a message. This and the next two catch a thread that signals before its work is done.
    Sent = 13,
    Notified = 14,
    Stored = 15,
    /// It has read an atomic. This and the next catch a check whose act is out of sight, or inside a dependency.
    Loaded = 16,
    /// It has received a message, or found that there is none.
    Received = 17,
}
