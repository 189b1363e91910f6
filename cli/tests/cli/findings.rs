//! The summary, the exit status, and the flags that shape them.

use crate::project::{INVERSION, Project, Run};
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
    project.run("run --deny lock-order").exits(101).says("obligo: 1 violation").says("  lock-order: ");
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
    let run = project
        .run("test --on-violation warn --deny lock-order")
        .exits(101)
        .says("test one ... ok")
        .says("obligo: 2 violations");
    assert_eq!(run.says("    in three\n").text.matches("\n  lock-order: ").count(), 2);
    let archive = fs::read_to_string(project.path("target/obligo/reports.txt")).unwrap();
    assert_eq!(archive.matches("[obligo::lock-order]").count(), 2, "{archive}");

    project.run("test --on-violation=warn --deny=lock-order --test first").exits(1).says("obligo: 1 violation");
}

#[test]
fn a_warning_is_in_the_summary_the_annotations_and_the_json_and_fails_only_when_denied() {
    let project = inverting("");
    for flags in ["", "--on-violation warn", "--deny deadlock"] {
        let run = project.run(&format!("test --test first one --report-dir out --github-annotations {flags}")).exits(0);
        let run = run.says("obligo: no violations, 1 warning").says("  lock-order (warning): ");
        run.says("\n::warning file=src/lib.rs,line=6,");
    }
    let json = fs::read(project.path("out/one-lock-order.json")).unwrap();
    let report: serde_json::Value = serde_json::from_slice(&json).unwrap();
    assert!(report["severity"] == "warning" && report["fails_run"] == false, "{report}");

    let project = project.package(".", "app", "[package.metadata.obligo]\ndeny = ['lock-order']");
    project.run("test --test first one").exits(101).fails("one").says("obligo: 1 violation\n");
}

#[test]
fn each_package_has_its_own_timeout_unless_the_command_gives_one() {
    // It ends by itself after the short timeouts, and long before the others.
    let test = "#[test]\nfn slow() { std::thread::sleep(std::time::Duration::from_secs(2)) }";
    let workspace = "[workspace]\nmembers = ['patient']\n[workspace.metadata.obligo]\ntimeout = '100ms'";
    let project = Project::new(workspace)
        .file("src/lib.rs", test)
        .package("patient", "patient", "[package.metadata.obligo]\ntimeout = '1h'")
        .file("patient/src/lib.rs", test);
    let run = project.run("test --lib --workspace --no-fail-fast");
    run.exits(101).fails("slow").passes("slow").says("obligo: 1 violation").says("`-p app --lib`");
    project.run("test --lib -p patient --timeout 100ms").exits(101).fails("slow");
    Run::of(project.command("test --lib -p patient").env("OBLIGO_TIMEOUT", "100ms")).exits(101).fails("slow");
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
    project.run("test").exits(0).says("obligo: no violations\n");

    let project = project
        .package(".", "app", &format!("[workspace.metadata.obligo]\n{allow}"))
        .file("tests/second.rs", &format!("{INVERSION}#[test]\nfn three() {{ app::invert(); invert() }}"));
    project.run("test --deny lock-order").exits(101).says("obligo: 1 violation").says("at tests/second.rs:6:");
}

#[test]
fn reports_go_to_one_folder_and_to_github() {
    let project = inverting("[workspace]\nmembers = ['part']")
        .package("part", "part", "")
        .file("part/src/lib.rs", &format!("{INVERSION}#[test]\nfn inner() {{ invert() }}"));
    let run = project.run("test -p part --deny lock-order --report-dir out --github-annotations").exits(101);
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
