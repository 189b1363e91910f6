//! Once, OnceLock and LazyLock among threads.

use super::family::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use super::family::sync::{Barrier, LazyLock, Once, OnceLock};
use super::family::thread;

/// The results of six threads that start `work` together.
fn race<T: Send>(work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(6), &work);
    thread::scope(|s| {
        let racers = Vec::from_iter((0..6).map(|index| {
            s.spawn(move || {
                start.wait();
                work(index)
            })
        }));
        racers.into_iter().map(|racer| racer.join().unwrap()).collect()
    })
}

#[test]
fn every_caller_of_a_once_returns_after_the_one_run() {
    let (once, runs) = (Once::new(), AtomicUsize::new(0));
    let seen = race(|_| {
        once.call_once(|| {
            thread::yield_now();
            runs.fetch_add(1, SeqCst);
        });
        runs.load(SeqCst)
    });
    assert_eq!(seen, [1; 6]);
}

#[test]
fn a_panicking_initialiser_fails_those_who_wait_and_not_those_who_force() {
    let once = Once::new();
    thread::scope(|s| {
        let (waiter, patient) = (s.spawn(|| once.wait()), s.spawn(|| once.wait_force()));
        assert!(s.spawn(|| once.call_once(|| panic!("on purpose"))).join().is_err());
        assert!(waiter.join().is_err());
        assert!(!patient.is_finished());
        once.call_once_force(|state| assert!(state.is_poisoned()));
        assert!(patient.join().is_ok());
    });
}

#[test]
fn one_set_wins_and_all_threads_see_its_value() {
    let cell = OnceLock::new();
    let results = race(|index| (cell.set(index).is_ok(), *cell.get().unwrap()));
    let winner = cell.into_inner().unwrap();
    assert_eq!(results, Vec::from_iter((0..6).map(|index| (index == winner, winner))));
}

#[test]
fn all_who_wait_on_a_once_lock_get_its_value() {
    let cell = OnceLock::new();
    assert_eq!(race(|index| if index == 0 { *cell.get_or_init(|| 9) } else { *cell.wait() }), [9; 6]);
}

#[test]
fn the_next_caller_takes_over_from_an_initialiser_that_panics() {
    let (cell, running) = (OnceLock::new(), Barrier::new(2));
    thread::scope(|s| {
        let failing = s.spawn(|| {
            cell.get_or_init(|| {
                running.wait();
                panic!("on purpose")
            })
        });
        running.wait();
        assert_eq!(*cell.get_or_init(|| 2), 2);
        assert!(failing.join().is_err());
    });
}

#[test]
fn get_does_not_wait_for_a_running_initialiser() {
    let cell = OnceLock::new();
    let seen_meanwhile = cell.get_or_init(|| thread::scope(|s| s.spawn(|| cell.get().is_some()).join().unwrap()));
    assert!(!seen_meanwhile);
}

#[test]
fn a_lazy_lock_is_made_once_for_all_threads() {
    let runs = AtomicUsize::new(0);
    let lazy = LazyLock::new(|| runs.fetch_add(1, SeqCst) + 10);
    assert_eq!(race(|_| *lazy), [10; 6]);
    assert_eq!(runs.load(SeqCst), 1);
}
