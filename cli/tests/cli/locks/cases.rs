//! Tests for `cargo obligo` to run. A line that a case's report must cite ends with the case's name.

use std::thread;

fn both(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    thread::scope(|scope| {
        scope.spawn(first);
        scope.spawn(second);
    });
}

mod v11 {
    use parking_lot_11 as parking_lot;
    include!("shared/any_parking_lot.rs");
}

mod v12 {
    use parking_lot;
    include!("shared/any_parking_lot.rs");
}

mod v13 {
    use parking_lot_13 as parking_lot;
    include!("shared/any_parking_lot.rs");
}

mod map5 {
    use dashmap_5 as dashmap;
    include!("shared/any_dashmap.rs");
}

mod map6 {
    use dashmap;
    include!("shared/any_dashmap.rs");
}

/// Locks that are released by another thread than the one that took them.
mod handed_over {
    use parking_lot::Mutex;
    use std::thread;
    use std::time::Duration;

    /// Long enough for the watchdog to see the wait many times.
    const A_WHILE: Duration = Duration::from_millis(200);

    #[test]
    fn a_guard_is_sent_and_its_lock_taken_again() {
        let count = Mutex::new(0);
        thread::scope(|scope| {
            let mut guard = count.lock();
            scope.spawn(move || {
                thread::sleep(A_WHILE);
                *guard += 1;
            });
            assert_eq!(*count.lock(), 1);
        });
    }

    #[test]
    fn a_forgotten_guard_is_forced_open_after_its_thread_has_ended() {
        let count = Mutex::new(0);
        thread::scope(|scope| scope.spawn(|| std::mem::forget(count.lock())).join().unwrap());
        let force = || {
            thread::sleep(A_WHILE);
            unsafe { count.force_unlock() };
        };
        crate::both(force, || *count.lock() += 1);
    }

    #[test]
    fn a_sent_guard_orders_nothing_after_it() {
        let sent = Mutex::new(());
        let other = Mutex::new(());
        thread::scope(|scope| {
            let guard = sent.lock();
            drop(other.lock());
            scope.spawn(move || drop(guard));
        });
        drop((other.lock(), sent.lock()));
    }

    #[test]
    fn an_entry_is_sent_and_its_map_written() {
        let prices = dashmap::DashMap::with_shard_amount(1024);
        prices.insert(0, 0);
        thread::scope(|scope| {
            let entry = prices.get(&0).unwrap();
            scope.spawn(move || {
                thread::sleep(A_WHILE);
                drop(entry);
            });
            prices.insert(1, 1);
            assert_eq!(*prices.get(&0).unwrap(), 0);
            prices.insert(0, 1);
        });
    }
}

mod faulty {
    use parking_lot::Mutex;
    use std::thread;
    use std::time::Duration;

    static HOT: Mutex<()> = Mutex::new(());

    #[test]
    fn beside_a_ticker() {
        thread::spawn(|| {
            loop {
                thread::sleep(Duration::from_millis(20));
            }
        });
        let _first = HOT.lock(); // beside_a_ticker
        drop(HOT.lock()); // beside_a_ticker
    }

    #[test]
    fn leaked() {
        thread::spawn(|| std::mem::forget(HOT.lock())).join().unwrap(); // leaked
        drop(HOT.lock()); // leaked
    }

    #[test]
    fn inverted_with_a_map() {
        let cache = dashmap::DashMap::<u32, u32>::from_iter([(0, 0)]);
        let hot = HOT.lock(); // inverted_with_a_map
        cache.insert(1, 1); // inverted_with_a_map
        drop(hot);
        let _entry = cache.get(&0); // inverted_with_a_map
        drop(HOT.lock()); // inverted_with_a_map
    }

    struct Store {
        rows: std::sync::Mutex<Vec<u8>>,
    }

    impl Store {
        fn rows(&self) -> std::sync::MutexGuard<'_, Vec<u8>> {
            self.rows.lock().unwrap() // through_accessors
        }

        fn compact(&self) {
            self.rows().dedup(); // through_accessors
        }
    }

    #[test]
    fn through_accessors() {
        let store = Store { rows: Default::default() };
        let _open = store.rows(); // through_accessors
        store.compact(); // through_accessors
    }

    #[test]
    fn in_flume() {
        let (results, _unread) = flume::bounded(0);
        let (_requests, inbox) = flume::bounded::<()>(1);
        thread::spawn(move || results.send(())); // in_flume
        inbox.recv().unwrap(); // in_flume
    }

    #[test]
    fn in_rayon() {
        let pool = rayon_core::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let total = Mutex::new(0);
        let _held = total.lock(); // in_rayon
        let add = || *total.lock() += 1; // in_rayon
        pool.install(add); // in_rayon
    }
}
