//! Verdicts in a plain `main`, under `cargo test` and under cargo-nextest.

use obligo::Kind;

use crate::common::{Run, assert_mentions, cargo, run, test_binary};
use crate::program;

const PROVES_ORPHANS: bool = cfg!(all(target_os = "linux", not(obligo_portable)));

fn bad_tests() -> impl Iterator<Item = (&'static str, Kind)> {
    let bad = [("bad_join", Kind::Deadlock), ("bad_order", Kind::LockOrder), ("bad_receive", Kind::OrphanedWait)];
    bad.into_iter().filter(|(_, kind)| PROVES_ORPHANS || *kind != Kind::OrphanedWait)
}

/// What libtest shows under the heading of a failed test.
fn output_of<'a>(run: &'a Run, test: &str) -> &'a str {
    let Some((_, below)) = run.stdout.split_once(&format!("---- {test} stdout ----")) else { panic!("{run}") };
    below.split("\n---- ").next().unwrap()
}

#[test]
fn each_plain_test_gets_its_own_verdict_with_its_report_under_it() {
    for threads in ["1", "8"] {
        let run = run(test_binary("failing_suite").args(["--test-threads", threads]));
        run.assert_prints(&["good_slow_answer ... ok", "good_idle_worker ... ok"]);
        assert_eq!(run.reports().len(), bad_tests().count(), "{run}");
        for (test, kind) in bad_tests() {
            assert_mentions(output_of(&run, test), &[&format!("error[obligo::{kind}]: "), "failing_suite.rs:"]);
        }
    }
}

#[test]
fn a_failing_and_a_correct_test_that_overlap_each_get_their_own_verdict() {
    let run = run(test_binary("failing_suite").args(["together", "--ignored", "--test-threads=2"]));
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["bad_but_caught ... FAILED", "good_meanwhile ... ok"]);
    assert_mentions(output_of(&run, "together::bad_but_caught"), &["error[obligo::deadlock]"]);
}

#[test]
fn nextest_gets_the_same_verdicts() {
    if !run(&mut cargo(&["nextest", "--version"])).status.success() {
        assert!(std::env::var_os("CI").is_none(), "CI must have cargo-nextest");
        return eprintln!("skipped: cargo-nextest is not installed");
    }
    let mut nextest = cargo(&["nextest", "run", "--test=failing_suite", "--no-fail-fast"]);
    let run = run(nextest.args((!cfg!(debug_assertions)).then_some("--release")));
    run.assert_prints(&[&format!("2 passed, {} failed", bad_tests().count())]);
    for (_, kind) in bad_tests() {
        run.assert_prints(&[&format!("error[obligo::{kind}]: ")]);
    }
}

#[test]
fn neither_idle_workers_nor_obligos_own_thread_keep_a_process_alive() {
    assert_eq!(run(&mut program("endings::idle_workers")).assert_clean().stderr, "");
}

#[test]
fn stuck_workers_are_reported_while_main_is_busy() {
    let run = run(&mut program("endings::stuck_workers"));
    assert!(matches!(run.reports()[..], ["error[obligo::deadlock]" | "error[obligo::lock-order]"]), "{run}");
    assert!(!run.status.success(), "{run}");
}

#[test]
fn a_plain_main_prints_a_violation_that_is_caught_or_detached() {
    for name in ["endings::caught", "endings::detached"] {
        let run = run(&mut program(name));
        assert_eq!(run.reports(), ["error[obligo::deadlock]"], "{run}");
    }
}

#[test]
fn obligos_main_fails_for_a_violation_that_is_caught_or_detached() {
    for name in ["endings::caught_under_the_attribute", "endings::detached_under_the_attribute"] {
        run(&mut program(name)).assert_fails_with(Kind::Deadlock);
    }
}
