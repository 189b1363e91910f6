//! Programs that were not written with the explorer in mind.

use crate::support::{assert_says, beside, fails, in_child, is_child, lost_update};
use obligo::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::SeqCst};
use obligo::sync::{Arc, Condvar, Mutex, OnceLock};
use obligo::thread::{self, JoinHandle};
use obligo::{Explorer, Kind};
use std::hint::black_box;

type Work = Box<dyn FnOnce() + Send>;

/// Adds `by` to the length of a queue with one condvar, `times` times.
fn change(queue: &(Mutex<i32>, Condvar), blocked_at: i32, by: i32, times: usize) {
    for _ in 0..times {
        *queue.1.wait_while(queue.0.lock().unwrap(), |length| *length == blocked_at).unwrap() += by;
        queue.1.notify_one();
    }
}

fn start(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    thread::spawn(work)
}

fn join_all(threads: impl Iterator<Item = JoinHandle<()>>) {
    for thread in threads.collect::<Vec<_>>() {
        thread.join().unwrap();
    }
}

#[test]
fn roles_that_one_helper_spawns_are_told_apart_by_their_closures() {
    fails(Explorer::random(5000), Kind::OrphanedWait, || {
        let queue = Arc::new((Mutex::new(0), Condvar::new()));
        join_all(vec![queue; 7].into_iter().enumerate().map(|(index, queue)| match index {
            0 | 1 | 4 | 6 => start(move || change(&queue, 3, 1, 6)),
            _ => start(move || change(&queue, 0, -1, 8)),
        }));
    });
}

#[test]
fn roles_behind_a_box_are_guessed_from_the_order_of_their_spawns() {
    fails(Explorer::random(15_000), Kind::OrphanedWait, || {
        let queue = Arc::new((Mutex::new(0), Condvar::new()));
        let work = |(index, queue): (usize, Arc<_>)| -> Work {
            if index < 4 {
                Box::new(move || change(&queue, 3, 1, 6))
            } else {
                Box::new(move || change(&queue, 0, -1, 8))
            }
        };
        join_all(vec![queue; 7].into_iter().enumerate().map(work).map(start));
    });
}

#[test]
fn threads_that_take_turns_through_an_atomic_are_no_livelock() {
    let stats = Explorer::random(5).max_steps(4000).check(|| {
        let turn = AtomicBool::new(false);
        let play = |me: bool| {
            for _ in 0..5000 {
                while turn.load(SeqCst) != me {
                    thread::yield_now();
                }
                turn.store(!me, SeqCst);
            }
        };
        beside(|| play(true), || play(false));
    });
    assert_says(stats.unwrap(), "cut off");
}

#[test]
fn threads_that_only_count_their_spins_are_a_livelock() {
    fails(Explorer::new().max_steps(4000), Kind::Livelock, || {
        let go = AtomicBool::new(false);
        let spins = AtomicU32::new(0);
        let spin = || {
            while !go.load(SeqCst) {
                spins.fetch_add(1, SeqCst);
                thread::yield_now();
            }
        };
        beside(spin, spin);
    });
}

#[test]
fn atomics_at_addresses_that_are_reused_in_some_runs_are_deterministic() {
    let runs = std::sync::atomic::AtomicUsize::new(0);
    let stats = Explorer::budgeted(200).check(|| {
        // Like an allocator, it hands out the same memory again in one run, and other memory in the next.
        let stride = runs.fetch_add(1, SeqCst) % 2;
        let memory: [AtomicUsize; 6] = Default::default();
        let lock = Mutex::new(());
        let work = || {
            for round in 0..6 {
                memory[round * stride].load(SeqCst);
                thread::yield_now();
            }
            drop(lock.lock());
        };
        beside(work, work);
    });
    assert!(!stats.unwrap().is_complete());
}

#[test]
fn a_race_to_initialise_a_static_keeps_the_search_from_being_complete() {
    static WINNER: OnceLock<u8> = OnceLock::new();
    let race = |winner: &OnceLock<u8>| _ = beside(|| *winner.get_or_init(|| 1), || *winner.get_or_init(|| 0));
    assert_says(Explorer::new().check(|| race(&WINNER)).unwrap(), "a race to initialise a static was not searched");
    assert!(Explorer::new().check(|| race(&OnceLock::new())).unwrap().is_complete());
}

#[test]
fn a_panic_that_was_expected_leaves_the_headline_to_the_real_one() {
    let joined = || drop(thread::spawn(|| panic!("expected")).join());
    let caught = || drop(std::panic::catch_unwind(|| panic!("expected")));
    let in_a_child = || thread::spawn(lost_update).join().unwrap();
    for expect in [joined, caught] {
        for fail in [lost_update, in_a_child] {
            let report = fails(Explorer::new(), Kind::Panic, || {
                expect();
                fail();
            });
            assert_says(report.to_string().lines().next().unwrap(), "left == right");
        }
    }
}

#[cfg(unix)]
#[test]
fn asking_for_a_pthread_is_misuse() {
    use std::os::unix::thread::JoinHandleExt;
    let report = fails(Explorer::new(), Kind::Misuse, || _ = thread::spawn(|| ()).as_pthread_t());
    assert_says(report, "no handle from the operating system");
}

#[cfg(unix)]
#[test]
fn a_thread_from_before_the_exploration_keeps_its_pthread() {
    use std::os::unix::thread::JoinHandleExt;
    let outsider = thread::spawn(|| ());
    let pthread = outsider.as_pthread_t();
    Explorer::new().check(|| assert_eq!(outsider.as_pthread_t(), pthread)).unwrap();
    outsider.join().unwrap();
}

#[cfg(all(target_os = "linux", not(obligo_portable)))]
#[test]
fn the_stack_is_as_large_as_rust_min_stack_says_and_an_overflow_is_named() {
    fn descend(depth: usize) {
        let frame = black_box([0u8; 1 << 16]);
        if depth > 0 {
            descend(depth - 1);
        }
        black_box(&frame);
    }
    if is_child() {
        return obligo::explore(|| thread::spawn(|| descend(64)).join().unwrap());
    }
    let (passed, output) = in_child(&[("RUST_MIN_STACK", "33554432")]);
    assert!(passed, "{output}");
    let (passed, output) = in_child(&[("RUST_MIN_STACK", "")]);
    assert!(!passed);
    assert_says(output, "has overflowed its stack");
}
