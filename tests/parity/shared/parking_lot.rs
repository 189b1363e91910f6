//! Compiled against `parking_lot` and against obligo's stand-in for it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use super::lot::{
    Condvar, FairMutex, Mutex, MutexGuard, Once, OnceState, ReentrantMutex, ReentrantMutexGuard, RwLock,
    RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard, const_fair_mutex, const_mutex, const_reentrant_mutex,
    const_rwlock,
};

const BRIEF: Duration = Duration::from_millis(10);

fn elsewhere<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|s| s.spawn(work).join().unwrap())
}

fn on_four_threads(work: impl Fn() + Sync) {
    thread::scope(|s| {
        for _ in 0..4 {
            s.spawn(|| (0..1_000).for_each(|_| work()));
        }
    });
}

/// Whether another thread could now read, read upgradably, and write.
fn admits<T: Send + Sync>(lock: &RwLock<T>) -> [bool; 3] {
    [
        elsewhere(|| lock.try_read().is_some()),
        elsewhere(|| lock.try_upgradable_read().is_some()),
        elsewhere(|| lock.try_write().is_some()),
    ]
}

#[test]
fn every_kind_of_lock_can_be_static_and_loses_no_update() {
    static PLAIN: Mutex<u32> = const_mutex(0);
    static FAIR: FairMutex<u32> = const_fair_mutex(0);
    static SHARED: RwLock<u32> = const_rwlock(0);
    static REENTRANT: ReentrantMutex<Cell<u32>> = const_reentrant_mutex(Cell::new(0));
    on_four_threads(|| {
        *PLAIN.lock() += 1;
        *FAIR.lock() += 1;
        *SHARED.write() += 1;
        REENTRANT.lock().set(REENTRANT.lock().get() + 1);
    });
    assert_eq!(*PLAIN.lock() + *FAIR.lock() + *SHARED.read() + REENTRANT.lock().get(), 16_000);
}

#[test]
fn a_panic_releases_the_lock_and_poisons_nothing() {
    let mutex = Mutex::new(1);
    assert!(catch_unwind(AssertUnwindSafe(|| panic!("{}", mutex.lock()))).is_err());
    assert_eq!(mutex.try_lock().as_deref(), Some(&1));
}

#[test]
fn timed_locks_give_up_on_a_held_lock() {
    let (mutex, rwlock, reentrant) = (Mutex::new(()), RwLock::new(()), ReentrantMutex::new(()));
    let _held = (mutex.lock(), rwlock.write(), reentrant.lock());
    let start = Instant::now();
    elsewhere(|| {
        assert!(mutex.try_lock_for(BRIEF).is_none() && mutex.try_lock_until(start).is_none());
        assert!(reentrant.try_lock_for(BRIEF).is_none() && reentrant.try_lock_until(start).is_none());
        assert!(rwlock.try_read_for(BRIEF).is_none() && rwlock.try_read_until(start).is_none());
        assert!(rwlock.try_write_for(BRIEF).is_none() && rwlock.try_write_until(start).is_none());
        assert!(rwlock.try_read_recursive_for(BRIEF).is_none() && rwlock.try_read_recursive_until(start).is_none());
        assert!(rwlock.try_upgradable_read_for(BRIEF).is_none() && rwlock.try_upgradable_read_until(start).is_none());
    });
}

#[test]
fn a_timed_lock_on_ones_own_mutex_just_times_out() {
    let mutex = Mutex::new(());
    let _held = mutex.lock();
    assert!(mutex.try_lock_for(BRIEF).is_none());
}

#[test]
fn a_timed_lock_succeeds_when_the_holder_leaves() {
    let mutex = Mutex::new(());
    let held = mutex.lock();
    thread::scope(|s| {
        let waiter = s.spawn(|| mutex.try_lock_for(Duration::MAX).is_some());
        MutexGuard::unlock_fair(held);
        assert!(waiter.join().unwrap());
    });
}

#[test]
fn a_writer_that_gave_up_holds_no_reader_back() {
    let lock = RwLock::new(());
    let _reading = lock.read();
    assert!(elsewhere(|| lock.try_write_for(BRIEF).is_none()));
    assert_eq!(admits(&lock), [true, true, false]);
}

#[test]
fn unlocked_and_bump_let_another_thread_in() {
    let mutex = Mutex::new(0);
    let mut held = mutex.lock();
    MutexGuard::unlocked(&mut held, || elsewhere(|| *mutex.lock() += 1));
    thread::scope(|s| {
        s.spawn(|| *mutex.lock() += 1);
        while *held < 2 {
            MutexGuard::bump(&mut held);
        }
    });
    assert!(mutex.is_locked());
}

#[test]
fn a_bumping_reader_lets_a_writer_in() {
    let lock = RwLock::new(false);
    let mut reading = lock.read();
    thread::scope(|s| {
        s.spawn(|| *lock.write() = true);
        while !*reading {
            RwLockReadGuard::bump(&mut reading);
        }
    });
    assert_eq!(admits(&lock), [true, true, false]);
}

#[test]
fn a_leaked_guard_can_be_unlocked_by_force() {
    let mutex = Mutex::new(());
    std::mem::forget(mutex.lock());
    // SAFETY: this thread holds the lock, and its guard is gone.
    unsafe { mutex.force_unlock() };
    assert!(elsewhere(|| mutex.try_lock().is_some()));
}

#[test]
fn each_step_up_and_down_admits_the_right_company() {
    let lock = RwLock::new(());
    assert_eq!((admits(&lock), lock.is_locked()), ([true, true, true], false));
    let upgradable = lock.upgradable_read();
    assert_eq!((admits(&lock), lock.is_locked(), lock.is_locked_exclusive()), ([true, false, false], true, false));
    let writing = RwLockUpgradableReadGuard::upgrade(upgradable);
    assert_eq!((admits(&lock), lock.is_locked_exclusive()), ([false, false, false], true));
    let upgradable = RwLockWriteGuard::downgrade_to_upgradable(writing);
    assert_eq!(admits(&lock), [true, false, false]);
    let reading = RwLockUpgradableReadGuard::downgrade(upgradable);
    assert_eq!(admits(&lock), [true, true, false]);
    drop(reading);
    let _reading = RwLockWriteGuard::downgrade(lock.write());
    assert_eq!(admits(&lock), [true, true, false]);
}

#[test]
fn an_upgrade_fails_while_there_is_another_reader() {
    let lock = RwLock::new(());
    let (upgradable, reading) = (lock.upgradable_read(), lock.try_read().unwrap());
    let upgradable = RwLockUpgradableReadGuard::try_upgrade(upgradable).unwrap_err();
    let upgradable = RwLockUpgradableReadGuard::try_upgrade_for(upgradable, BRIEF).unwrap_err();
    assert_eq!(admits(&lock), [true, false, false]);
    drop(reading);
    assert!(RwLockUpgradableReadGuard::try_upgrade_until(upgradable, Instant::now()).is_ok());
}

#[test]
fn nobody_writes_between_an_upgradable_read_and_its_upgrade() {
    let total = RwLock::new(0);
    on_four_threads(|| {
        let mut upgradable = total.upgradable_read();
        let seen = *upgradable;
        upgradable.with_upgraded(|total| *total = seen + 1);
        drop(upgradable);
        assert!(*total.read() > seen);
        *total.write() += 1;
    });
    assert_eq!(total.into_inner(), 8_000);
}

#[test]
fn a_recursive_read_passes_a_queued_writer() {
    let lock = RwLock::new(0);
    thread::scope(|s| {
        let _outer = lock.read();
        s.spawn(|| *lock.write() = 1);
        while lock.try_read().is_some() {
            thread::yield_now();
        }
        assert_eq!(*lock.read_recursive(), 0);
        assert!(lock.try_read_recursive().is_some());
    });
    assert_eq!(lock.into_inner(), 1);
}

#[test]
fn a_reentrant_mutex_is_free_only_after_its_last_guard() {
    let mut mutex = ReentrantMutex::new((1, 2));
    let (outer, inner) = (mutex.lock(), ReentrantMutexGuard::map(mutex.lock(), |pair| &pair.1));
    drop(outer);
    assert!(mutex.is_owned_by_current_thread() && *inner == 2);
    assert!(elsewhere(|| mutex.try_lock().is_none() && !mutex.is_owned_by_current_thread()));
    drop(inner);
    assert!(elsewhere(|| mutex.try_lock().is_some()));
    mutex.get_mut().0 = 3;
    assert_eq!(mutex.into_inner(), (3, 2));
}

#[test]
fn notifications_count_the_sleepers_they_wake() {
    let (asleep, condvar) = (Mutex::new(0), Condvar::new());
    thread::scope(|s| {
        for _ in 0..3 {
            s.spawn(|| {
                let mut asleep = asleep.lock();
                *asleep += 1;
                condvar.wait(&mut asleep);
            });
        }
        while *asleep.lock() < 3 {
            thread::yield_now();
        }
        assert_eq!((condvar.notify_one(), condvar.notify_all(), condvar.notify_one()), (true, 2, false));
    });
}

#[test]
fn timed_waits_time_out_holding_the_mutex() {
    let (mutex, condvar, start): (&Mutex<[u8]>, _, _) = (&Mutex::new([0]), Condvar::new(), Instant::now());
    let mut guard = mutex.lock();
    assert!(condvar.wait_for(&mut guard, BRIEF).timed_out());
    assert!(condvar.wait_until(&mut guard, start).timed_out());
    assert!(condvar.wait_while_for(&mut guard, |_| true, BRIEF).timed_out());
    assert!(condvar.wait_while_until(&mut guard, |_| true, start).timed_out());
    assert!(!condvar.wait_while_until(&mut guard, |_| false, start).timed_out());
    assert!(mutex.is_locked());
}

#[test]
fn wait_while_passes_a_turn_back_and_forth() {
    let (turn, changed) = (Mutex::new(0), Condvar::new());
    let play = |parity| {
        for _ in 0..500 {
            let mut turn = turn.lock();
            match parity {
                0 => changed.wait_while(&mut turn, |turn| *turn % 2 != 0),
                _ => assert!(!changed.wait_while_for(&mut turn, |turn| *turn % 2 != 1, Duration::MAX).timed_out()),
            }
            *turn += 1;
            changed.notify_one();
        }
    };
    thread::scope(|s| {
        s.spawn(|| play(1));
        play(0);
    });
    assert_eq!(turn.into_inner(), 1_000);
}

#[test]
fn a_once_passes_through_each_state() {
    let (once, running) = (Once::new(), Barrier::new(2));
    assert_eq!(once.state(), OnceState::New);
    assert!(catch_unwind(AssertUnwindSafe(|| once.call_once(|| panic!("on purpose")))).is_err());
    assert_eq!(once.state(), OnceState::Poisoned);
    assert!(catch_unwind(AssertUnwindSafe(|| once.call_once(|| ()))).is_err());
    thread::scope(|s| {
        s.spawn(|| {
            once.call_once_force(|state| {
                running.wait();
                assert_eq!((state, once.state()), (OnceState::Poisoned, OnceState::InProgress));
            });
        });
        running.wait();
        once.call_once(|| unreachable!());
    });
    assert_eq!(once.state(), OnceState::Done);
}

#[test]
fn debug_output_shows_the_value() {
    let all = (Mutex::new(1), RwLock::new(2), ReentrantMutex::new(3), Condvar::new(), Once::new());
    assert_eq!(
        format!("{all:?}"),
        "(Mutex { data: 1 }, RwLock { data: 2 }, ReentrantMutex { data: 3 }, Condvar { .. }, Once { state: New })"
    );
}
