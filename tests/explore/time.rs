//! Virtual time, and loops that spin.

use crate::support::{all_outcomes, assert_says, beside, fails, outcomes};
use obligo::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use obligo::sync::{Condvar, Mutex, mpsc};
use obligo::{Explorer, Kind, thread};
use std::time::Duration;

const DAY: Duration = Duration::from_secs(86_400);

fn sleepers() -> Vec<u32> {
    let order = Mutex::new(Vec::new());
    let sleep = |days: u32| (thread::sleep(days * DAY), order.lock().unwrap().push(days));
    beside(|| sleep(2), || sleep(1));
    order.into_inner().unwrap()
}

#[test]
fn sleeps_end_in_the_order_of_their_deadlines() {
    assert_eq!(all_outcomes(sleepers), [[1, 2]]);
}

#[test]
fn early_timeouts_end_them_in_any_order() {
    assert_eq!(Vec::from_iter(outcomes(Explorer::new().early_timeouts(true), sleepers).0), [[1, 2], [2, 1]]);
}

#[test]
fn a_timeout_fires_only_if_it_is_due_first() {
    let timed_out = |sent_after: u32| {
        all_outcomes(|| {
            let done = Mutex::new(false);
            let changed = Condvar::new();
            let finish = || (thread::sleep(sent_after * DAY), *done.lock().unwrap() = true, changed.notify_one());
            let wait =
                || changed.wait_timeout_while(done.lock().unwrap(), 2 * DAY, |done| !*done).unwrap().1.timed_out();
            beside(finish, wait).1
        })
    };
    assert_eq!([1, 2, 3].map(timed_out), [vec![false], vec![false, true], vec![true]]);
}

#[test]
fn a_loop_that_retries_after_each_timeout_ends() {
    let (tries, _) = outcomes(Explorer::exhaustive(), || {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || (thread::sleep(7 * DAY), sender.send(())));
        (1..).find(|_| receiver.recv_timeout(2 * DAY).is_ok())
    });
    assert_eq!(Vec::from_iter(tries), [Some(4)]);
}

#[test]
fn a_spin_loop_is_searched_to_the_end_but_not_called_a_proof() {
    for pause in [thread::yield_now, std::hint::spin_loop] {
        let (seen, stats) = outcomes(Explorer::exhaustive(), || {
            let data = AtomicU32::new(0);
            let ready = AtomicBool::new(false);
            let spin = || {
                while !ready.load(SeqCst) {
                    pause();
                }
                data.load(SeqCst)
            };
            beside(|| (ready.store(true, SeqCst), data.store(1, SeqCst)), spin).1
        });
        assert_eq!((Vec::from_iter(seen), stats.is_complete()), (vec![0, 1], false));
        assert_says(stats, "fair schedules only");
    }
}

#[test]
fn a_spin_lock_keeps_threads_apart() {
    let (totals, _) = outcomes(Explorer::exhaustive(), || {
        let taken = AtomicBool::new(false);
        let total = AtomicU32::new(0);
        let add = || {
            while taken.swap(true, SeqCst) {
                thread::yield_now();
            }
            total.store(total.load(SeqCst) + 1, SeqCst);
            taken.store(false, SeqCst);
        };
        beside(add, add);
        total.into_inner()
    });
    assert_eq!(Vec::from_iter(totals), [2]);
}

#[test]
fn a_loop_that_yields_while_it_works_is_no_livelock() {
    let (totals, _) = outcomes(Explorer::budgeted(200), || {
        let total = Mutex::new(0);
        let work = || (0..50).for_each(|_| (*total.lock().unwrap() += 1, thread::yield_now()).1);
        beside(work, work);
        total.into_inner().unwrap()
    });
    assert_eq!(Vec::from_iter(totals), [100]);
}

#[test]
fn the_clock_waits_for_a_thread_that_repeats_itself_at_work() {
    for pause in [|| (), thread::yield_now] {
        let (totals, _) = outcomes(Explorer::budgeted(50), || {
            let total = Mutex::new(0);
            let work = || (0..1000).for_each(|_| (*total.lock().unwrap() += 1, pause()).1);
            beside(work, || (thread::sleep(Duration::from_millis(100)), *total.lock().unwrap()).1).1
        });
        assert_eq!(Vec::from_iter(totals), [1000]);
    }
}

#[test]
fn the_clock_moves_for_a_thread_that_polls_a_lock() {
    for pause in [|| (), thread::yield_now] {
        outcomes(Explorer::budgeted(50).max_steps(5000), || {
            let left = Mutex::new(20);
            let poll = || {
                while *left.lock().unwrap() > 0 {
                    pause();
                }
            };
            beside(poll, || (0..20).for_each(|_| (thread::sleep(DAY), *left.lock().unwrap() -= 1).1));
        });
    }
}

#[test]
fn a_loop_that_nothing_could_interrupt_leaves_the_search_complete() {
    let totals = all_outcomes(|| {
        let lock = Mutex::new(0);
        let count = AtomicU32::new(0);
        beside(|| count.store(1, SeqCst), || count.store(2, SeqCst));
        (0..100).for_each(|_| *lock.lock().unwrap() += 1);
        (0..100).map(|_| count.load(SeqCst)).sum::<u32>()
    });
    assert_eq!(totals, [100, 200]);
}

#[test]
fn a_loop_that_polls_several_flags_sees_each_change() {
    let (first_seen, _) = outcomes(Explorer::exhaustive(), || {
        let flags: [AtomicBool; 3] = Default::default();
        let poll = || (0..3).cycle().find(|&n| flags[n].load(SeqCst));
        beside(|| flags.iter().rev().for_each(|flag| flag.store(true, SeqCst)), poll).1
    });
    assert_eq!(first_seen.len(), 3);
}

#[test]
fn a_spin_that_can_never_end_is_a_livelock_with_a_short_trace() {
    for pause in [thread::yield_now, std::hint::spin_loop, || thread::sleep(DAY)] {
        let report = fails(Explorer::new().max_steps(5000), Kind::Livelock, || {
            let left = AtomicU32::new(2);
            let leave = || left.store(left.load(SeqCst) - 1, SeqCst);
            beside(leave, leave);
            while left.load(SeqCst) > 0 {
                pause();
            }
        });
        assert!(report.to_string().lines().count() < 200, "{report}");
    }
}

#[test]
fn a_thread_that_ticks_for_ever_does_not_keep_a_test_from_ending() {
    let stats = Explorer::new().check(|| {
        let (sender, ticks) = mpsc::channel();
        thread::spawn(move || {
            loop {
                let _ = sender.send(());
                thread::sleep(DAY);
            }
        });
        assert_eq!(ticks.iter().take(3).count(), 3);
    });
    assert!(stats.unwrap().schedules() < 100);
}
