//! The credit discipline as plain data and functions: no threads, no I/O. `docs/rules.md` has a row for each rule.
//!
//! The balances of all threads, the shared credits and the queued debts always add up to the gauge. A waiter holds a
//! credit while the gauge is at most 0, so somebody else owes; and levels keep those who owe from waiting in a circle.
//!
//! A stream is booked as a latch that its close opens. Its gauge is 0 and then 1, and its one shared credit is the
//! servers'. Its items move no balance: they count only for whether a thread may sleep, and for the signal rules.

pub(crate) mod ghost;
pub(crate) mod rules;
pub(crate) mod streams;

/// What the user's closures say of a mutex's value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reading {
    /// What the balances add up to: the paper's `cvg`. For a stream it is 1 once that is closed.
    pub value: i64,
    /// A stream's items. Any other condvar has 0.
    pub items: i64,
}

impl Reading {
    pub fn of_gauge(value: i64) -> Reading {
        Reading { value, items: 0 }
    }

    /// Whether a waiter may go on.
    pub fn is_positive(self) -> bool {
        self.value > 0 || self.items > 0
    }
}

/// What is known of one tracked condvar.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Gauge {
    /// The reading at the last release of the mutex.
    pub reading: Reading,
    /// Credits that belong to the condvar, and so to every thread.
    pub shared: i64,
    /// How many threads are [`Standing::unsettled`].
    pub unsettled: usize,
    /// How many sleepers were woken and have not released the mutex since.
    pub woken: usize,
}

impl Gauge {
    /// Whether some thread has yet to answer for the sleepers.
    pub fn has_wake_up_under_way(&self) -> bool {
        self.unsettled > 0 || self.woken > 0
    }
}

/// One thread's standing with one tracked condvar.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Standing {
    /// Credits when positive, obligations when negative.
    pub balance: i64,
    /// The condvar is a stream, and the thread is one of its servers.
    pub serves: bool,
    /// It raised the gauge, or was woken and left it positive, so the signal rule will fall due.
    pub unsettled: bool,
    /// It lifted the gauge above 0 and has not notified yet.
    pub must_notify: bool,
    /// It notified in the present critical section.
    pub notified: bool,
    /// A notification woke it, and it has not released the mutex since.
    pub woken: bool,
}

/// A sum left the range of `i64`. Nothing was changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Overflow;

impl Standing {
    pub fn is_blank(&self) -> bool {
        *self == Standing::default()
    }

    pub fn add(&mut self, amount: i64) -> Result<(), Overflow> {
        self.balance = self.balance.checked_add(amount).ok_or(Overflow)?;
        Ok(())
    }

    /// The thread releases the mutex, or waits, and the gauge now reads `now`. Returns the change in its balance.
    #[inline]
    pub fn release(&mut self, gauge: &mut Gauge, now: Reading) -> Result<i64, Overflow> {
        let before = gauge.reading;
        let change = now.value.checked_sub(before.value).ok_or(Overflow)?;
        self.add(change)?;
        let raised = change > 0 || now.items > before.items;
        if (raised || (self.woken && now.is_positive())) && !self.unsettled {
            self.unsettled = true;
            gauge.unsettled += 1;
        }
        if !before.is_positive() && now.is_positive() && !self.notified {
            self.must_notify = true;
        }
        if self.woken {
            gauge.woken = gauge.woken.saturating_sub(1);
        }
        self.woken = false;
        self.notified = false;
        gauge.reading = now;
        Ok(change)
    }

    /// The thread notifies, and that wakes `woken` sleepers.
    pub fn notify(&mut self, gauge: &mut Gauge, woken: usize, holds_mutex: bool) {
        gauge.woken += woken;
        self.must_notify = false;
        self.notified |= holds_mutex;
    }

    /// Moves `amount` credits from the thread to the condvar.
    pub fn share(&mut self, gauge: &mut Gauge, amount: i64) -> Result<(), Overflow> {
        let shared = gauge.shared.checked_add(amount).ok_or(Overflow)?;
        self.add(-amount)?;
        gauge.shared = shared;
        Ok(())
    }

    /// Moves `amount` from this balance to `other`'s.
    pub fn give(&mut self, other: &mut Standing, amount: i64) -> Result<(), Overflow> {
        let left = self.balance.checked_sub(amount).ok_or(Overflow)?;
        other.add(amount)?;
        self.balance = left;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn balances_and_shared_credits_add_up_to_the_gauge() {
        let mut gauge = Gauge::default();
        let mut parent = Standing::default();
        let mut child = Standing::default();
        parent.give(&mut child, 2).unwrap();
        parent.share(&mut gauge, 1).unwrap();
        parent.release(&mut gauge, Reading::of_gauge(3)).unwrap();
        child.release(&mut gauge, Reading::of_gauge(2)).unwrap();
        assert_eq!((parent.balance, child.balance, gauge.shared, gauge.reading.value), (0, 1, 1, 2));
    }

    #[test]
    fn the_items_of_a_stream_move_no_balance_and_its_close_moves_one() {
        let mut gauge = Gauge::default();
        let mut producer = Standing::default();
        assert_eq!(producer.release(&mut gauge, Reading { value: 0, items: 7 }), Ok(0));
        assert!(producer.must_notify);
        assert_eq!(producer.release(&mut gauge, Reading { value: 1, items: 0 }), Ok(1));
    }

    #[test]
    fn an_overflow_changes_nothing() {
        let mut gauge = Gauge::default();
        let mut rich = Standing { balance: i64::MAX, ..Standing::default() };
        let mut other = Standing::default();
        assert_eq!(rich.release(&mut gauge, Reading::of_gauge(1)), Err(Overflow));
        assert_eq!(other.give(&mut rich, 1), Err(Overflow));
        assert_eq!((rich.balance, other.balance, gauge), (i64::MAX, 0, Gauge::default()));
    }
}
