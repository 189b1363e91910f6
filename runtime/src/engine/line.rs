//! Lines of waiting threads, keyed by object. The tickets live on the waiters' stacks, so waiting allocates nothing.
//!
//! A ticket is out of line, queued, or called. Its owner queues it and takes it out again, and a waker unlinks and calls
//! it; all three hold the bucket's lock, which also guards the links. The owner does not leave its frame while the
//! ticket is queued, so a linked ticket is always alive. Setting `CALLED` is a waker's last touch: after that it uses
//! only the word's address, as a futex key. Any thread that can prove the ticket alive may set `INTERRUPTED`.

use super::os;
use crate::base::fork::unlock;
use crate::base::{Apart, SysVec, fold, locked, sys_vec};
use std::cell::Cell;
use std::ptr::null;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

const CALLED: u32 = 1;
const INTERRUPTED: u32 = 2;
const ASLEEP: u32 = 4;
/// Others were still in the line when this ticket was called.
const NOT_LAST: u32 = 8;

/// A place in a line. It leaves the line when dropped, and must not move while it is in one.
pub(crate) struct Ticket<'a> {
    word: AtomicU32,
    key: u64,
    filter: Option<Filter<'a>>,
    /// Whether the owner has to look for it in the line.
    queued: Cell<bool>,
    links: [Cell<*const Ticket<'static>>; 2],
    /// The sleeper's key, so that a trace can say whom a notification woke.
    pub owner: AtomicU64,
}

/// Which calls of the whole line are for a ticket.
#[derive(Clone, Copy)]
pub(crate) struct Filter<'a> {
    pub is_worth_waking: &'a (dyn Fn() -> bool + Sync),
    /// Once it is called, it shuts out those behind it.
    pub is_exclusive: bool,
}

struct Ends([*const Ticket<'static>; 2]);

// SAFETY: the tickets are only reached under the bucket's lock, and each leaves under that lock before it is freed.
unsafe impl Send for Ends {}

type Bucket = Apart<Mutex<Ends>>;

static BUCKETS: [Bucket; 1024] = [const { Apart(Mutex::new(Ends([null(); 2]))) }; 1024];

const NEXT: usize = 0;
const PREVIOUS: usize = 1;

/// One object's line, locked.
pub(crate) struct Line {
    key: u64,
    ends: Option<MutexGuard<'static, Ends>>,
    /// Called tickets are woken after the lock is released, so that they do not run into it.
    to_wake: (Option<*const AtomicU32>, SysVec<*const AtomicU32>),
}

impl Line {
    pub fn of(key: u64) -> Line {
        let bucket = &BUCKETS[(fold(0, key) >> 54) as usize];
        Line { key, ends: Some(locked(&bucket.0)), to_wake: (None, sys_vec()) }
    }

    /// In the child of a `fork`: forgets the tickets of the threads that were left in the parent.
    ///
    /// # Safety
    /// There is no other thread, and this one has no line locked and is in none.
    pub unsafe fn empty_all() {
        for Apart(bucket) in &BUCKETS {
            // SAFETY: passed on to the caller. The ends are overwritten, whatever state they are in.
            unsafe { unlock(bucket) };
            *locked(bucket) = Ends([null(); 2]);
        }
    }

    fn ends(&mut self) -> &mut [*const Ticket<'static>; 2] {
        &mut self.ends.as_mut().expect("locked until dropped").0
    }

    /// The first ticket of this line at or after `cursor`.
    fn seek(&self, mut cursor: *const Ticket<'static>) -> Option<&'static Ticket<'static>> {
        // SAFETY: a linked ticket is alive, for it cannot leave while the bucket is locked.
        while let Some(ticket) = unsafe { cursor.as_ref() } {
            if ticket.key == self.key {
                return Some(ticket);
            }
            cursor = ticket.links[NEXT].get();
        }
        None
    }

    fn first(&mut self) -> Option<&'static Ticket<'static>> {
        let head: *const Ticket<'static> = self.ends()[NEXT];
        self.seek(head)
    }

    fn tickets(&mut self) -> impl Iterator<Item = &Ticket<'static>> {
        let first = self.first();
        std::iter::successors(first, |ticket| self.seek(ticket.links[NEXT].get()))
    }

    pub fn len(&mut self) -> usize {
        self.tickets().count()
    }

    pub fn is_empty(&mut self) -> bool {
        self.first().is_none()
    }

    /// # Safety
    /// `ticket` has this line's key, is in no line, and is neither moved nor leaked before it leaves.
    pub unsafe fn join(&mut self, ticket: &Ticket<'_>) {
        let new: *const Ticket<'static> = std::ptr::from_ref(ticket).cast();
        let last: *const Ticket<'static> = std::mem::replace(&mut self.ends()[PREVIOUS], new);
        ticket.word.fetch_and(INTERRUPTED, Ordering::Relaxed);
        ticket.links[NEXT].set(null());
        ticket.links[PREVIOUS].set(last);
        ticket.queued.set(true);
        self.link(last, NEXT, new);
    }

    fn link(&mut self, from: *const Ticket<'static>, direction: usize, to: *const Ticket<'static>) {
        // SAFETY: as in `seek`.
        match unsafe { from.as_ref() } {
            Some(ticket) => ticket.links[direction].set(to),
            None => self.ends()[direction] = to,
        }
    }

    fn unlink(&mut self, ticket: &Ticket<'_>) {
        let next = ticket.links[NEXT].get();
        let previous = ticket.links[PREVIOUS].get();
        self.link(previous, NEXT, next);
        self.link(next, PREVIOUS, previous);
    }

    fn call(&mut self, ticket: &Ticket<'_>) {
        self.unlink(ticket);
        let news = if self.is_empty() { CALLED } else { CALLED | NOT_LAST };
        let word: *const AtomicU32 = &ticket.word;
        // The owner may free the ticket as soon as it sees this.
        if ticket.word.fetch_or(news, Ordering::Release) & ASLEEP != 0 {
            match &mut self.to_wake {
                (first @ None, _) => *first = Some(word),
                (_, rest) => rest.push(word),
            }
        }
    }

    /// Calls the ticket at `position`, and returns its owner.
    pub fn call_one(&mut self, position: usize) -> Option<u64> {
        let ticket: *const Ticket<'static> = self.tickets().nth(position)?;
        // SAFETY: as in `seek`.
        let ticket = unsafe { &*ticket };
        let owner = ticket.owner.load(Ordering::Relaxed);
        self.call(ticket);
        Some(owner)
    }

    /// Calls, oldest first, each ticket that its filter lets through, and stops after an exclusive one. Returns how many.
    pub fn call_all(&mut self) -> usize {
        let mut called: usize = 0;
        let mut cursor = self.first();
        while let Some(ticket) = cursor {
            cursor = self.seek(ticket.links[NEXT].get());
            // A ticket that has been called may be gone.
            let filter = ticket.filter;
            if filter.is_none_or(|filter| (filter.is_worth_waking)()) {
                self.call(ticket);
                called += 1;
                if filter.is_some_and(|filter| filter.is_exclusive) {
                    break;
                }
            }
        }
        called
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.ends = None;
        if let (Some(first), rest) = &self.to_wake {
            for &word in std::iter::once(first).chain(rest) {
                os::wake_on(word);
            }
        }
    }
}

impl<'a> Ticket<'a> {
    #[inline]
    pub fn new(key: u64, filter: Option<Filter<'a>>) -> Ticket<'a> {
        let links = [Cell::new(null()), Cell::new(null())];
        Ticket { word: AtomicU32::new(0), key, filter, queued: Cell::new(false), links, owner: AtomicU64::new(0) }
    }

    pub fn key(&self) -> u64 {
        self.key
    }

    #[inline]
    pub fn is_called(&self) -> bool {
        self.word.load(Ordering::Acquire) & CALLED != 0
    }

    pub fn was_not_last(&self) -> bool {
        self.word.load(Ordering::Relaxed) & NOT_LAST != 0
    }

    /// Leaves the line, and says whether the ticket was called first.
    #[inline]
    pub fn leave(&self) -> bool {
        if self.queued.replace(false) && !self.is_called() {
            let mut line = Line::of(self.key);
            if !self.is_called() {
                line.unlink(self);
            }
        }
        self.is_called()
    }

    /// Makes the owner's `sleep` return, now or when it is next tried.
    pub fn interrupt(&self) {
        self.word.fetch_or(INTERRUPTED, Ordering::Release);
        os::wake_on(&self.word);
    }

    /// Sleeps in the kernel until the ticket is called or interrupted, or the deadline passes.
    pub(super) fn sleep(&self, deadline: Option<Instant>) -> super::Wake {
        loop {
            let word = self.word.fetch_or(ASLEEP, Ordering::Acquire) | ASLEEP;
            if word & INTERRUPTED != 0 {
                self.word.fetch_and(!INTERRUPTED, Ordering::Relaxed);
                return super::Wake::Interrupted;
            }
            if word & CALLED != 0 {
                return super::Wake::Ready;
            }
            match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
                Some(left) if left.is_zero() => return super::Wake::TimedOut,
                left => os::sleep_on(&self.word, word, left),
            }
        }
    }
}

impl Drop for Ticket<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.queued.get() {
            self.leave();
        }
    }
}
