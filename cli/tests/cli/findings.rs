//! The summary, the exit status, and the flags that shape them.

use crate::project::{INVERSION, Project};
use std::fs;

fn inverting(manifest: &str) -> Project {
    Project::new(manifest)
        .file("src/lib.rs", INVERSION)
        .file("tests/first.rs", "#[test]\nfn one() { app::invert() }\n#[test]\nfn two() { app::invert() }")
}

#[test]
fn a_swallowed_violation_fails_the_run() {
    let main = "fn main() { let _ = std::panic::catch_unwind(app::invert); }";
    let project = Project::new("").file("src/lib.rs", INVERSION).file("src/main.rs", main);
    project.run("run").exits(1).says("obligo: 1 violation").says("  lock-order: ");
}

#[test]
fn an_expected_violation_does_not() {
    let test = "#[test]\n#[should_panic(expected = \"lock-order\")]\nfn known() { app::invert() }";
    let project = Project::new("").file("src/lib.rs", INVERSION).file("tests/known.rs", test);
    project.run("test").exits(0).says("obligo: no violations");
}

#[test]
fn warn_surveys_past_a_failing_binary_and_lists_each_violation_once() {
    let project = inverting("")
        .file("tests/a_broken.rs", "#[test]\nfn broken() { panic!() }")
        .file("tests/second.rs", &format!("{INVERSION}#[test]\nfn three() {{ invert() }}"));
    let run = project.run("test --on-violation warn").exits(101).says("test one ... ok").says("obligo: 2 violations");
    assert_eq!(run.says("    in three\n").text.matches("\n  lock-order: ").count(), 2);
    let archive = fs::read_to_string(project.path("target/obligo/reports.txt")).unwrap();
    assert_eq!(archive.matches("[obligo::lock-order]").count(), 2, "{archive}");

    project.run("test --on-violation=warn --test first").exits(1).says("obligo: 1 violation");
}

#[test]
fn a_timeout_turns_a_stall_into_a_failure() {
    let test = "use std::{thread, time::Duration};\n#[test]\nfn slow() {\n    \
                thread::spawn(|| thread::sleep(Duration::from_secs(60))).join().unwrap();\n}";
    let run = Project::new("").file("src/lib.rs", test).run("test --lib --timeout 300ms");
    run.exits(101).says("error[obligo::stalled]").says("src/lib.rs:4:").says("obligo: 1 violation");
}

#[test]
fn an_allowed_inversion_is_silent_and_hides_no_other() {
    let allow = "allow = [{ locks = ['src/lib.rs:2', 'src/lib.rs:3'], reason = 'one thread only' }]";
    let project = inverting(&format!("[package.metadata.obligo]\n{allow}"));
    project.run("test").exits(0).says("obligo: no violations");

    let project = project
        .package(".", "app", &format!("[workspace.metadata.obligo]\n{allow}"))
        .file("tests/second.rs", &format!("{INVERSION}#[test]\nfn three() {{ app::invert(); invert() }}"));
    project.run("test").exits(101).says("obligo: 1 violation").says("at tests/second.rs:6:");
}

#[test]
fn reports_go_to_one_folder_and_to_github() {
    let project = inverting("[workspace]\nmembers = ['part']")
        .package("part", "part", "")
        .file("part/src/lib.rs", &format!("{INVERSION}#[test]\nfn inner() {{ invert() }}"));
    let run = project.run("test -p part --report-dir out --github-annotations").exits(101);
    run.says("\n::error file=part/src/lib.rs,line=6,");
    assert!(project.path("out/inner-lock-order.json").is_file());
    assert!(project.path("out/inner-lock-order.html").is_file());
}

#[test]
fn the_ledger_is_printed_on_request() {
    let project = Project::new("").file("src/main.rs", "fn main() { drop(std::sync::Mutex::new(()).lock()); }");
    project.run("run").exits(0).never_says("obs{");
    project.run("run --trace ledger").exits(0).says("obs{[]}");
}
