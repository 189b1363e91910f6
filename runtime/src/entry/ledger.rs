//! A thread's own ledger, to assert on or to print.

use crate::monitor;
use crate::records::Tag;
use crate::report::{self, Balance, Step};
use crate::sync::Condvar;
use std::fmt;

/// What one thread held, owed and had credit for at one moment. See [`ledger`].
///
/// It displays in the notation of the proof outlines of credits and obligations.
///
/// ```
/// let lock = obligo::sync::Mutex::new(()).named("lock");
/// let _guard = lock.lock();
/// assert_eq!(obligo::ledger().to_string(), "obs{[lock]}");
/// ```
#[derive(Clone)]
pub struct Ledger {
    locks: Vec<Tag>,
    balances: Vec<(Tag, i64)>,
}

/// The calling thread's ledger. A gauge's change enters it when the mutex is released.
///
/// ```
/// use obligo::sync::{Condvar, Mutex};
///
/// let items = Mutex::new(2);
/// let ready = Condvar::new().named("ready");
/// ready.track(&items, |count| *count);
/// assert_eq!(obligo::ledger().to_string(), "obs{[]} * credit(ready) * credit(ready)");
/// ```
#[must_use]
pub fn ledger() -> Ledger {
    let actor = monitor::current();
    Ledger {
        locks: actor.iter().flat_map(|actor| actor.holds.all()).map(|hold| hold.tag()).collect(),
        balances: actor.map(|actor| actor.ledger.balances()).unwrap_or_default(),
    }
}

impl Ledger {
    /// The balance for `condvar`: credits when positive, obligations when negative.
    ///
    /// ```
    /// let items = obligo::sync::Mutex::new(3);
    /// let ready = obligo::sync::Condvar::new();
    /// ready.track(&items, |count| *count);
    /// *items.lock().unwrap() -= 1;
    /// assert_eq!(obligo::ledger().balance(&ready), 2);
    /// ```
    #[must_use]
    pub fn balance(&self, condvar: &Condvar) -> i64 {
        self.balances.iter().find(|(tag, _)| tag.id == condvar.raw.id()).map_or(0, |(_, amount)| *amount)
    }

    /// How many credits the thread has for `condvar`, not counting shared ones.
    ///
    /// ```
    /// let items = obligo::sync::Mutex::new(3);
    /// let ready = obligo::sync::Condvar::new();
    /// ready.track(&items, |count| *count);
    /// assert_eq!(obligo::ledger().credits(&ready), 3);
    /// ```
    #[must_use]
    pub fn credits(&self, condvar: &Condvar) -> u64 {
        self.balance(condvar).max(0).unsigned_abs()
    }

    /// By how much the thread has yet to raise the gauge of `condvar`.
    ///
    /// ```
    /// let open = obligo::sync::Mutex::new(0);
    /// let opened = obligo::sync::Condvar::new();
    /// opened.track(&open, |open| *open);
    /// opened.share_credits(1);
    /// assert_eq!(obligo::ledger().obligations(&opened), 1);
    /// ```
    #[must_use]
    pub fn obligations(&self, condvar: &Condvar) -> u64 {
        self.balance(condvar).min(0).unsigned_abs()
    }

    /// The names of the locks that the thread holds, oldest first.
    ///
    /// ```
    /// let lock = obligo::sync::Mutex::new(()).named("lock");
    /// let _guard = lock.lock();
    /// assert_eq!(obligo::ledger().locks(), ["lock"]);
    /// ```
    #[must_use]
    pub fn locks(&self) -> Vec<String> {
        self.locks.iter().map(|tag| tag.label.to_string()).collect()
    }

    /// Whether the thread holds no lock, and has no credit and no obligation.
    ///
    /// ```
    /// assert!(obligo::ledger().is_empty());
    /// ```
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.locks.is_empty() && self.balances.is_empty()
    }
}

impl fmt::Display for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let balance = |(tag, amount): &(Tag, i64)| Balance { condvar: tag.label.to_string(), amount: *amount };
        let step =
            Step { holds: self.locks(), balances: self.balances.iter().map(balance).collect(), ..Step::default() };
        f.pad(&report::ledger::state(&step))
    }
}

impl fmt::Debug for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
