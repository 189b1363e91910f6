//! One taking of a lock, async or blocking, as learned order remembers it.

use super::lock::{Access, AsyncLock};
use super::stack::Stack;
use crate::base::{Shared, Site, SysVec, fold};
use crate::records::holds::Mode;
use crate::records::object::Tag;

#[derive(Clone)]
pub(crate) enum Taking {
    Async { lock: Shared<AsyncLock>, access: Access, stack: Stack },
    Blocking { lock: Tag, mode: Mode, site: Site },
}

/// A lock that a task asked for while it held others.
#[derive(Clone)]
pub(crate) struct Nesting {
    pub inner: Taking,
    /// All the locks that it held.
    pub gates: SysVec<Gate>,
    /// How many tasks had been created by then.
    pub time: u64,
    /// The task had been suspended since it took the outer lock.
    pub was_suspended: bool,
}

/// A held lock, as far as it keeps other tasks out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Gate {
    pub key: u64,
    pub is_read: bool,
}

impl Gate {
    pub fn excludes(&self, other: &Gate) -> bool {
        self.key == other.key && !(self.is_read && other.is_read)
    }
}

impl Taking {
    /// Tells the lock from all others of either kind.
    pub fn key(&self) -> u64 {
        match self {
            Taking::Async { lock, .. } => lock.key(),
            Taking::Blocking { lock, .. } => lock.id,
        }
    }

    pub fn async_lock(&self) -> Option<&Shared<AsyncLock>> {
        match self {
            Taking::Async { lock, .. } => Some(lock),
            Taking::Blocking { .. } => None,
        }
    }

    pub fn is_read(&self) -> bool {
        match self {
            Taking::Async { access, .. } => *access == Access::Read,
            Taking::Blocking { mode, .. } => !mode.writes(),
        }
    }

    /// Where the lock was made, or if that is unknown, taken.
    pub fn made(&self) -> Site {
        match self {
            Taking::Async { lock, .. } => lock.made,
            Taking::Blocking { lock, site, .. } => lock.label.made().unwrap_or(site),
        }
    }

    /// A hash of the calls that took it.
    pub fn place(&self) -> u64 {
        match self {
            Taking::Async { stack, .. } => {
                stack.addresses().iter().fold(0, |hash, &address| fold(hash, address as u64))
            }
            Taking::Blocking { site, .. } => std::ptr::from_ref(*site).addr() as u64,
        }
    }
}
