//! The rules of streams, and of the debts that they carry. Each function says whether its rule holds.
//!
//! A queued debt is no thread's, so the servers answer for it together: one of them lives, one of them is awake or will
//! be woken, and none of them blocks where a debtor could not.

use super::rules::is_below;
use super::{Reading, Standing};

/// A count of a stream's servers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Servers {
    /// Spawned, and not yet ended.
    pub live: usize,
    /// Those of them that wait on the stream with no timeout.
    pub asleep: usize,
}

/// `missing-credit`: only a server waits on a stream.
pub(crate) fn waiter_is_server(standing: &Standing) -> bool {
    standing.serves
}

/// `misuse`: a stream that is closed stays closed.
pub(crate) fn stays_closed(before: Reading, now: Reading) -> bool {
    now.value >= before.value
}

/// Whether a release that leaves this reading queues the debts that the thread carries.
pub(crate) fn release_queues_debts(now: Reading) -> bool {
    now.items > 0
}

/// `unpaid-obligation`: a debt is queued only on a stream that has a live server.
pub(crate) fn has_live_server(servers: Servers) -> bool {
    servers.live > 0
}

/// `level-order`: apart from its wait on the stream, a server blocks only below every level that the stream carries.
pub(crate) fn servers_stay_below(highest_blocked: Option<u32>, lowest_carried: Option<u32>) -> bool {
    is_below(highest_blocked, lowest_carried)
}

/// `unpaid-obligation`: while a debt is queued, a server sleeps or ends only if one of the `others` will get to it.
pub(crate) fn another_server_takes_over(others: Servers, stream: Reading) -> bool {
    others.live > others.asleep || (others.live > 0 && stream.is_positive())
}

/// `unpaid-obligation`: an `Obligation` is dropped unaccepted only if nobody can wait for it.
pub(crate) fn may_be_dropped(amount: i64, condvar_is_gone: bool) -> bool {
    amount == 0 || condvar_is_gone
}

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY: Reading = Reading { value: 0, items: 0 };
    const FILLED: Reading = Reading { value: 0, items: 1 };
    const CLOSED: Reading = Reading { value: 1, items: 0 };

    #[test]
    fn a_sleeping_server_takes_over_only_if_it_has_to_be_woken() {
        let sleeper = Servers { live: 1, asleep: 1 };
        assert!(another_server_takes_over(sleeper, FILLED) && another_server_takes_over(sleeper, CLOSED));
        assert!(!another_server_takes_over(sleeper, EMPTY));
        assert!(another_server_takes_over(Servers { live: 2, asleep: 1 }, EMPTY));
        assert!(!another_server_takes_over(Servers::default(), FILLED));
    }

    #[test]
    fn a_closed_stream_may_drain_but_not_open() {
        assert!(stays_closed(Reading { value: 1, items: 3 }, CLOSED) && stays_closed(FILLED, EMPTY));
        assert!(!stays_closed(CLOSED, FILLED));
    }

    #[test]
    fn a_close_alone_queues_no_debt() {
        assert!(release_queues_debts(FILLED) && !release_queues_debts(CLOSED));
    }
}
