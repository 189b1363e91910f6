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

#[test]
fn a_line_has_all_of_the_step_and_no_control_character() {
    let ghosts = vec!["g_inc(ready)".into(), "g_uloado(ready)".into()];
    let line = ledger::line("ma\nin", &Step { ghosts, gauges: gauge(1), ..step(0, "unlock queue", at(18, 15)) });
    assert_eq!(
        line.split_whitespace().collect::<Vec<_>>().join(" "),
        r"ma\nin unlock queue obs{[]} | g_inc(ready); g_uloado(ready) | gauge(ready) = 1 | at fixtures/queue.txt:18:15"
    );
}
