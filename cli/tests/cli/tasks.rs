//! Async hangs, on real executors. The programs are in `tasks/`.

use crate::project::{Project, Run};
use std::process::{Child, Command};
use std::sync::LazyLock;

const CAUSES: &str = include_str!("tasks/causes.rs");
const EXECUTORS: &str = include_str!("tasks/executors.rs");
const ORDERS: &str = include_str!("tasks/orders.rs");

static NEWEST: LazyLock<Project> = LazyLock::new(|| fixture("tasks", "1"));
static OLDEST: LazyLock<Project> = LazyLock::new(|| fixture("oldest-tasks", "=1.38.0"));

fn fixture(name: &str, tokio: &str) -> Project {
    let manifest = format!(
        "[dependencies]\n\
         tokio = {{ version = '{tokio}', features = ['rt-multi-thread', 'macros', 'test-util', 'net', 'io-util', 'process'] }}\n\
         futures = {{ version = '0.3', default-features = false, features = ['executor'] }}\n\
         dashmap = '6'\n\
         parking_lot = '0.12'\n\
         pollster = '1'\n\
         smol = '2'\n"
    );
    Project::fixture(name, &manifest)
        .file("tests/causes.rs", CAUSES)
        .file("tests/executors.rs", EXECUTORS)
        .file("tests/orders.rs", ORDERS)
        .file("tests/correct.rs", include_str!("tasks/correct.rs"))
}

/// Runs the tests that have `case` in their names. Each line of that module with an arrow must be cited.
#[track_caller]
fn run_case(project: &Project, file: &str, case: &str, flags: &str) -> Run {
    let source = match file {
        "causes" => CAUSES,
        "orders" => ORDERS,
        _ => EXECUTORS,
    };
    let head = format!("mod {case} {{");
    let module = source.lines().zip(1..).skip_while(|(line, _)| *line != head).take_while(|(line, _)| *line != "}");
    let marked: Vec<u32> = module.filter(|(line, _)| line.ends_with("// <-")).map(|(_, number)| number).collect();
    assert!(!marked.is_empty(), "`{case}` marks no line");
    let mut run = project.run(&format!("test --timeout 20s --test {file} {flags}")).never_says("is built plain");
    for number in marked {
        run = run.says(&format!("tests/{file}.rs:{number}:"));
    }
    run
}

/// The case hangs on each flavour of runtime, with a report of this kind that has these words.
#[track_caller]
fn hangs(project: &Project, case: &str, kind: &str, words: &[&str]) {
    for flavour in ["one_thread", "workers"] {
        let inside = format!("{flavour}::{case}");
        let test = if CAUSES.contains(&format!(" {case},")) { inside } else { format!("{case}::{flavour}") };
        let mut run = run_case(project, "causes", case, &format!("-- --exact {test}"))
            .exits(101)
            .fails(&test)
            .says(&format!("error[obligo::{kind}]"))
            .never_says("tokio-runtime-worker")
            .never_says("tokio-rt-worker");
        for text in words {
            run = run.says(text);
        }
        assert!(run.text.lines().count() < 110, "the report is too long:\n{}", run.text);
    }
}

/// A test for each row on the newest tokio, and one that is ignored by default on the oldest.
macro_rules! causes {
    ($($case:ident: $kind:literal $words:expr;)*) => {
        mod on_the_newest_tokio {
            $(#[test] fn $case() { super::hangs(&super::NEWEST, stringify!($case), $kind, &$words) })*
        }
        mod on_the_oldest_tokio {
            $(#[test] #[ignore = "builds another tokio"]
            fn $case() { super::hangs(&super::OLDEST, stringify!($case), $kind, &$words) })*
        }
    };
}

causes! {
    crossed_locks: "deadlock" ["`transfer#1`", "`transfer#2`", "`Mutex::lock`", "help: take the locks in one order"];
    relock_in_a_callee: "deadlock" ["which it took itself", "help: drop the first guard"];
    std_guard_across_await: "deadlock" ["across this `.await`", "help: drop the guard of"];
    std_guard_across_await_in_join: "deadlock" ["across this `.await`", "help: drop the guard of"];
    parking_lot_guard_across_await: "deadlock" ["across this `.await`", "help: drop the guard of"];
    dashmap_guard_across_await: "deadlock" ["across this `.await`", "help: drop the guard of"];
    guard_of_another_shard: "orphaned-wait" ["Sender"];
    pipe_read_in_a_task: "orphaned-wait" ["pipe", "is ready to run", "help: move the blocking call to `spawn_blocking`"];
    silent_socket: "orphaned-wait" ["UnixStream", "help: whoever has the other end"];
    child_fills_its_pipe: "orphaned-wait" ["`yes` (pid ", "is blocked writing to its stdout", "help: read each"];
    watch_sent_under_a_borrow: "deadlock" ["`latest` is taken for reading here", "Sender::send`"];
    full_duplex: "orphaned-wait" ["help: whoever has the other end"];
    block_on_in_a_task: "deadlock" ["is ready to run", "help: await the future instead of calling `block_on`"];
    blocking_call_in_a_task: "orphaned-wait" ["is ready to run", "help: move the blocking call to `spawn_blocking`"];
    granted_and_never_polled: "deadlock" ["is not polled any more", "help: drop a future that will not be polled again"];
    buffered_and_never_polled: "deadlock" ["is not polled any more"];
    no_waker: "orphaned-wait" ["kept no waker", "help: before a future returns `Pending`"];
    read_behind_a_writer: "deadlock" ["behind the writer", "help: a read waits behind a queued writer"];
    sender_kept: "orphaned-wait" ["1 Sender is still alive", "Receiver::recv`", "help: drop each Sender"];
    exhausted_pool: "deadlock" ["blocking pool", "`max_blocking_threads`"];
    forgotten_permit: "orphaned-wait" ["`Semaphore::acquire`", "help: keep the permit"];
    guard_outlives_its_task: "orphaned-wait" ["which has ended"];
    task_and_thread: "deadlock" ["`thread-", "`job#1`", "in a circle", "`Mutex::blocking_lock`"];
    join_set_under_a_lock: "deadlock" ["`JoinSet::join_next`"];
    local_set_under_a_lock: "deadlock" ["wait for each other"];
    full_mailboxes: "orphaned-wait" ["Sender::send`", "help: receive"];
    after_cancelled_timers: "orphaned-wait" ["`oneshot::Receiver`"];
    ten_thousand: "deadlock" ["9,99"];
}

#[test]
fn an_await_that_select_has_dropped_is_not_shown() {
    run_case(&NEWEST, "causes", "dropped_branch", "dropped_branch")
        .exits(101)
        .says("Notif")
        .never_says("oneshot::Receiver");
}

#[test]
fn a_runtime_that_cannot_shut_down_names_the_job() {
    run_case(&NEWEST, "causes", "job_outlives_the_test", "job_outlives").exits(101).says("`job#1`").says("shuts down");
}

#[test]
fn beside_a_live_timer_the_timeout_shows_the_circle_first() {
    NEWEST
        .run("test --timeout 1s --test causes beside_a_heartbeat")
        .exits(101)
        .says("error[obligo::stalled]")
        .says("wait for each other")
        .says("`transfer#")
        .never_says("obligo::deadlock");
}

#[test]
fn a_task_that_wakes_now_and_then_is_warned_of_at_its_await() {
    let mut command = NEWEST.command("test --timeout 2500ms --test causes only_a_heartbeat");
    Run::of(command.env("OBLIGO_STALL_AFTER", "300ms"))
        .exits(101)
        .says("warning[obligo::stalled]")
        .says("awaiting Sleep")
        .never_says("no waker");
}

#[test]
fn opposite_orders_in_one_task_are_a_warning() {
    run_case(&NEWEST, "orders", "opposite_orders", "opposite_orders").exits(0).says("warning[obligo::lock-order]");
}

#[test]
fn a_lock_that_tasks_only_read_keeps_no_orders_apart() {
    let case = "orders_under_a_read";
    run_case(&NEWEST, "orders", case, case).exits(0).says("warning[obligo::lock-order]");
}

#[test]
fn a_ring_through_a_write_is_found_behind_a_read_of_the_same_lock() {
    let case = "ring_past_a_read";
    run_case(&NEWEST, "orders", case, case).exits(0).says("warning[obligo::lock-order]: 3 locks");
}

#[test]
fn order_is_learned_between_an_async_and_a_blocking_lock() {
    run_case(&NEWEST, "orders", "mixed_orders", "mixed_orders").exits(0).says("warning[obligo::lock-order]");
    NEWEST.run("test --deny lock-order --test orders mixed_orders").exits(101).says("error[obligo::lock-order]");
}

#[test]
fn opposite_orders_in_tasks_that_overlap_are_an_error() {
    run_case(&NEWEST, "orders", "racing_orders", "racing_orders").exits(101).says("error[obligo::lock-order]");
}

#[test]
fn other_executors_show_their_tasks() {
    let cases = [
        ("on_smol", "awaits `Mutex::lock` on `TOTAL`"),
        ("in_smols_channel", "awaits `Send`"),
        ("on_a_local_pool", "oneshot::Receiver"),
        ("on_futures_block_on", "which it took itself"),
        ("on_pollster", "oneshot::Receiver"),
    ];
    for (case, words) in cases {
        run_case(&NEWEST, "executors", case, case)
            .exits(101)
            .says(words)
            .never_says("smol-1")
            .never_says("park in a loop");
    }
}

fn assert_silent(project: &Project) {
    // One at a time, since a hang can be proved only while every test sleeps.
    project.run("test --test correct -- --test-threads=1").exits(0).passes("workers::timer").never_says("[obligo::");
}

#[test]
fn correct_programs_pass_in_silence() {
    assert_silent(&NEWEST);
}

#[test]
#[ignore = "builds another tokio"]
fn correct_programs_pass_in_silence_on_the_oldest_tokio() {
    assert_silent(&OLDEST);
}

fn assert_flat_memory(tasks: &str) {
    let mut command = NEWEST.command("test --test correct -- --ignored memory_is_flat");
    Run::of(command.env("TASKS", tasks)).exits(0).passes("memory_is_flat");
}

#[test]
fn memory_is_flat_over_short_tasks() {
    assert_flat_memory("20000");
}

#[test]
#[ignore = "takes a minute"]
fn memory_is_flat_over_a_million_short_tasks() {
    assert_flat_memory("1000000");
}

/// A process that keeps a core busy until it is dropped.
struct Load(Child);

impl Drop for Load {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

#[test]
#[ignore = "takes minutes"]
fn correct_programs_stay_silent_under_load() {
    let busy = || Load(Command::new("sh").args(["-c", "while :; do :; done"]).spawn().unwrap());
    let _load = [busy(), busy()];
    let mut command = NEWEST.command("test --test correct -- --ignored stress");
    Run::of(command.env("SECONDS", "150")).exits(0).passes("stress").never_says("error[obligo::");
}

#[test]
#[ignore = "builds another tokio"]
fn a_projects_own_tracing_of_tokio_keeps_working() {
    let manifest = "[dependencies]\n\
                    tokio = { version = '1', features = ['rt', 'sync', 'macros', 'tracing'] }\n\
                    tracing = { version = '0.1', default-features = false, features = ['std'] }\n";
    let project = Project::fixture("traced-tasks", manifest).file("tests/traced.rs", include_str!("tasks/traced.rs"));
    Run::of(project.command("test --test traced").env("RUSTFLAGS", "--cfg tokio_unstable"))
        .exits(101)
        .passes("the_subscriber_sees_tokios_spans")
        .fails("a_hang_is_reported")
        .says("awaits `Mutex::lock` on `total`, which it took itself");
}

#[test]
fn a_tokio_that_cannot_take_the_calls_is_built_plain_and_the_run_says_so() {
    let tokio = "[package]\nname = 'tokio'\nversion = '1.99.0'\nedition = '2021'\n";
    Project::new("[dependencies]\ntokio = { path = 'tokio' }\n")
        .file("tokio/Cargo.toml", tokio)
        .file("tokio/src/lib.rs", "pub fn answer() -> u32 { 42 }\n")
        .file("src/lib.rs", "#[test]\nfn answers() { assert_eq!(tokio::answer(), 42) }\n")
        .run("test --lib")
        .exits(0)
        .passes("answers")
        .says("tokio 1.99.0 is built plain")
        .says("so its tasks are not watched");
}
