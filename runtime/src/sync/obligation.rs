use std::fmt;
use std::panic::Location;

use crate::raw;

/// A debt on its way through a stream, from [`Condvar::carry`](crate::sync::Condvar::carry) to the thread that will
/// pay it.
///
/// Dropping it unaccepted is an `unpaid-obligation` report, unless the condvar that it is owed to is gone. If a panic
/// drops it, the debt becomes the panicking thread's, as though that had accepted it.
///
/// ```
/// # use obligo::sync::{Condvar, Mutex};
/// let report = obligo::check(|| {
///     let closed = Mutex::new(false);
///     let work = Condvar::new();
///     work.track_until(&closed, |_| 0, |closed| *closed);
///     let results = Mutex::new(0);
///     let done = Condvar::new().named("done");
///     done.track(&results, |results| *results);
///     drop(work.carry(&done, 1));
/// });
/// assert!(report.unwrap_err().to_string().contains("drops 1 obligation for `done`"));
/// ```
#[must_use = "put it in the item, for the server that takes the item to accept"]
pub struct Obligation {
    pub(super) raw: raw::Obligation,
}

impl Obligation {
    /// Makes the debt this thread's, which has to pay it like any other: by raising the gauge, and notifying.
    ///
    /// The thread that called `carry` may accept it too, such as when the queue turns out to be closed.
    ///
    /// # Panics
    ///
    /// If the debt was made in a test or a [`check`](crate::check), and this thread is neither in that nor a server of
    /// the stream.
    ///
    /// ```
    /// # use obligo::sync::{Condvar, Mutex};
    /// # let closed = Mutex::new(true);
    /// # let work = Condvar::new();
    /// # work.track_until(&closed, |_| 0, |closed| *closed);
    /// let results = Mutex::new(0);
    /// let done = Condvar::new();
    /// done.track(&results, |results| *results);
    /// done.share_credits(1);
    /// let debt = work.carry(&done, 1);
    /// debt.accept(); // `work` is closed, so this thread does the job itself
    /// assert_eq!(obligo::ledger().obligations(&done), 1);
    /// *results.lock().unwrap() += 1;
    /// done.notify_all();
    /// ```
    #[track_caller]
    pub fn accept(self) {
        self.raw.accept(Location::caller());
    }
}

impl fmt::Debug for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Obligation").finish_non_exhaustive()
    }
}
