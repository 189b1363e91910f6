//! Queued debts, in the ledger and in the steps behind the JSON and the page.

use std::collections::HashMap;

use serde_json::Value;

use crate::common::{assert_mentions, example, run};

#[test]
fn the_ledger_follows_a_debt_from_the_carry_to_the_accept() {
    let run = run(example("actor").env("OBLIGO_TRACE", "ledger"));
    run.assert_clean();
    // Each client makes a condvar for its reply, and either of the first two may reach the mailbox first.
    let ledger = run.stderr.replace("replied#2", "replied");
    let steps = [
        "carry replied x1 on has_mail",
        "| items(has_mail) = 1 (open) | queued(replied) = -1 |",
        "accept replied x1",
        "| queued(replied) = 0 |",
        "| items(has_mail) = 0 (closed) |",
    ];
    assert_mentions(&ledger, &steps);
}

fn amounts(balances: &Value) -> HashMap<&str, i64> {
    let balances = balances.as_array().unwrap().iter();
    balances.map(|balance| (balance["condvar"].as_str().unwrap(), balance["amount"].as_i64().unwrap())).collect()
}

#[test]
fn each_gauge_adds_up_at_each_step_of_a_pool() {
    let folder = tempfile::tempdir().unwrap();
    run(example("thread_pool").env("OBLIGO_TRACE", "record").env("OBLIGO_REPORT_DIR", folder.path())).assert_clean();
    let html = std::fs::read_to_string(folder.path().join("main-trace.html")).unwrap();
    let (_, data) = html.split_once(r#"<script type="application/json" id="data">"#).unwrap();
    let page: Value = serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap();

    let mut threads = HashMap::new();
    let mut queued = HashMap::new();
    let mut not_shared = HashMap::new();
    let mut steps_with_queued_debts = 0;
    for index in page["trace"]["order"].as_array().unwrap() {
        let step = &page["trace"]["distinct"][index.as_u64().unwrap() as usize];
        for actor in [step, &step["partner"]].into_iter().filter(|actor| !actor.is_null()) {
            threads.insert(actor["thread"].as_u64(), amounts(&actor["balances"]));
        }
        queued.extend(amounts(&step["queued"]));
        for gauge in step["gauges"].as_array().unwrap() {
            let amount = gauge["value"].as_i64().unwrap() - gauge["shared"].as_i64().unwrap();
            not_shared.insert(gauge["condvar"].as_str().unwrap(), amount);
        }
        not_shared.retain(|condvar, _| step["cancels"] != *condvar);
        for (condvar, amount) in &not_shared {
            let sum: i64 = threads.values().chain([&queued]).filter_map(|balances| balances.get(condvar)).sum();
            assert_eq!(sum, *amount, "for {condvar} after {step}");
        }
        steps_with_queued_debts += usize::from(queued.values().any(|amount| *amount < 0));
    }
    assert!(steps_with_queued_debts >= 100, "{steps_with_queued_debts}");
}
