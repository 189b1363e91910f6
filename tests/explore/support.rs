use obligo::sync::Mutex;
use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
use obligo::{Explorer, Kind, Report, Stats, thread};
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use std::collections::BTreeSet;
use std::process::Command;

/// All that `body` returns under `explorer`.
pub fn outcomes<T: Ord + Send>(explorer: Explorer, body: impl Fn() -> T + Sync) -> (BTreeSet<T>, Stats) {
    let seen = std::sync::Mutex::new(BTreeSet::new());
    let stats = explorer.check(|| {
        let outcome = body();
        seen.lock().unwrap().insert(outcome);
    });
    (seen.into_inner().unwrap(), stats.unwrap())
}

/// All that `body` can return, in order.
#[track_caller]
pub fn all_outcomes<T: Ord + Send>(body: impl Fn() -> T + Sync) -> Vec<T> {
    let (seen, stats) = outcomes(Explorer::exhaustive(), body);
    assert!(stats.is_complete(), "{stats}");
    seen.into_iter().collect()
}

#[track_caller]
pub fn fails(explorer: Explorer, kind: Kind, body: impl Fn() + Sync) -> Report {
    let report = explorer.check(body).unwrap_err();
    assert_eq!(report.kind(), kind, "{report}");
    report
}

#[track_caller]
pub fn assert_says(text: impl ToString, words: &str) {
    let text = text.to_string();
    assert!(text.contains(words), "no {words:?} in:\n{text}");
}

/// Runs `other` in a second thread beside `own`.
#[track_caller]
pub fn beside<A: Send, B>(other: impl FnOnce() -> A + Send, own: impl FnOnce() -> B) -> (A, B) {
    thread::scope(|s| {
        let other = s.spawn(other);
        let own = own();
        (other.join().unwrap(), own)
    })
}

/// The order in which `threads` threads got one mutex, `times` times each.
pub fn lock_orders(threads: u8, times: u8) -> Vec<u8> {
    let order = &Mutex::new(Vec::new());
    thread::scope(|s| {
        for n in 0..threads {
            s.spawn(move || (0..times).for_each(|_| order.lock().unwrap().push(n)));
        }
    });
    order.lock().unwrap().clone()
}

pub fn lost_update() {
    let count = AtomicU32::new(0);
    let add = || count.store(count.load(SeqCst) + 1, SeqCst);
    beside(add, add);
    assert_eq!(count.into_inner(), 2);
}

/// The same `count` values on every run.
pub fn samples<S: Strategy>(strategy: S, count: usize) -> impl Iterator<Item = S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(move |_| strategy.new_tree(&mut runner).unwrap().current())
}

const CHILD: &str = "EXPLORE_TEST_CHILD";

/// Whether this process was started by [`in_child`].
pub fn is_child() -> bool {
    std::env::var_os(CHILD).is_some()
}

/// Runs the calling test again in a process of its own. Returns whether it passed there, and what it printed.
pub fn in_child(variables: &[(&str, &str)]) -> (bool, String) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([std::thread::current().name().unwrap(), "--exact", "--include-ignored", "--nocapture"]);
    let output = command.env(CHILD, "1").env("NO_COLOR", "1").envs(variables.iter().copied()).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}
