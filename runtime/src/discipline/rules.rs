//! One function per rule. Each says whether the rule holds.

use super::{Gauge, Reading, Standing};

/// `missing-credit`: a wait needs a credit, the thread's own or a shared one.
pub(crate) fn wait_has_credit(standing: &Standing, gauge: &Gauge) -> bool {
    standing.balance > 0 || gauge.shared > 0
}

/// `needless-wait`: a wait needs a gauge of at most 0, or a stream that is empty and not closed.
pub(crate) fn wait_is_needed(gauge: &Gauge) -> bool {
    !gauge.reading.is_positive()
}

/// The exception to `needless-wait`: another waiter has been woken, or is one of the `asleep` that another thread has
/// yet to wake. If that waiter leaves the gauge positive, it answers for this sleeper under the signal rule.
pub(crate) fn is_anothers_turn(standing: &Standing, gauge: &Gauge, asleep: usize) -> bool {
    gauge.woken > 0 || (asleep > 0 && gauge.unsettled > usize::from(standing.unsettled))
}

/// `wrong-mutex`: a wait uses the mutex that the condvar is bound to.
pub(crate) fn wait_uses_bound_mutex(used: u64, bound: u64) -> bool {
    used == bound
}

/// `level-order`: what a thread blocks on is strictly below what it owes. Without a level there is no promise to break.
pub(crate) fn is_below(wanted: Option<u32>, owed: Option<u32>) -> bool {
    wanted.zip(owed).is_none_or(|(wanted, owed)| wanted < owed)
}

/// The exception to `level-order`: two condvars of one mutex are never both exhausted.
pub(crate) fn one_sibling_is_open(awaited: Reading, owed: Reading) -> bool {
    awaited.is_positive() || owed.is_positive()
}

/// `unpaid-obligation`: a thread ends owing nothing, or no more than it did when its check began.
pub(crate) fn ends_paid_up(balance: i64, at_start: i64) -> bool {
    balance >= at_start.min(0)
}

/// The two ways to break the signal rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MissingSignal {
    NeverNotified,
    SleepersLeft,
}

/// `missing-signal`, as it falls due while `asleep` threads sleep on the condvar.
pub(crate) fn settle(standing: &mut Standing, gauge: &mut Gauge, asleep: usize) -> Result<(), MissingSignal> {
    if !std::mem::take(&mut standing.unsettled) {
        return Ok(());
    }
    // A failed check puts back the standings that it began with, so a mark can be settled twice.
    gauge.unsettled = gauge.unsettled.saturating_sub(1);
    if std::mem::take(&mut standing.must_notify) {
        Err(MissingSignal::NeverNotified)
    } else if asleep > 0 && gauge.reading.is_positive() && !gauge.has_wake_up_under_way() {
        Err(MissingSignal::SleepersLeft)
    } else {
        Ok(())
    }
}

/// Whether the thread has nothing left to do for the signal rule, which may then be settled before it falls due.
pub(crate) fn has_signalled_enough(standing: &Standing, gauge: &Gauge, asleep: usize) -> bool {
    !standing.must_notify && (asleep == 0 || !gauge.reading.is_positive())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lift_needs_a_notify_even_with_nobody_asleep() {
        let mut gauge = Gauge::default();
        let mut producer = Standing::default();
        producer.release(&mut gauge, Reading::of_gauge(1)).unwrap();
        assert!(!has_signalled_enough(&producer, &gauge, 0));
        assert_eq!(settle(&mut producer, &mut gauge, 0), Err(MissingSignal::NeverNotified));
    }

    #[test]
    fn the_duty_to_wake_the_rest_passes_to_the_woken_thread() {
        let mut gauge = Gauge::default();
        let mut producer = Standing::default();
        producer.notify(&mut gauge, 1, true);
        producer.release(&mut gauge, Reading::of_gauge(2)).unwrap();
        assert_eq!(settle(&mut producer, &mut gauge, 1), Ok(()));
        let mut consumer = Standing { woken: true, ..Standing::default() };
        consumer.release(&mut gauge, Reading::of_gauge(1)).unwrap();
        assert_eq!(settle(&mut consumer, &mut gauge, 1), Err(MissingSignal::SleepersLeft));
    }

    #[test]
    fn a_turn_is_not_left_to_the_thread_itself_or_to_nobody() {
        let raised = Gauge { unsettled: 1, ..Gauge::default() };
        assert!(is_anothers_turn(&Standing::default(), &raised, 1));
        assert!(!is_anothers_turn(&Standing::default(), &raised, 0));
        assert!(!is_anothers_turn(&Standing { unsettled: true, ..Standing::default() }, &raised, 1));
    }

    #[test]
    fn an_equal_level_is_not_below() {
        assert!(is_below(Some(1), Some(2)) && is_below(None, Some(0)) && is_below(Some(9), None));
        assert!(!is_below(Some(2), Some(2)));
    }
}
