//! Failing a test without unwinding it, and a verdict for every other.

use crate::project::{HANG, INVERSION, Project};
use std::sync::LazyLock;

const MANIFEST: &str = "
[dev-dependencies]
rayon = '1'
serial_test = { version = '3', default-features = false }
test-case = '3'

[[test]]
name = 'own_harness'
harness = false
";

const OWN_HARNESS: &str = "
fn main() {
    let (results, collected) = std::sync::mpsc::channel();
    let builder = std::thread::Builder::new().name(\"the_stuck_test\".to_owned());
    builder.spawn(move || results.send(failing::hang())).unwrap();
    collected.recv().unwrap();
}
";

const PROGRAM: &str = "
fn main() {
    if std::env::args().any(|argument| argument == \"hang\") { failing::hang() } else { failing::invert() }
    println!(\"it went on\");
}
";

static APP: LazyLock<Project> = LazyLock::new(|| {
    Project::fixture("failing", MANIFEST)
        .file("src/lib.rs", &format!("{HANG}{INVERSION}"))
        .file("src/main.rs", PROGRAM)
        .file("tests/cases.rs", include_str!("failing/cases.rs"))
        .file("tests/own_harness.rs", OWN_HARNESS)
});

#[test]
fn a_stuck_test_is_failed_from_outside_and_never_unwound() {
    for flags in ["--test-threads 1", "--test-threads 4"] {
        APP.run(&format!("test --test cases no_unwinding:: -- {flags}"))
            .exits(101)
            .fails("no_unwinding::in_rayon")
            .fails("no_unwinding::relock")
            .fails("no_unwinding::while_printing")
            .passes("no_unwinding::zebra")
            .says("its own output")
            .says("error[obligo::deadlock]")
            .says("error[obligo::orphaned-wait]")
            .says("test result: FAILED. 1 passed; 3 failed")
            .never_says("UNWOUND");
    }
}

#[test]
fn the_report_stands_under_its_test_or_is_printed_at_once_without_capture() {
    let run = APP.run("test --test cases no_unwinding::relock -- --exact").exits(101);
    let (_, under_the_test) = run.text.split_once("---- no_unwinding::relock stdout ----").unwrap();
    assert!(under_the_test.trim_start().starts_with("error[obligo::deadlock]"), "{}", run.text);

    APP.run("test --test cases no_unwinding::relock -- --nocapture").exits(101).says("error[obligo::deadlock]");
    APP.run("test --test cases -- --list").exits(0).says("no_unwinding::relock: test");
}

#[test]
fn a_hang_satisfies_only_a_should_panic_that_names_it() {
    APP.run("test --test cases attributes:: -- --test-threads 1")
        .exits(101)
        .fails("attributes::bare")
        .passes("attributes::expected")
        .passes("attributes::panics")
        .fails("attributes::returns_an_error")
        .says("its own error")
        .fails("attributes::with_cases::test_case_1_one");
    APP.run("test --test cases attributes::expected").exits(0);
}

#[test]
fn a_timeout_leaves_a_running_test_alone() {
    APP.run("test --timeout 6s --test cases timeout::")
        .exits(101)
        .fails("timeout::spins")
        .passes("timeout::is_quick")
        .says("error[obligo::stalled]")
        .says("tests/cases.rs")
        .never_says("UNWOUND");
}

#[test]
fn a_test_that_is_held_up_gets_its_own_verdict() {
    for module in ["static_lock", "serial", "pool"] {
        APP.run(&format!("test --test cases {module}:: -- --test-threads 3"))
            .exits(101)
            .fails(&format!("{module}::guilty"))
            .passes(&format!("{module}::innocent"))
            .says(" 1 failed;");
    }
}

#[test]
fn an_inversion_is_an_error_only_if_it_could_have_overlapped() {
    for test in ["order::one_thread", "order::joined_first", "order::in_a_large_scope"] {
        APP.run(&format!("test --test cases {test}")).exits(0).says("warning[obligo::lock-order]");
        APP.run(&format!("test --deny lock-order --test cases {test}")).exits(101).fails(test);
    }
    APP.run("test --test cases order::overlapping").exits(101).says("error[obligo::lock-order]").says("it went on");
    APP.run("test --test cases order::expected").exits(0).never_says("warning[obligo::");
}

#[test]
fn a_harness_of_the_users_own_gets_a_report_about_the_stuck_test() {
    APP.run("test --test own_harness").exits(101).says("error[obligo::orphaned-wait]: `the_stuck_test` ");
}

#[test]
fn a_program_stops_at_a_hang_and_goes_on_after_a_broken_rule() {
    APP.run("run -- hang").exits(101).says("error[obligo::orphaned-wait]").never_says("it went on");
    APP.run("run --deny lock-order").exits(101).says("error[obligo::lock-order]").says("it went on");
}

#[test]
fn a_hang_is_not_explained_by_a_broken_rule_that_no_test_was_blamed_for() {
    APP.run("test --deny lock-order --test cases stray_finding:: -- --test-threads 1")
        .exits(101)
        .passes("stray_finding::a_leaves_a_worker")
        .fails("stray_finding::b_hangs_later")
        .fails("stray_finding::c_hangs_in_a_fresh_process")
        .says("error[obligo::orphaned-wait]")
        .says("error[obligo::lock-order]");
}
