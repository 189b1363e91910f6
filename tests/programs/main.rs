//! Programs with a plain `main`, most of which fail. The argument names one, as in `deadlock::relock`.
//!
//! Their reports are kept as snapshots, with line numbers, so each kind has a file of its own.

use std::time::Duration;

macro_rules! programs {
    ($($module:ident: $($name:ident),*;)*) => {
        $(mod $module;)*
        const PROGRAMS: &[(&str, fn())] =
            &[$($((concat!(stringify!($module), "::", stringify!($name)), $module::$name),)*)*];
    };
}

programs! {
    deadlock: relock, join_under_lock, initialiser;
    endings: idle_workers, stuck_workers, checked, caught, caught_under_the_attribute,
        detached, detached_under_the_attribute;
    hasty: after_a_stall, beside_an_inversion, beside_a_stuck_subscriber, fails_during_a_warning,
        outlasts_a_slow_report;
    invariant: half_done;
    level_order: locks, wait_while_owing, join_while_owing, siblings;
    livelock: flag_never_set;
    lock_order: two_threads, one_thread, second_read;
    missing_credit: second_consumer, nobody_owes;
    missing_signal: never_notified, sleeper_left;
    misuse: tracked_twice, untracked, gauge_panics;
    needless_wait: without_looking;
    orphaned_wait: early_notify, kept_sender, full_channel, barrier, park, leaked_guard;
    panic: lost_update;
    stalled: slow_worker, past_the_timeout;
    stubborn: ignores_the_join, main_spins, scoped_thread_spins, worker_retries_for_ever, tiny_stack,
        catches_and_goes_on;
    unpaid_obligation: from_a_spawn, from_a_take, from_a_panic;
    unusual: forks_beside_idle_workers, forked_child_hangs, parks_until_killed;
    wrong_mutex: other_lock;
}

fn named(name: &str) -> obligo::thread::Builder {
    obligo::thread::Builder::new().name(name.to_owned())
}

/// Returns once every other thread has blocked or ended, so that a report's table of threads is the same in each run.
/// Where there is no `/proc` it returns at once.
fn let_the_others_block() {
    let awake = || {
        let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        let states = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("stat")).ok());
        states.filter(|state| !state.contains(") S ")).count()
    };
    // One look could catch a thread that is only passing through a lock.
    while (0..3).any(|_| awake() > 1) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn main() {
    let wanted = std::env::args().nth(1).expect("name a program");
    PROGRAMS.iter().find(|(name, _)| *name == wanted).expect("there is no such program").1();
}
