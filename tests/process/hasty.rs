//! A report that has been begun is printed and saved whole, even if the program ends meanwhile.

use crate::common::{Run, run};
use crate::program;

#[track_caller]
fn assert_whole(name: &str, settings: &[(&str, &str)], severity: &str, kind: &str) -> Run {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("reports");
    let run = run(program(name).env("OBLIGO_REPORT_DIR", &folder).envs(settings.iter().copied()));
    assert_eq!(run.reports(), [format!("{severity}[obligo::{kind}]")], "{run}");

    let entries = std::fs::read_dir(folder).unwrap();
    let mut files: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    // A `main` that passes leaves its trace too.
    files.retain(|file| !file.ends_with("-trace.html"));
    files.sort();
    assert_eq!(files, [format!("{kind}.html"), format!("{kind}.json")], "{run}");
    run
}

#[test]
fn the_exit_waits_for_the_watchdogs_warning() {
    let run = assert_whole("hasty::after_a_stall", &[("OBLIGO_STALL_AFTER", "50ms")], "warning", "stalled");
    assert!(run.status.success(), "{run}");
}

#[test]
fn the_exit_waits_for_another_threads_warning() {
    let run = assert_whole("hasty::beside_an_inversion", &[("OBLIGO_ON_VIOLATION", "warn")], "warning", "lock-order");
    assert!(run.status.success(), "{run}");
}

#[test]
fn the_exit_waits_for_another_threads_error() {
    assert_whole("hasty::beside_an_inversion", &[], "error", "lock-order");
}

#[test]
fn a_stuck_subscriber_keeps_back_neither_a_warning_nor_the_exit() {
    let settings = [("OBLIGO_ON_VIOLATION", "warn")];
    let run = assert_whole("hasty::beside_a_stuck_subscriber", &settings, "warning", "lock-order");
    assert!(run.status.success(), "{run}");
}

#[test]
fn a_stuck_subscriber_keeps_back_neither_an_error_nor_the_exit() {
    let run = assert_whole("hasty::beside_a_stuck_subscriber", &[], "error", "lock-order");
    assert_eq!(run.status.code(), Some(101), "{run}");
}

#[test]
fn an_abort_waits_for_another_threads_report() {
    let settings = [("OBLIGO_STALL_AFTER", "50ms"), ("OBLIGO_ON_VIOLATION", "abort")];
    let run = run(program("hasty::fails_during_a_warning").envs(settings));
    run.assert_prints(&["warning[obligo::stalled]", "error[obligo::lock-order]", "the subscriber is through"]);
    assert_eq!(run.status.code(), None, "{run}");
}

#[test]
fn the_time_that_a_report_takes_does_not_count_against_the_program() {
    let run = run(&mut program("hasty::outlasts_a_slow_report"));
    run.assert_prints(&["error[obligo::lock-order]", "went on"]);
    assert!(!run.stderr.contains("obligo ends the process"), "{run}");
}
