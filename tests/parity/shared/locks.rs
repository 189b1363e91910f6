//! Mutex, RwLock, Condvar, Barrier and atomics among threads.

use std::collections::VecDeque;
use std::time::Duration;

use super::family::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use super::family::sync::{Barrier, Condvar, Mutex, RwLock, RwLockWriteGuard, TryLockError};
use super::family::thread;

fn on_threads(count: usize, work: impl Fn(usize) + Sync) {
    thread::scope(|s| {
        for index in 0..count {
            let work = &work;
            s.spawn(move || work(index));
        }
    });
}

#[test]
fn a_mutex_loses_no_update() {
    let total = Mutex::new(0);
    on_threads(4, |_| (0..10_000).for_each(|_| *total.lock().unwrap() += 1));
    assert_eq!(total.into_inner().unwrap(), 40_000);
}

#[test]
fn try_lock_fails_while_another_thread_holds_the_mutex() {
    let mutex = Mutex::new(());
    let try_elsewhere = || thread::scope(|s| s.spawn(|| mutex.try_lock().is_ok()).join().unwrap());
    let guard = mutex.lock().unwrap();
    assert!(!try_elsewhere());
    drop(guard);
    assert!(try_elsewhere());
}

#[test]
fn a_panic_poisons_the_mutex_for_the_next_thread_and_keeps_the_value() {
    let (mutex, held) = (Mutex::new(0), Barrier::new(2));
    thread::scope(|s| {
        let failing = s.spawn(|| {
            let mut guard = mutex.lock().unwrap();
            held.wait();
            *guard = 1;
            panic!("on purpose");
        });
        held.wait();
        assert_eq!(*mutex.lock().unwrap_err().into_inner(), 1);
        assert!(failing.join().is_err());
    });
}

#[test]
fn a_mutex_can_be_moved_and_dropped_after_its_guard_is_leaked() {
    let mutex = Mutex::new(5);
    std::mem::forget(mutex.lock());
    let moved = Box::new(mutex);
    assert!(matches!(moved.try_lock(), Err(TryLockError::WouldBlock)));
    assert_eq!(moved.into_inner().unwrap(), 5);
}

#[test]
fn readers_hold_an_rwlock_together() {
    let (lock, all_inside) = (RwLock::new(()), Barrier::new(4));
    on_threads(4, |_| {
        let _reading = lock.read().unwrap();
        all_inside.wait();
        assert!(matches!(lock.try_write(), Err(TryLockError::WouldBlock)));
    });
}

#[test]
fn readers_never_see_half_a_write() {
    let pair = RwLock::new((0, 0));
    on_threads(4, |index| {
        for _ in 0..2_000 {
            if index < 2 {
                let mut writing = pair.write().unwrap();
                writing.0 += 1;
                thread::yield_now();
                writing.1 += 1;
            } else {
                let reading = pair.read().unwrap();
                assert_eq!(reading.0, reading.1);
            }
        }
    });
    assert_eq!(pair.into_inner().unwrap(), (4_000, 4_000));
}

#[test]
fn no_writer_gets_in_during_a_downgrade() {
    let lock = RwLock::new(0);
    on_threads(4, |index| {
        for _ in 0..2_000 {
            let mut writing = lock.write().unwrap();
            *writing = index;
            assert_eq!(*RwLockWriteGuard::downgrade(writing), index);
        }
    });
}

#[test]
fn a_downgrade_lets_waiting_readers_in() {
    let lock = RwLock::new(0);
    let mut writing = lock.write().unwrap();
    thread::scope(|s| {
        let reader = s.spawn(|| *lock.read().unwrap());
        *writing = 1;
        let _reading = RwLockWriteGuard::downgrade(writing);
        assert_eq!(reader.join().unwrap(), 1);
    });
}

#[test]
fn two_condvars_carry_every_item_through_a_bounded_queue() {
    let (queue, not_empty, not_full) = (Mutex::new(VecDeque::new()), Condvar::new(), Condvar::new());
    let sum = AtomicUsize::new(0);
    on_threads(6, |index| {
        for item in 1..=500 {
            if index < 3 {
                not_full.wait_while(queue.lock().unwrap(), |q| q.len() == 2).unwrap().push_back(item);
                not_empty.notify_one();
            } else {
                let item = not_empty.wait_while(queue.lock().unwrap(), |q| q.is_empty()).unwrap().pop_front();
                not_full.notify_one();
                sum.fetch_add(item.unwrap(), SeqCst);
            }
        }
    });
    assert_eq!(sum.into_inner(), 3 * 500 * 501 / 2);
}

#[test]
fn notify_all_wakes_every_sleeper() {
    let (asleep, arrived, released) = (Mutex::new(Some(0)), Condvar::new(), Condvar::new());
    let woken = AtomicUsize::new(0);
    on_threads(6, |index| {
        let mut guard = asleep.lock().unwrap();
        if index == 0 {
            *arrived.wait_while(guard, |asleep| *asleep != Some(5)).unwrap() = None;
            released.notify_all();
        } else {
            *guard.as_mut().unwrap() += 1;
            arrived.notify_one();
            drop(released.wait_while(guard, |asleep| asleep.is_some()));
            woken.fetch_add(1, SeqCst);
        }
    });
    assert_eq!(woken.into_inner(), 5);
}

#[test]
fn a_timed_wait_times_out_holding_the_mutex() {
    let (mutex, patience) = (Mutex::new(()), Duration::from_millis(20));
    let (_guard, result) = Condvar::new().wait_timeout_while(mutex.lock().unwrap(), patience, |_| true).unwrap();
    assert!(result.timed_out());
    assert!(mutex.try_lock().is_err());
}

#[test]
fn a_notification_ends_even_the_longest_timed_wait() {
    let (done, changed) = (Mutex::new(false), Condvar::new());
    let guard = done.lock().unwrap();
    thread::scope(|s| {
        s.spawn(|| {
            *done.lock().unwrap() = true;
            changed.notify_one();
        });
        let (guard, result) = changed.wait_timeout_while(guard, Duration::MAX, |done| !*done).unwrap();
        assert!(*guard && !result.timed_out());
    });
}

#[test]
fn a_wait_returns_the_poison_that_arose_during_it() {
    let (mutex, changed) = (Mutex::new(0), Condvar::new());
    let guard = mutex.lock().unwrap();
    thread::scope(|s| {
        let failing = s.spawn(|| {
            let mut guard = mutex.lock().unwrap();
            *guard = 1;
            changed.notify_one();
            panic!("on purpose");
        });
        assert_eq!(*changed.wait_while(guard, |_| true).unwrap_err().into_inner(), 1);
        assert!(failing.join().is_err());
    });
}

#[test]
fn a_barrier_keeps_rounds_apart_with_one_leader_each() {
    let (barrier, arrivals, leaders) = (Barrier::new(4), AtomicUsize::new(0), AtomicUsize::new(0));
    on_threads(4, |_| {
        for round in 1..=200 {
            arrivals.fetch_add(1, SeqCst);
            leaders.fetch_add(barrier.wait().is_leader().into(), SeqCst);
            assert!((4 * round..4 * round + 4).contains(&arrivals.load(SeqCst)));
        }
    });
    assert_eq!(leaders.into_inner(), 200);
}

#[test]
fn a_barrier_for_nobody_never_blocks() {
    let barrier = Barrier::new(0);
    assert!(barrier.wait().is_leader() && barrier.wait().is_leader());
}

#[test]
fn an_atomic_update_retries_until_it_wins() {
    let total = AtomicUsize::new(0);
    on_threads(4, |_| {
        for _ in 0..10_000 {
            total.update(SeqCst, SeqCst, |n| n + 1);
        }
    });
    assert_eq!(total.into_inner(), 40_000);
}
