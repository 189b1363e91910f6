// The cases that every version of parking_lot gets. The including module names one as `parking_lot`.

mod correct {
    use super::parking_lot::{Condvar, FairMutex, Mutex, MutexGuard, Once, ReentrantMutex, RwLock};
    use super::parking_lot::{RwLockUpgradableReadGuard, RwLockWriteGuard};
    use crate::both;
    use std::time::Duration;

    #[test]
    fn guards_are_bumped_mapped_and_let_go() {
        let pair = Mutex::new((0, 0));
        let work = || {
            let mut guard = pair.lock();
            MutexGuard::bump(&mut guard);
            MutexGuard::unlocked(&mut guard, || pair.lock().0 += 1);
            MutexGuard::unlock_fair(guard);
            *MutexGuard::map(pair.lock(), |pair| &mut pair.1) += 1;
        };
        both(work, work);
        assert_eq!(*pair.lock(), (2, 2));
    }

    #[test]
    fn a_read_is_upgraded_and_downgraded() {
        let count = RwLock::new(0);
        let work = || {
            let mut writer = RwLockUpgradableReadGuard::upgrade(count.upgradable_read());
            *writer += 1;
            let upgradable = RwLockWriteGuard::downgrade_to_upgradable(writer);
            assert!(*RwLockUpgradableReadGuard::downgrade(upgradable) > 0);
        };
        both(work, work);
        assert_eq!(*RwLockWriteGuard::downgrade(count.write()), 2);
    }

    #[test]
    fn reentrant_and_fair_mutexes_stay_so() {
        let reentrant = ReentrantMutex::new(1);
        let fair = FairMutex::new(0);
        let work = || *fair.lock() += *reentrant.lock() + *reentrant.lock();
        both(work, work);
        assert_eq!(*fair.lock(), 4);
    }

    #[test]
    fn attempts_at_ones_own_lock_fail_and_teach_no_order() {
        let first = Mutex::new(());
        let second = RwLock::new(());
        let held = (first.lock(), second.write());
        assert!(first.try_lock().is_none() && first.try_lock_for(Duration::from_millis(1)).is_none());
        assert!(second.try_read().is_none() && second.try_write_for(Duration::from_millis(1)).is_none());
        drop(held);
        let _second = second.write();
        assert!(first.try_lock().is_some() && first.try_lock_for(Duration::from_millis(1)).is_some());
    }

    #[test]
    fn a_condvar_wakes_its_waiter_or_times_out() {
        let ready = Mutex::new(false);
        let changed = Condvar::new();
        assert!(changed.wait_for(&mut ready.lock(), Duration::from_millis(1)).timed_out());
        let wait = || {
            let mut ready = ready.lock();
            while !*ready {
                changed.wait(&mut ready);
            }
        };
        both(wait, || {
            *ready.lock() = true;
            changed.notify_one();
        });
        assert_eq!(changed.notify_all(), 0);
    }

    #[test]
    fn one_of_two_threads_initialises() {
        let once = Once::new();
        let runs = Mutex::new(0);
        let work = || once.call_once(|| *runs.lock() += 1);
        both(work, work);
        assert_eq!(*runs.lock(), 1);
    }

    #[test]
    fn new_locks_at_old_addresses_have_no_order() {
        let mut locks = [Mutex::new(()), Mutex::new(())];
        drop((locks[0].lock(), locks[1].lock()));
        locks.swap(0, 1);
        drop((locks[1].lock(), locks[0].lock()));
        std::mem::forget(locks[1].lock());
        locks = [Mutex::new(()), Mutex::new(())];
        drop((locks[0].lock(), locks[1].lock()));
    }

    #[test]
    fn a_lock_of_another_family_is_a_gate() {
        let gate = Mutex::new(());
        let left = std::sync::Mutex::new(());
        let right = std::sync::Mutex::new(());
        both(|| drop((gate.lock(), left.lock(), right.lock())), || drop((gate.lock(), right.lock(), left.lock())));
    }
}

mod faulty {
    use super::parking_lot::{Condvar, Mutex, Once, RwLock};
    use crate::both;
    use std::sync::Barrier;

    #[test]
    fn relock() {
        let routes = RwLock::new(vec![1]);
        let reader = routes.read(); // relock
        routes.write().push(reader[0]); // relock
    }

    #[test]
    fn crossed() {
        let rows = Mutex::new(());
        let index = std::sync::Mutex::new(());
        let holding = Barrier::new(2);
        let search = || {
            let _index = index.lock(); // crossed
            holding.wait();
            drop(rows.lock()); // crossed
        };
        let merge = || {
            let _rows = rows.lock(); // crossed
            holding.wait();
            drop(index.lock()); // crossed
        };
        both(search, merge);
    }

    #[test]
    fn never_notified() {
        let changed = Condvar::new();
        let state = Mutex::new(());
        changed.notify_all(); // never_notified
        changed.wait(&mut state.lock()); // never_notified
    }

    #[test]
    fn woken_behind_its_joiner() {
        let state = Mutex::new(());
        let changed = Condvar::new();
        let holding = Barrier::new(2);
        std::thread::scope(|scope| {
            let waiter = scope.spawn(|| {
                let mut guard = state.lock();
                holding.wait();
                changed.wait(&mut guard); // woken_behind_its_joiner
            });
            holding.wait();
            let _guard = state.lock(); // woken_behind_its_joiner
            changed.notify_one();
            waiter.join().unwrap(); // woken_behind_its_joiner
        });
    }

    #[test]
    fn initialises_itself() {
        let setup = Once::new();
        let again = || setup.call_once(|| ()); // initialises_itself
        setup.call_once(again); // initialises_itself
    }
}
