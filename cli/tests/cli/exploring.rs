//! `--explore`, `--stress`, and `explain`.

use crate::project::{Project, Run};
use std::fs;
use std::sync::LazyLock;
use tempfile::TempDir;

static APP: LazyLock<Project> = LazyLock::new(|| {
    Project::fixture("search", "")
        .file("tests/simulated.rs", include_str!("search/simulated.rs"))
        .file("tests/stressed.rs", include_str!("search/stressed.rs"))
        .file("src/main.rs", include_str!("search/program.rs"))
});

/// The row of the closing table for `test`.
#[track_caller]
fn assert_row(run: &Run, search: &str, test: &str, result: &str) {
    let row = run.text.lines().find(|line| line.split_whitespace().take(2).eq([search, test]));
    assert!(row.is_some_and(|row| row.contains(result)), "no row `{search} {test} ... {result}` in:\n{}", run.text);
}

/// The words after `cargo obligo` in the line that has `marker`.
fn command_with<'a>(run: &'a Run, marker: &str) -> &'a str {
    run.text.lines().find(|line| line.contains(marker)).unwrap().split_once("cargo obligo ").unwrap().1
}

#[cfg(target_os = "linux")]
mod simulation {
    use super::*;

    #[test]
    fn statics_clocks_and_leftover_threads_are_no_obstacle() {
        let run = APP.run("test --explore --test simulated passes::").exits(0).says("7 simulated, 0 stressed");
        assert_row(&run, "simulated", "passes::statics_start_afresh", "explored 2 schedules: the search is complete");
        assert_row(&run, "simulated", "passes::both_clocks_follow_a_day_of_waiting", "explored 1 schedule:");
        assert_row(&run, "simulated", "passes::an_expected_panic", "panics as expected");
        run.says("warning[obligo::lock-order]").says("no violations, 1 warning");
    }

    #[test]
    fn a_failing_schedule_fails_its_test_and_no_other() {
        let run = APP.run("test --explore --test simulated fails::").exits(101).says("0 passed; 4 failed");
        run.says("the other thread won").says("lost an update").says("no luck").says("did not panic");
    }

    #[test]
    fn a_token_replays_and_a_mangled_one_is_refused() {
        let line = "test --explore --test simulated a_lost_update";
        let run = APP.run(&format!("{line} --explore-jobs 2")).exits(101).says("error[obligo::panic]");
        let token = run.text.split("OBLIGO_REPLAY=").nth(1).unwrap().split(' ').next().unwrap();
        APP.run(&format!("{line} --replay {token}")).exits(101).says("lost an update").says("after 1 schedule");
        APP.run(&format!("{line} --replay mangled")).exits(101).says("error[obligo::misuse]");
    }

    #[test]
    fn one_shard_does_not_call_the_search_complete() {
        let run = APP.run("test --explore --test simulated statics_start_afresh --shard 1/2").exits(0);
        run.says("as shard 1/2: this shard is complete").never_says("the search is complete");
    }

    #[test]
    fn a_test_that_cannot_be_simulated_is_stressed_and_says_why() {
        let run = APP.run("test --explore --stress 3 --test stressed passes::").exits(0).never_says("is complete");
        for (test, why) in [
            ("passes::a_child_process", "since it starts a process"),
            ("passes::a_pthread_handle", "no handle from the operating system"),
            ("passes::work_takes_real_time", "the simulation alone may have caused its `panic`"),
            ("passes::core_atomics", "the atomics of `search` are no steps"),
            ("passes::an_expected_panic", "since it opens a socket"),
        ] {
            assert_row(&run, "stressed", test, "3 runs passed");
            assert_row(&run, "stressed", test, why);
        }
    }
}

#[test]
fn stress_finds_a_rare_deadlock_and_its_command_brings_it_back() {
    let search = || {
        let reports = TempDir::new().unwrap();
        let mut command = APP.command("test --explore --stress 300 --test stressed joins_under_a_lock --report-dir");
        (Run::of(command.arg(reports.path())).exits(101).fails("joins_under_a_lock"), reports)
    };
    // On a crowded machine a run can fail by luck, with no time left to find the delay that would do it.
    let has_delay = |(run, _): &(Run, TempDir)| run.text.contains("`thread-1` before it takes the lock");
    let (run, reports) = std::iter::repeat_with(search).take(10).find(has_delay).unwrap();
    let run = run.says("| *shared.lock().unwrap() += 1;").says("That reproduced the failure in");
    let run = run.says("error[obligo::deadlock]").says("1 violation");

    let report = fs::read(reports.path().join("joins_under_a_lock-deadlock.json")).unwrap();
    let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
    let again = command_with(&run, "--delays");
    assert_eq!(report["stress"]["command"], format!("cargo obligo {again}"));
    APP.run(&again.replacen("test ", "test --stress 100 ", 1)).exits(101).says("error[obligo::deadlock]");
}

#[test]
fn stress_catches_a_thread_that_signals_before_its_work_is_done() {
    let run = APP.run("test --stress 500 --test stressed too_early::").exits(101).says("0 passed; 2 failed");
    run.says("the worker still has its copy");
}

#[test]
fn stress_catches_a_check_whose_act_is_out_of_sight() {
    APP.run("test --stress 500 --test stressed acts_on_a_stale_check").exits(101).says("it has closed");
}

#[test]
fn a_program_is_stressed_with_its_arguments() {
    APP.run("run --stress 20").exits(0).says("stopped").says("20 runs passed, which is not a proof");
    let run = APP.run("run --stress 2000 -- careless").exits(101).says("error[obligo::orphaned-wait]");
    assert!(command_with(&run, "--delays").ends_with(" -- careless"), "{}", run.text);
}

#[test]
fn one_thread_costs_one_run_and_shards_share_a_count() {
    for (flags, count) in [("--explore", 1), ("--stress", 1), ("--stress 5", 5), ("--stress 6 --shard 2/2", 3)] {
        let folder = TempDir::new().unwrap();
        let runs = folder.path().join("runs");
        Run::of(APP.command(&format!("test --test stressed counts_its_runs {flags}")).env("RUNS", &runs)).exits(0);
        assert_eq!(fs::read(runs).unwrap().len(), count, "{flags}");
    }
}

#[test]
fn runs_that_get_in_each_others_way_are_made_one_at_a_time() {
    let folder = TempDir::new().unwrap();
    let mut command = APP.command("test --test stressed owns_a_file --stress 5 --explore-jobs 2");
    Run::of(command.env("OWNED", folder.path().join("owned"))).exits(0).passes("owns_a_file");
}

#[test]
fn a_bad_budget_or_token_is_refused_and_a_stale_token_is_named() {
    APP.run("test --stress 0").exits(2).says("above zero");
    APP.run("test --delays d1-mangled").exits(2).says("mangled");
    APP.run("run --delays d1-1.1.1.100").exits(0).says("the token is stale");
}

#[test]
fn every_kind_is_listed_and_explained_without_markdown_fences() {
    let project = Project::new("");
    for kind in obligo::Kind::ALL {
        project.run("explain").exits(0).says(&format!("{kind}\n"));
        project.run(&format!("explain {kind}")).exits(0).says(&format!("[obligo::{kind}]")).never_says("```");
    }
    project.run("explain deadlok").exits(2).says("did you mean `deadlock`?");
}
