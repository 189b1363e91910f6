//! Tests that were never written for the explorer, and that it can simulate.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, OnceLock, mpsc};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

fn twice(work: impl Fn() + Sync) {
    thread::scope(|scope| {
        scope.spawn(&work);
        work();
    });
}

mod passes {
    use super::*;

    #[test]
    fn statics_start_afresh() {
        static CALLS: AtomicUsize = AtomicUsize::new(0);
        static mut UNSEEN: usize = 0;
        twice(|| _ = CALLS.fetch_add(1, SeqCst));
        let unseen = unsafe { (&raw mut UNSEEN).replace(1) };
        assert_eq!((CALLS.load(SeqCst), unseen), (2, 0));
    }

    #[test]
    fn both_clocks_follow_a_day_of_waiting() {
        const DAY: Duration = Duration::from_secs(24 * 3600);
        let (start, date) = (Instant::now(), SystemTime::now());
        thread::sleep(DAY / 2);
        let (lock, never) = (Mutex::new(()), Condvar::new());
        while let Some(left) = (start + DAY).checked_duration_since(Instant::now()) {
            drop(never.wait_timeout(lock.lock().unwrap(), left));
        }
        assert!(date.elapsed().unwrap() >= DAY - Duration::from_millis(1));
    }

    #[test]
    fn a_loop_that_only_reads_the_clock_ends() {
        let start = Instant::now();
        while start.elapsed() < Duration::from_secs(60) {}
    }

    #[test]
    fn the_order_of_a_hash_set_is_the_same_in_each_schedule() {
        let locks = [Mutex::new(()), Mutex::new(())];
        let order: HashSet<usize> = (0..9).collect();
        let rounds = order.iter().next().unwrap() % 3 + 1;
        twice(|| (0..rounds).for_each(|round| drop(locks[round % 2].lock())));
    }

    #[test]
    fn a_thread_that_is_left_waiting_is_not_unwound() {
        struct Bomb;
        impl Drop for Bomb {
            fn drop(&mut self) {
                std::process::abort();
            }
        }
        let (started, has_started) = mpsc::channel();
        thread::spawn(move || {
            let _bomb = Bomb;
            started.send(()).unwrap();
            loop {
                thread::park();
            }
        });
        has_started.recv().unwrap();
    }

    #[test]
    fn an_inversion_by_one_thread_is_a_warning() {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
    }

    #[test]
    #[should_panic(expected = "as planned")]
    fn an_expected_panic() {
        panic!("as planned");
    }
}

mod fails {
    use super::*;

    #[test]
    fn a_race_to_set_a_static() {
        static WINNER: OnceLock<u8> = OnceLock::new();
        let other = thread::spawn(|| WINNER.set(1));
        assert_eq!(*WINNER.get_or_init(|| 0), 0, "the other thread won");
        let _ = other.join();
    }

    #[test]
    fn a_lost_update() {
        let count = AtomicUsize::new(0);
        twice(|| count.store(count.load(SeqCst) + 1, SeqCst));
        assert_eq!(count.load(SeqCst), 2, "lost an update");
    }

    #[test]
    fn a_returned_error() -> Result<(), String> {
        Err("no luck".into())
    }

    #[test]
    #[should_panic]
    fn a_panic_that_does_not_come() {}
}
