//! The real parking_lot and dashmap, and reports in the user's own lines and names.

use crate::project::{Project, Run};
use std::sync::LazyLock;

const MANIFEST: &str = "
[dependencies]
dashmap = '6'
dashmap_5 = { package = 'dashmap', version = '5' }
flume = { version = '0.11', default-features = false }
parking_lot = { version = '0.12', features = ['arc_lock', 'send_guard'] }
parking_lot_11 = { package = 'parking_lot', version = '0.11' }
parking_lot_13 = { package = 'parking_lot', version = '0.13' }
rayon-core = '1'
";

const FILES: [(&str, &str); 3] = [
    ("tests/cases.rs", include_str!("locks/cases.rs")),
    ("tests/shared/any_dashmap.rs", include_str!("locks/any_dashmap.rs")),
    ("tests/shared/any_parking_lot.rs", include_str!("locks/any_parking_lot.rs")),
];

const PARKING_LOTS: [&str; 3] = ["v11", "v12", "v13"];
const DASHMAPS: [&str; 2] = ["map5", "map6"];

static APP: LazyLock<Project> = LazyLock::new(|| {
    FILES.iter().fold(Project::fixture("locks", MANIFEST), |project, (path, text)| project.file(path, text))
});

/// Runs one faulty case. It must fail with a report of this kind, which cites each line that is marked with its name.
#[track_caller]
fn reported(flags: &str, test: &str, kind: &str) -> Run {
    let run = APP.run(&format!("test {flags} --test cases -- --exact {test}"));
    let mut run = run.exits(101).fails(test).says(&format!("error[obligo::{kind}]")).never_says("built plain");
    let mark = format!("// {}", test.rsplit("::").next().unwrap());
    let mut marked = 0;
    for (path, text) in FILES {
        for (index, _) in text.lines().enumerate().filter(|(_, line)| line.ends_with(&mark)) {
            run = run.says(&format!("{path}:{}:", index + 1));
            marked += 1;
        }
    }
    assert!(marked > 0, "no line ends with `{mark}`");
    run
}

#[test]
fn correct_uses_are_silent() {
    let run = APP.run("test --deny lock-order --test cases -- correct:: handed_over::");
    run.exits(0).says("36 passed").never_says("[obligo::").never_says("built plain");
}

#[test]
fn a_second_lock_by_the_holder_is_a_deadlock() {
    for version in PARKING_LOTS {
        reported("", &format!("{version}::faulty::relock"), "deadlock")
            .says("waits to write `routes`, which it holds itself");
    }
}

#[test]
fn a_deadlock_is_found_in_a_process_that_never_sleeps() {
    reported("", "faulty::beside_a_ticker", "deadlock").says("waits for `HOT`");
}

#[test]
fn a_circle_may_pass_through_both_families() {
    for version in PARKING_LOTS {
        reported("", &format!("{version}::faulty::crossed"), "deadlock").says("holds `index` and waits for `rows`");
    }
}

#[test]
fn a_condvar_wait_that_nobody_can_end_is_orphaned() {
    for version in PARKING_LOTS {
        reported("", &format!("{version}::faulty::never_notified"), "orphaned-wait").says("waits on `changed`");
    }
}

#[test]
fn a_wait_for_a_leaked_guard_is_orphaned() {
    reported("", "faulty::leaked", "orphaned-wait").says("ended without releasing it");
}

#[test]
fn a_notified_waiter_waits_for_the_mutex() {
    for version in PARKING_LOTS {
        reported("", &format!("{version}::faulty::woken_behind_its_joiner"), "deadlock").says("waits for `state`");
    }
}

#[test]
fn an_initialiser_that_needs_itself_is_a_deadlock() {
    for version in PARKING_LOTS {
        reported("", &format!("{version}::faulty::initialises_itself"), "deadlock")
            .says("`setup`, which it is initialising itself");
    }
}

#[test]
fn a_map_is_one_lock_whichever_shards_its_keys_are_in() {
    for version in DASHMAPS {
        reported("", &format!("{version}::faulty::second_key"), "lock-order").says("dashmap::DashMap::insert");
        reported("", &format!("{version}::faulty::removal_under_an_iterator"), "deadlock")
            .says("dashmap::DashMap::remove")
            .says("`sessions`");
    }
    reported("--deny lock-order", "faulty::inverted_with_a_map", "lock-order")
        .says("`HOT` and `cache` are taken in both orders");
}

#[test]
fn the_lines_in_the_help_allow_an_inversion() {
    let line = "test --deny lock-order --test cases -- --exact faulty::inverted_with_a_map";
    let text = APP.run(line).exits(101).text;
    let list = text.split_once("allow_inversion(&[").unwrap().1.split_once(']').unwrap().0;
    assert!(!list.contains("dashmap"), "{list}");
    Run::of(APP.command(line).env("OBLIGO_ALLOW", list.replace(['"', ' '], ""))).exits(0);
}

#[test]
fn the_line_in_the_help_allows_a_second_access() {
    let line = "test --test cases -- --exact map6::faulty::second_key";
    let text = APP.run(line).exits(101).text;
    let place = text.split_once("list \"").unwrap().1.split_once('"').unwrap().0;
    Run::of(APP.command(line).env("OBLIGO_ALLOW", place)).exits(0);
    Run::of(APP.command(line).env("OBLIGO_ALLOW", format!("{place},elsewhere.rs:1"))).exits(101);
}

#[test]
fn a_lock_in_an_accessor_is_cited_at_its_callers_and_named_by_its_expression() {
    reported("", "faulty::through_accessors", "deadlock")
        .says("waits for `self.rows`, which it holds itself")
        .says("in `compact`, called at");
}

#[test]
fn a_wait_in_a_library_goes_by_the_users_call() {
    reported("", "faulty::in_flume", "orphaned-wait")
        .says("waits in `flume::Receiver::recv`")
        .says("waits in `flume::Sender::send`")
        .never_says("park");
    reported("", "faulty::in_rayon", "orphaned-wait").says("waits in `rayon::ThreadPool::install`").never_says("notif");
}

#[test]
fn the_explorer_schedules_threads_at_these_locks() {
    // A package of its own, because no search is complete in one that links crossbeam.
    let manifest: Vec<&str> = MANIFEST.lines().filter(|line| line.starts_with(['[', 'p'])).collect();
    let project = Project::fixture("explored-locks", &manifest.join("\n"))
        .file("src/lib.rs", include_str!("locks/explored.rs"))
        .file("src/any_parking_lot.rs", include_str!("locks/any_parking_lot.rs"));
    let run = project.run("test --explore --lib -- correct::");
    run.exits(0).says("16 passed").says("16 simulated, 0 stressed").never_says("std's own atomics");
    project.run("test --explore --lib -- lost_wake_up").exits(101).says("waits on `changed`").says("OBLIGO_REPLAY=");
}

#[test]
fn an_unknown_version_or_source_is_built_plain_and_the_run_says_so() {
    let manifest = "[dependencies]\nparking_lot = { path = '../next' }\ndashmap = { path = '../fork' }";
    let package =
        |name: &str, version: &str| format!("[package]\nname = '{name}'\nversion = '{version}'\nedition = '2024'");
    Project::new(manifest)
        .file("src/lib.rs", "#[test] fn adds() { assert_eq!(parking_lot::ONE + dashmap::ONE, 2) }")
        .file("../next/Cargo.toml", &package("parking_lot", "0.99.0"))
        .file("../next/src/lib.rs", "pub const ONE: u8 = 1;")
        .file("../fork/Cargo.toml", &package("dashmap", "6.0.0"))
        .file("../fork/src/lib.rs", "pub const ONE: u8 = 1;")
        .run("test --lib")
        .exits(0)
        .says("parking_lot 0.99.0 is built plain (obligo does not know this version), so its locks are not watched")
        .says("dashmap 6.0.0 is built plain (it has no src/lock.rs)");
}

#[test]
fn a_project_that_relies_on_the_size_of_a_lock_can_opt_out() {
    let manifest = "[dependencies]\nparking_lot = '0.12'\n[package.metadata.obligo]\nunswapped = ['parking_lot']";
    Project::fixture("small-locks", manifest)
        .file("src/lib.rs", "#[test] fn small() { assert_eq!(size_of::<parking_lot::Mutex<()>>(), 1) }")
        .run("test --lib")
        .exits(0)
        .passes("small");
}
