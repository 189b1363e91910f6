use super::samples::{at, gauge, ready, step};
use crate::report::*;

#[test]
fn the_state_is_in_the_notation_of_the_proof_outline() {
    let space = Balance { condvar: "space".into(), amount: 1 };
    for (holds, balances, state) in [
        (vec![], vec![], "obs{[]}"),
        (vec![], ready(2), "obs{[]} * credit(ready) * credit(ready)"),
        (vec!["queue".into()], [vec![space], ready(-1)].concat(), "obs{[ready, queue]} * credit(space)"),
        (vec![], ready(1000), "obs{[]} * credit(ready) x1000"),
        (vec![], ready(i64::MIN), "obs{[ready x9223372036854775808]}"),
    ] {
        assert_eq!(ledger::state(&Step { holds, balances, ..Default::default() }), state);
    }
}

fn lines(step: &Step, balance: i64, ghosts: &[(&'static str, u64)]) -> Vec<String> {
    let inference = ledger::Inference { condvar: "ready".into(), balance, ghosts: ghosts.to_vec() };
    let text = ledger::lines(&["ma\nin".into()], step, &[inference], Some("queue".into()));
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn each_ghost_command_has_a_line_with_the_state_that_it_leaves() {
    let unlock = |balance| Step { balances: ready(balance), gauges: gauge(1), ..step(0, "unlock queue", at(18, 15)) };
    assert_eq!(
        lines(&unlock(1), -1, &[("g_inc", 2), ("g_uloado", 1)]),
        [
            r"ma\nin g_inc(ready) x2 obs{[ready, queue]} * credit(ready) * credit(ready)",
            r"ma\nin unlock queue obs{[ready]} * credit(ready) * credit(ready) | gauge(ready) = 1 | at fixtures/queue.txt:18:15",
            r"ma\nin g_uloado(ready) obs{[]} * credit(ready)",
        ]
    );
    assert_eq!(
        lines(&unlock(-1), 0, &[("g_loado", 1), ("g_dec", 1)])[..2],
        [r"ma\nin g_loado(ready) obs{[ready, queue]} * credit(ready)", r"ma\nin g_dec(ready) obs{[ready, queue]}"]
    );
}

#[test]
fn a_step_shows_the_items_of_a_stream_and_the_debts_that_are_queued() {
    let unlock = Step {
        gauges: vec![GaugeReading { condvar: "work".into(), value: 0, shared: 1 }],
        streams: vec![StreamReading { condvar: "work".into(), items: 3 }],
        queued: ready(-2),
        ..step(0, "unlock queue", at(18, 15))
    };
    assert_eq!(
        lines(&unlock, 0, &[]),
        [r"ma\nin unlock queue obs{[]} | items(work) = 3 (open) | queued(ready) = -2 | at fixtures/queue.txt:18:15"]
    );
}
