//! Each example does what its header says.

use obligo::Kind;

use crate::common::{Run, example, run};

/// The verdicts must not depend on timing, so each example runs this often.
const RUNS: usize = 10;

fn runs(name: &str, arguments: &[&str]) -> impl Iterator<Item = Run> {
    (0..RUNS).map(move |_| run(example(name).args(arguments)))
}

#[test]
fn the_papers_program_delivers_its_item_and_pays_its_debt() {
    for run in runs("producer_consumer", &[]) {
        run.assert_clean().assert_prints(&["owes an item: obs{[ready]}\n", " obs{[]}\n", "received \"data\""]);
    }
}

#[test]
fn the_papers_three_variants_each_break_their_rule() {
    let variants = [
        ("two-consumers", Kind::MissingCredit, "`consumer-2`"),
        ("needless-wait", Kind::NeedlessWait, "`consumer`"),
        ("cycle", Kind::LevelOrder, "`replied`"),
    ];
    for (variant, kind, culprit) in variants {
        for run in runs("producer_consumer", &[variant]) {
            run.assert_fails_with(kind).assert_prints(&[culprit, "`ready`", "examples/producer_consumer.rs:"]);
        }
    }
}

#[test]
fn an_unknown_variant_is_refused_with_the_list_of_them() {
    let run = run(example("producer_consumer").arg("three-consumers"));
    assert_eq!(
        run.assert_prints(&["three-consumers", "two-consumers, needless-wait and cycle"]).status.code(),
        Some(2)
    );
}

#[test]
fn the_bounded_buffer_delivers_each_item_once() {
    for run in runs("bounded_buffer", &[]) {
        run.assert_clean().assert_prints(&["3 consumers received each of 1200 items once, from 4 producers"]);
    }
}

#[test]
fn the_pipeline_keeps_its_input_in_order() {
    for run in runs("pipeline", &[]) {
        run.assert_clean().assert_prints(&["every wait has somebody who owes it a signal"]);
    }
}

#[test]
fn the_pool_serves_every_query_unless_a_client_is_greedy() {
    for run in runs("connection_pool", &[]) {
        run.assert_clean().assert_prints(&["2 connections served 100 queries"]);
    }
    for run in runs("connection_pool", &["greedy"]) {
        run.assert_fails_with(Kind::LevelOrder).assert_prints(&["`returned`"]);
    }
}

#[test]
fn the_latch_holds_the_clients_until_every_service_has_started() {
    for run in runs("latch", &[]) {
        let clients: Vec<bool> = run.assert_clean().stdout.lines().map(|line| line.starts_with("client")).collect();
        assert_eq!(clients, [false, false, false, true, true], "{run}");
    }
}

#[test]
fn the_philosophers_dine_unless_all_take_the_left_fork_first() {
    for run in runs("philosophers", &[]) {
        run.assert_clean().assert_prints(&["5 philosophers ate 500 meals"]);
    }
    for run in runs("philosophers", &["left-first"]) {
        run.assert_fails_with(Kind::LevelOrder).assert_prints(&["`Spinoza`", "`fork-1`", "`fork-5`"]);
    }
}

#[test]
fn the_pools_streams_and_monitors_print_their_results() {
    let results = [
        ("thread_pool", "the sum is 5050, and the square is 10000"),
        ("actor", "the actor counted to 200"),
        ("stream_pipeline", "26 of 100 numbers are prime"),
        ("barrier", "8 threads met"),
        ("readers_writers", "200 writes, and no reader saw half of one"),
    ];
    for (name, result) in results {
        for run in runs(name, &[]) {
            run.assert_clean().assert_prints(&[result]);
        }
    }
}
