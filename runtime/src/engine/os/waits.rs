//! What threads wait for in the kernel, as plain data on the system allocator. Only `cargo obligo` looks this closely.

// Where the kernel cannot be asked, none of these is ever made.
#![cfg_attr(any(not(target_os = "linux"), obligo_portable), allow(dead_code))]

use super::{Name, Tid};
use crate::base::SysVec;

/// The kernel's number for a process.
pub(crate) type Pid = i32;

/// One thread, of this process or another, at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ThreadState {
    pub pid: Pid,
    pub tid: Tid,
    pub name: Name,
    pub call: Call,
    /// Whether the call has a timeout.
    pub is_timed: bool,
    /// How often the thread has left a processor. While this stays the same, a sleeping thread has not run.
    pub switches: u64,
}

/// What a thread is in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    /// It runs, or could.
    Running,
    /// A signal or a debugger has stopped it.
    Stopped,
    Ended,
    /// A wait that no signal ends, which is nearly always for a disk.
    Disk,
    /// A futex that only this process can reach: a lock or a wait of any library.
    Futex,
    /// A futex in memory that other processes may have mapped.
    SharedFutex,
    /// It waits for that thread to exit.
    Join(Tid),
    /// It sleeps for a set time.
    Sleep,
    /// It waits for a signal.
    Signal,
    /// It waits for that child to exit, or for any.
    Child(Option<Pid>),
    /// It reads, writes or accepts.
    Transfer(Watch),
    /// It waits for any of these, in `poll`, `select` or `epoll_wait`.
    Poll(SysVec<Watch>),
    FileLock(Descriptor, LockRequest),
    /// The system call with this number.
    Other(i64),
    /// It sleeps, and the kernel does not say in what. This is the `errno`.
    Unreadable(i32),
}

/// A descriptor that a thread waits to be ready.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Watch {
    pub descriptor: Descriptor,
    pub direction: Direction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Read,
    Write,
    Accept,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Descriptor {
    pub pid: Pid,
    pub number: i32,
    pub file: OpenFile,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum OpenFile {
    /// A pipe without a name, by its inode.
    Pipe(u64),
    /// By its inode.
    Socket(u64),
    /// An `eventfd`, by its id where the kernel gives one.
    Event(Option<u64>),
    /// A `timerfd`.
    Timer { is_set: bool },
    /// A `pidfd`.
    Process(Pid),
    /// Anything else, by its path or the kernel's word for it.
    Named(SysVec<u8>),
}

/// A file lock that is asked for, or held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LockRequest {
    pub kind: LockKind,
    pub is_exclusive: bool,
    /// The first and the last byte.
    pub range: (u64, u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LockKind {
    /// `flock`, which std's `File::lock` uses. It belongs to the open file.
    Whole,
    /// `F_SETLKW`. It belongs to the process.
    ProcessRange,
    /// `F_OFD_SETLKW`. It belongs to the open file.
    FileRange,
}

/// Some waits of this process can be ended only by its own threads, or by other processes that are asleep for good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Proof {
    /// The threads that were asked about, and then those of the other processes.
    pub sleepers: SysVec<ThreadState>,
    pub ends: SysVec<OtherEnd>,
    /// One of the other processes has a watchdog of its own.
    pub has_watched_process: bool,
}

/// A descriptor through which a wait could be ended: the other end of a pipe or a socket, or one that holds a lock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct OtherEnd {
    pub waiter: Tid,
    /// The number of the descriptor that the waiter waits on.
    pub awaited: i32,
    pub holder: Descriptor,
    /// The bytes that a TCP connection has queued, which must not change while the proof stands.
    pub queued: u64,
}

/// Why there is no proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// This thread runs, or its wait may end by itself.
    MayWake(ThreadState),
    /// Something that cannot be followed may make this descriptor ready: a client, a terminal, a timer, a device.
    Outside(Descriptor),
    /// A process that this one did not start has the other end.
    Stranger(Pid),
    /// This process handles signals, has a timer or uses `io_uring`, so it may be woken by no thread's doing.
    Events(Pid),
    /// The kernel would not tell about this process.
    Unreadable { pid: Pid, errno: i32 },
    /// Something changed while it was looked at.
    Changed,
}

impl Call {
    /// Whether it waits for what may be in another process: a child, or the other end of a descriptor.
    pub fn awaits_other_end(&self) -> bool {
        matches!(self, Call::Child(_) | Call::Transfer(_) | Call::Poll(_) | Call::FileLock(..))
    }

    /// The descriptors that it waits to be ready.
    pub fn watches(&self) -> &[Watch] {
        match self {
            Call::Transfer(watch) => std::slice::from_ref(watch),
            Call::Poll(watches) => watches,
            _ => &[],
        }
    }
}
