//! The paper's ghost commands, inferred from how a balance moves.

/// A ghost command, and how many times it runs.
pub(crate) type Ghost = (&'static str, u64);

fn credits(balance: i64) -> u64 {
    balance.max(0).unsigned_abs()
}

fn obligations(balance: i64) -> u64 {
    balance.min(0).unsigned_abs()
}

/// The gauge changes by `change` in the hands of a thread whose balance was `before`.
pub(crate) fn of_release(before: i64, change: i64) -> [Ghost; 2] {
    let units = change.unsigned_abs();
    if change > 0 {
        [("g_inc", units), ("g_uloado", units.min(obligations(before)))]
    } else {
        [("g_loado", units.saturating_sub(credits(before))), ("g_dec", units)]
    }
}

/// A thread hands over `amount` credits, or obligations if it is negative. What it lacks, it loads first.
pub(crate) fn of_giving(before: i64, amount: i64) -> Ghost {
    let at_hand = if amount > 0 { credits(before) } else { obligations(before) };
    ("g_loado", amount.unsigned_abs().saturating_sub(at_hand))
}

/// A joiner receives `amount` credits, which cancel its obligations.
pub(crate) fn of_receiving(before: i64, amount: i64) -> Ghost {
    ("g_uloado", credits(amount).min(obligations(before)))
}

/// A thread accepts `amount` obligations, which cancel its credits.
pub(crate) fn of_accepting(before: i64, amount: i64) -> Ghost {
    ("g_uloado", credits(before).min(amount.unsigned_abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_producer_and_consumer_get_the_papers_commands() {
        assert_eq!(of_giving(0, 1), ("g_loado", 1));
        assert_eq!(of_release(-1, 1), [("g_inc", 1), ("g_uloado", 1)]);
        assert_eq!(of_release(1, -1), [("g_loado", 0), ("g_dec", 1)]);
    }

    #[test]
    fn taking_without_a_credit_loads_an_obligation() {
        assert_eq!(of_release(1, -3), [("g_loado", 2), ("g_dec", 3)]);
        assert_eq!(of_receiving(-2, 5), ("g_uloado", 2));
    }
}
