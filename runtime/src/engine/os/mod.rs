//! All that differs between operating systems. `--cfg obligo_portable` selects the fallback on Linux too.

#[cfg_attr(all(target_os = "linux", not(obligo_portable)), path = "linux/mod.rs")]
#[cfg_attr(any(not(target_os = "linux"), obligo_portable), path = "portable.rs")]
mod system;
#[cfg(obligo_tool)]
mod waits;

pub(crate) use system::*;
#[cfg(obligo_tool)]
pub(crate) use waits::*;

use std::fmt;

/// The kernel's number for a thread; 0 where there is none.
pub(crate) type Tid = i32;

/// What the kernel says that a thread is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(any(not(target_os = "linux"), obligo_portable), allow(dead_code))]
pub(crate) enum Activity {
    /// It runs, or could.
    Runnable,
    /// Only another thread of this process, or a signal handler, can wake it.
    Waiting,
    /// It waits for that thread to exit.
    Joining(Tid),
    /// Like `Waiting`, with a timeout.
    WaitingTimed,
    /// It sleeps for a set time.
    Pausing,
    /// It sleeps in any other way: on a file, or another process.
    Sleeping,
}

/// One look at a thread. Two equal looks at a sleeping thread prove that it did not run in between.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Look {
    pub tid: Tid,
    pub activity: Activity,
    pub switches: u64,
}

/// The kernel's name for a thread or a process: at most 15 bytes, then zeroes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Name([u8; 16]);

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.0.split(|&byte| byte == 0).next().unwrap_or_default();
        f.write_str(&String::from_utf8_lossy(name))
    }
}
