//! The credit discipline as plain data and functions: no threads, no I/O. `docs/rules.md` has a row for each rule.
//!
//! The balances of all threads and the shared credits always add up to the gauge. A waiter holds a credit while the
//! gauge is at most 0, so somebody else owes; and levels keep those who owe from waiting in a circle.

pub(crate) mod ghost;
pub(crate) mod rules;

/// What is known of one tracked condvar.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Gauge {
    /// The value at the last release of the mutex: the paper's `cvg`.
    pub value: i64,
    /// Credits that belong to the condvar, and so to every thread.
    pub shared: i64,
    /// How many `unsettled` and `woken` marks the threads carry: the wake-ups that are still under way.
    pub under_way: usize,
}

/// One thread's standing with one tracked condvar.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Standing {
    /// Credits when positive, obligations when negative.
    pub balance: i64,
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

    /// The thread releases the mutex, or waits, and the gauge now reads `value`. Returns the change.
    #[inline]
    pub fn release(&mut self, gauge: &mut Gauge, value: i64) -> Result<i64, Overflow> {
        let change = value.checked_sub(gauge.value).ok_or(Overflow)?;
        self.add(change)?;
        if (change > 0 || (self.woken && value > 0)) && !self.unsettled {
            self.unsettled = true;
            gauge.under_way += 1;
        }
        self.must_notify |= gauge.value <= 0 && value > 0 && !self.notified;
        gauge.under_way -= usize::from(self.woken);
        (self.woken, self.notified, gauge.value) = (false, false, value);
        Ok(change)
    }

    /// The thread notifies, and that wakes `woken` sleepers.
    pub fn notify(&mut self, gauge: &mut Gauge, woken: usize, holds_mutex: bool) {
        gauge.under_way += woken;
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
        let (mut gauge, mut parent, mut child) = (Gauge::default(), Standing::default(), Standing::default());
        parent.give(&mut child, 2).unwrap();
        parent.share(&mut gauge, 1).unwrap();
        parent.release(&mut gauge, 3).unwrap();
        child.release(&mut gauge, 2).unwrap();
        assert_eq!((parent.balance, child.balance, gauge.shared, gauge.value), (0, 1, 1, 2));
    }

    #[test]
    fn an_overflow_changes_nothing() {
        let (mut gauge, mut rich) = (Gauge::default(), Standing { balance: i64::MAX, ..Standing::default() });
        let mut other = Standing::default();
        assert_eq!(rich.release(&mut gauge, 1), Err(Overflow));
        assert_eq!(other.give(&mut rich, 1), Err(Overflow));
        assert_eq!((rich.balance, other.balance, gauge), (i64::MAX, 0, Gauge::default()));
    }
}
