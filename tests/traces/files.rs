//! `OBLIGO_REPORT_DIR`.

use std::fs;
use std::path::{Path, PathBuf};

use obligo::sync::{Condvar, Mutex};
use obligo::thread;
use serde_json::{Value, json};

use crate::common::{apart, example, named, run, test_binary};

const DIR: &str = "OBLIGO_REPORT_DIR";

/// A folder for the calling test that does not exist yet. The process that the test starts gets the same path.
fn folder() -> PathBuf {
    let test = std::thread::current().name().unwrap().replace("::", "-");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("reports").join(test);
    if std::env::var_os(DIR).is_none() {
        let _ = fs::remove_dir_all(&folder);
    }
    folder
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

fn report(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// What the page's script is given.
fn page_data(path: &Path) -> Value {
    let html = fs::read_to_string(path).unwrap();
    let (_, rest) = html.split_once(r#"<script type="application/json" id="data">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

/// Runs `program` and then a deadlock in a process of their own, and returns the trace of its report.
fn ending_in_a_deadlock(program: impl FnOnce()) -> Value {
    let folder = folder();
    let run = apart(&[(DIR, folder.to_str().unwrap())], || {
        let lock = Mutex::new(()).named("last");
        let verdict = obligo::check(|| {
            program();
            drop((lock.lock(), lock.lock()));
        });
        assert!(verdict.is_err());
    });
    run.assert_clean();
    let trace = report(&folder.join("deadlock.json"))["trace"].take();
    assert_eq!(trace["steps"].as_array().unwrap().last().unwrap()["action"], "lock last");
    assert_eq!(page_data(&folder.join("deadlock.html"))["trace"]["omitted"], trace["omitted"]);
    fs::remove_dir_all(folder).unwrap();
    trace
}

#[test]
fn a_failure_leaves_its_printed_report_as_json_and_as_a_page() {
    let folder = folder();
    let run = run(example("producer_consumer").arg("two-consumers").env(DIR, &folder));
    assert_eq!(names(&folder), ["missing-credit.html", "missing-credit.json"], "{run}");
    let (report, page) = (report(&folder.join("missing-credit.json")), page_data(&folder.join("missing-credit.html")));
    assert_eq!((&report["version"], &report["threads"][0]["name"]), (&json!(1), &json!("consumer-2")));
    assert!(run.stderr.contains(report["text"].as_str().unwrap()), "{run}");
    assert_eq!(report["trace"]["steps"][1]["ghosts"], json!(["g_loado(ready)"]));
    assert_eq!(page["report"]["headline"], report["headline"]);
}

#[test]
fn an_explored_failure_leaves_one_pair_of_files_with_its_schedule() {
    let folder = folder();
    let run = apart(&[(DIR, folder.to_str().unwrap())], || {
        assert!(obligo::Explorer::new().check(|| thread::spawn(thread::park).join().unwrap()).is_err());
    });
    assert_eq!(names(&folder), ["orphaned-wait.html", "orphaned-wait.json"], "{run}");
    let report = report(&folder.join("orphaned-wait.json"));
    assert!(report["replay"]["token"].is_string() && report["trace"]["steps"][0]["action"] == "spawn thread-1");
}

#[test]
fn parallel_tests_in_parallel_processes_overwrite_nothing() {
    let folder = folder();
    let suite = |name: &str| run(test_binary("failing_suite").arg("--test-threads=8").env(DIR, folder.join(name)));
    let failures = suite("alone").reports().len();
    std::thread::scope(|s| (0..4).for_each(|_| drop(s.spawn(|| suite("together")))));
    let (alone, together) = (names(&folder.join("alone")), names(&folder.join("together")));
    assert!(failures > 1 && alone.len() >= 2 * failures, "{failures} failures left {alone:?}");
    assert_eq!(together.len(), 4 * alone.len(), "{together:?}");
    for pair in together.chunks(2).map(|pair| pair.iter().map(|name| folder.join("together").join(name))) {
        let [page, json] = &pair.collect::<Vec<_>>()[..] else { panic!("{together:?}") };
        assert_eq!(page_data(page)["report"]["text"], report(json)["text"]);
    }
}

#[test]
fn failures_of_one_name_at_one_moment_each_get_their_own_files() {
    let folder = folder();
    let run = apart(&[(DIR, folder.to_str().unwrap())], || {
        let start = std::sync::Barrier::new(16);
        let fail = |number: usize| {
            let lock = Mutex::new(()).named(format!("lock-{number}").leak());
            start.wait();
            assert!(obligo::check(|| drop((lock.lock(), lock.lock()))).is_err());
        };
        std::thread::scope(|s| (0..16).for_each(|number| drop(s.spawn(move || fail(number)))));
    });
    let files = names(&folder);
    let held = |name: &String| report(&folder.join(name))["threads"][0]["holds"][0].to_string();
    let locks = std::collections::HashSet::<_>::from_iter(files.iter().filter(|name| name.ends_with("json")).map(held));
    assert_eq!((files.len(), locks.len()), (32, 16), "{files:?}\n{run}");
}

#[test]
fn a_passing_run_leaves_a_page_only_if_it_is_traced() {
    let folder = folder();
    run(example("producer_consumer").env(DIR, &folder)).assert_clean();
    assert_eq!(names(&folder), [""; 0]);
    let traced = run(example("producer_consumer").env(DIR, &folder).env("OBLIGO_TRACE", "record"));
    assert_eq!((traced.stderr.as_str(), names(&folder)), ("", vec!["main-trace.html".to_owned()]));
    let page = page_data(&folder.join("main-trace.html"));
    assert_eq!((&page["report"], &page["trace"]["threads"]), (&Value::Null, &json!(["main", "consumer"])));
}

#[test]
fn a_folder_that_cannot_be_made_costs_only_the_files() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let run = run(example("producer_consumer").arg("cycle").env(DIR, file.path()));
    run.assert_fails_with(obligo::Kind::LevelOrder).assert_prints(&["obligo could not write to"]);
}

#[test]
fn a_notification_lists_the_threads_that_it_wakes() {
    let trace = ending_in_a_deadlock(|| {
        let (arrived, all_there) = (Mutex::new(0), Condvar::new().named("all_there"));
        let arrive = || {
            let mut count = arrived.lock().unwrap();
            *count += 1;
            if *count == 3 {
                all_there.notify_all();
            }
            drop(all_there.wait_while(count, |count| *count < 3));
        };
        thread::scope(|s| (0..3).for_each(|_| drop(s.spawn(arrive))));
    });
    let steps = trace["steps"].as_array().unwrap();
    let notify = steps.iter().find(|step| step["action"] == "notify_all all_there, waking 2").unwrap();
    let others = Vec::from_iter((1..=3).filter(|lane| notify["thread"] != *lane));
    assert_eq!(notify["wakes"], json!(others));
}

#[test]
fn a_long_run_keeps_its_newest_steps_and_only_their_threads() {
    let trace = ending_in_a_deadlock(|| {
        (0..1500).for_each(|_| thread::spawn(|| {}).join().unwrap());
        let lock = Mutex::new(());
        (0..50_000).for_each(|_| drop(lock.lock()));
    });
    assert_eq!(trace["steps"].as_array().unwrap().len(), 100_000);
    assert!(trace["omitted"].as_u64().unwrap() > 3 * 1500);
    assert_eq!(trace["threads"].as_array().unwrap().len(), 1);
}

#[test]
fn a_run_of_huge_steps_keeps_fewer() {
    let folder = folder();
    let run = apart(&[(DIR, folder.to_str().unwrap()), ("OBLIGO_TRACE", "record")], || {
        let lock = Mutex::new(()).named("x".repeat(60_000).leak());
        obligo::check(|| (0..1000).for_each(|_| drop(lock.lock()))).unwrap();
    });
    run.assert_clean();
    let trace = page_data(&folder.join(&names(&folder)[0]))["trace"].take();
    let (kept, omitted) = (trace["order"].as_array().unwrap().len(), trace["omitted"].as_u64().unwrap() as usize);
    assert!(kept + omitted == 2000 && (500..1000).contains(&kept), "{kept} kept, {omitted} omitted");
}

#[test]
fn a_hostile_name_stays_text_in_the_files_and_in_the_terminal() {
    const NAME: &str = "</script><!--\u{1b}[2J\n\"\\/*DATA*/../\u{202e}";
    let folder = folder();
    let run = apart(&[(DIR, folder.to_str().unwrap()), ("OBLIGO_TRACE", "ledger")], || {
        let lock = Mutex::new(()).named(NAME);
        let relock = || drop((lock.lock(), lock.lock()));
        thread::scope(|s| assert!(named(NAME).spawn_scoped(s, relock).unwrap().join().is_err()));
    });
    assert!(run.reports().len() == 1 && !run.stderr.contains(['\u{1b}', '\u{202e}']), "{run}");
    assert_eq!(names(&folder), ["deadlock.html", "deadlock.json"]);
    assert_eq!(report(&folder.join("deadlock.json"))["threads"][0]["name"], NAME);
    assert_eq!(page_data(&folder.join("deadlock.html"))["trace"]["threads"][1], NAME);
}
