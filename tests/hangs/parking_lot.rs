//! What goes wrong on `parking_lot`'s types is reported, at the user's lines.

use obligo::parking_lot::{
    FairMutex, Mutex, MutexGuard, Once, RawMutex, RawRwLock, RawThreadId, ReentrantMutex, ReentrantMutexGuard, RwLock,
    RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard,
};
use obligo::sync::Barrier;
use obligo::{Kind, thread};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::common::{reported, reported_as_one_of, silent};

#[test]
fn locking_a_mutex_twice_is_a_deadlock() {
    let text = reported(Kind::Deadlock, || {
        let mutex = Mutex::from_raw(RawMutex::new().named("jobs"), ());
        let _first = mutex.lock(); // cited
        let _second = mutex.lock(); // cited
    });
    assert!(text.contains("`jobs`"), "{text}");
}

#[test]
fn a_circle_through_both_families_is_reported() {
    reported_as_one_of(&[Kind::Deadlock, Kind::LockOrder], || {
        let (fair, plain, both_held) = (FairMutex::new(()), obligo::sync::Mutex::new(()), Barrier::new(2));
        thread::scope(|s| {
            s.spawn(|| {
                let _fair = fair.lock(); // cited
                both_held.wait();
                let _plain = plain.lock(); // cited
            });
            let _plain = plain.lock(); // cited
            both_held.wait();
            let _fair = fair.lock(); // cited
        });
    });
}

#[test]
fn an_inversion_that_did_not_bite_is_reported() {
    reported(Kind::LockOrder, || {
        let (mutex, rwlock) = (Mutex::new(()), RwLock::new(()));
        thread::scope(|s| {
            s.spawn(|| {
                let _mutex = mutex.lock();
                let _rwlock = rwlock.write(); // cited
            });
        });
        let _rwlock = rwlock.read();
        let _mutex = mutex.lock(); // cited
    });
}

#[test]
fn an_inversion_of_reentrant_mutexes_cites_the_callers() {
    reported(Kind::LockOrder, || {
        let first = ReentrantMutex::from_raw(RawMutex::new().named("first"), RawThreadId, ());
        let second = ReentrantMutex::new(());
        {
            let _first = (first.lock(), first.lock());
            let _second = second.lock(); // cited
        }
        let _second = second.lock();
        let _first = first.lock(); // cited
    });
}

#[test]
fn an_inversion_of_upgradable_reads_is_reported() {
    reported(Kind::LockOrder, || {
        let (left, right) = (RwLock::new(()), RwLock::new(()));
        thread::scope(|s| {
            s.spawn(|| {
                let _left = left.upgradable_read();
                let _right = right.upgradable_read(); // cited
            });
        });
        let _right = right.upgradable_read();
        let _left = left.upgradable_read(); // cited
    });
}

#[test]
fn two_upgradable_reads_by_one_thread_are_a_deadlock() {
    reported(Kind::Deadlock, || {
        let lock = RwLock::new(());
        let _first = lock.upgradable_read(); // cited
        let _second = lock.upgradable_read(); // cited
    });
}

#[test]
fn upgrading_past_ones_own_read_is_a_deadlock_that_leaves_the_lock_free() {
    let lock = RwLock::new(());
    reported(Kind::Deadlock, || {
        let _reading = lock.read(); // cited
        let upgradable = lock.upgradable_read();
        let _writing = RwLockUpgradableReadGuard::upgrade(upgradable); // cited
    });
    assert!(!lock.is_locked());
}

#[test]
fn an_upgrade_that_waits_for_a_reader_that_waits_for_it_is_a_deadlock() {
    reported(Kind::Deadlock, || {
        let (lock, both_inside) = (RwLock::new(()), Barrier::new(2));
        thread::scope(|s| {
            s.spawn(|| {
                let _reading = lock.read();
                both_inside.wait();
                let _upgradable = lock.upgradable_read(); // cited
            });
            let upgradable = lock.upgradable_read();
            both_inside.wait();
            let _writing = RwLockUpgradableReadGuard::upgrade(upgradable); // cited
        });
    });
}

#[test]
fn levels_on_raw_locks_are_enforced() {
    reported(Kind::LevelOrder, || {
        let low = Mutex::from_raw(RawMutex::new().with_level(1), ());
        let high = RwLock::from_raw(RawRwLock::new().with_level(2), ());
        let _low = low.lock(); // cited
        let _high = high.read(); // cited
    });
}

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn a_wait_that_nobody_ends_is_orphaned_and_leaves_the_mutex_free() {
    let mutex = Mutex::new(false);
    reported(Kind::OrphanedWait, || {
        let ready = obligo::parking_lot::Condvar::new().named("ready");
        ready.notify_one(); // cited
        ready.wait_while(&mut mutex.lock(), |done| !*done); // cited
    });
    assert!(mutex.try_lock().is_some());
}

#[test]
fn a_once_that_needs_itself_is_a_deadlock() {
    reported(Kind::Deadlock, || {
        let once = Once::new();
        once.call_once(|| {
            once.call_once(|| ()); // cited
        });
    });
}

#[test]
fn a_report_while_unlocked_takes_the_lock_again_leaves_it_free() {
    let (outer, inner) = (Mutex::new(()), Mutex::new(()));
    let report = obligo::check(|| {
        let mut held = outer.lock();
        let _inner = inner.lock();
        MutexGuard::unlocked(&mut held, || ());
    });
    assert_eq!(report.unwrap_err().kind().to_string(), "lock-order");
    assert!(!outer.is_locked() && !inner.is_locked());
}

/// Has another thread `take` a lock while `relock` has released it, and keep it until `relock` has been unwound by
/// its report. Returns whether the lock was held until its holder released it.
fn stays_held<G>(take: impl Fn() -> G + Sync, is_locked: impl Fn() -> bool, relock: impl FnOnce(&dyn Fn())) -> bool {
    let (released, taken, done) = (Barrier::new(2), Barrier::new(2), Barrier::new(2));
    let mut stayed_held = false;
    thread::scope(|s| {
        s.spawn(|| {
            released.wait();
            let _held = take();
            taken.wait();
            done.wait();
        });
        let report = obligo::check(|| {
            relock(&|| {
                released.wait();
                taken.wait();
            })
        });
        stayed_held = is_locked();
        done.wait();
        assert!(report.is_err());
    });
    stayed_held && !is_locked()
}

/// A lock that ranks below every other, so that taking one of those under it is reported.
fn innermost() -> Mutex<()> {
    Mutex::from_raw(RawMutex::new().with_level(1), ())
}

#[test]
fn a_report_from_a_relock_does_not_release_another_threads_hold() {
    let mutex = Mutex::from_raw(RawMutex::new().with_level(2), ());
    let rwlock = RwLock::from_raw(RawRwLock::new().with_level(2), ());
    let inner = innermost();
    let and_break_the_order = |hand_over: &dyn Fn()| {
        hand_over();
        inner.lock()
    };
    macro_rules! holds {
        ($lock:ident.$take:ident, $guard:ident::$unlocked:ident, $others:ident) => {
            let relock = |hand_over: &dyn Fn()| {
                let mut inner = None;
                $guard::$unlocked(&mut $lock.$take(), || inner = Some(and_break_the_order(hand_over)));
            };
            assert!(stays_held(|| $lock.$others(), || $lock.is_locked(), relock), stringify!($guard::$unlocked));
        };
    }
    holds!(mutex.lock, MutexGuard::unlocked, lock);
    holds!(mutex.lock, MutexGuard::unlocked_fair, lock);
    holds!(rwlock.read, RwLockReadGuard::unlocked, write);
    holds!(rwlock.write, RwLockWriteGuard::unlocked, read);
    holds!(rwlock.upgradable_read, RwLockUpgradableReadGuard::unlocked, write);
}

#[test]
fn a_guard_whose_relock_was_reported_has_its_lock_again() {
    let mutex = Mutex::from_raw(RawMutex::new().with_level(2), ());
    let rwlock = RwLock::from_raw(RawRwLock::new().with_level(2), ());
    let inner = innermost();
    let mut still_locked = Vec::new();
    let report = obligo::check(|| {
        let (mut locked, mut writing) = (mutex.lock(), rwlock.try_write().unwrap());
        let _inner = inner.lock();
        assert!(catch_unwind(AssertUnwindSafe(|| MutexGuard::bump(&mut locked))).is_err());
        assert!(catch_unwind(AssertUnwindSafe(|| MutexGuard::unlocked(&mut locked, || ()))).is_err());
        assert!(catch_unwind(AssertUnwindSafe(|| RwLockWriteGuard::bump(&mut writing))).is_err());
        still_locked = vec![mutex.is_locked(), rwlock.is_locked_exclusive()];
    });
    assert_eq!(report.unwrap_err().kind(), Kind::LevelOrder);
    assert_eq!(still_locked, [true, true]);
    assert!(mutex.try_lock().is_some() && rwlock.try_write().is_some());
}

#[test]
fn a_relock_of_ones_own_hold_is_a_deadlock_that_leaves_the_lock_free() {
    let mutex = Mutex::new(());
    let report = obligo::check(|| {
        let mut second = None;
        MutexGuard::unlocked(&mut mutex.lock(), || second = Some(mutex.lock()));
    });
    assert_eq!(report.unwrap_err().kind(), Kind::Deadlock);
    assert!(mutex.try_lock().is_some());
}

#[test]
fn a_reentrant_guard_gets_its_lock_back_before_the_report_counts() {
    let mutex = ReentrantMutex::from_raw(RawMutex::new().with_level(2), RawThreadId, ());
    let inner = innermost();
    let mut owned = Vec::new();
    let report = obligo::check(|| {
        let mut held = mutex.lock();
        let _inner = inner.lock();
        ReentrantMutexGuard::unlocked(&mut held, || ());
        owned.push(mutex.is_owned_by_current_thread());
        ReentrantMutexGuard::bump(&mut held);
        owned.push(mutex.is_owned_by_current_thread());
    });
    assert_eq!(report.unwrap_err().kind(), Kind::LevelOrder);
    assert_eq!(owned, [true, true]);
    assert!(!mutex.is_locked());
}

#[test]
fn a_deadlock_through_a_reentrant_relock_unwinds_the_other_thread() {
    let (mutex, other, taken) = (ReentrantMutex::new(()), Mutex::new(()), Barrier::new(2));
    let report = obligo::check(|| {
        let mut held = mutex.lock();
        let _other = other.try_lock().unwrap();
        thread::scope(|s| {
            s.spawn(|| {
                let _held = mutex.lock();
                taken.wait();
                drop(other.lock());
            });
            ReentrantMutexGuard::unlocked(&mut held, || taken.wait());
        });
    });
    assert!(matches!(report.unwrap_err().kind(), Kind::Deadlock | Kind::LockOrder));
    assert!(!mutex.is_locked() && !other.is_locked());
}

#[test]
fn what_cannot_deadlock_is_not_reported() {
    silent(|| {
        let (reentrant, mutex, rwlock) = (ReentrantMutex::new(()), Mutex::new(()), RwLock::new(()));
        drop((reentrant.lock(), mutex.lock(), reentrant.lock()));
        drop((mutex.lock(), reentrant.try_lock().unwrap()));
        drop((mutex.lock(), reentrant.try_lock_for(std::time::Duration::from_secs(1)).unwrap()));
        drop((rwlock.read(), rwlock.read_recursive()));
        drop(RwLockUpgradableReadGuard::upgrade(rwlock.upgradable_read()));
    });
}
