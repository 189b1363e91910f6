//! Tests that were written for std. `failing.rs` runs each module by itself.

use std::sync::{Condvar, Mutex, mpsc};
use std::thread;

fn hang() {
    let (_sender, receiver) = mpsc::channel::<()>();
    receiver.recv().unwrap();
}

/// Opens once, for all who wait.
struct Latch(Mutex<bool>, Condvar);

impl Latch {
    const fn new() -> Latch {
        Latch(Mutex::new(false), Condvar::new())
    }

    fn open(&self) {
        *self.0.lock().unwrap() = true;
        self.1.notify_all();
    }

    /// In a fresh process nobody opens it.
    fn wait(&self) {
        let limit = std::time::Duration::from_secs(2);
        drop(self.1.wait_timeout_while(self.0.lock().unwrap(), limit, |is_open| !*is_open));
    }
}

struct Loud;

impl Drop for Loud {
    fn drop(&mut self) {
        println!("UNWOUND");
    }
}

mod no_unwinding {
    use super::*;
    use rayon::prelude::*;

    #[test]
    fn in_rayon() {
        let _loud = Loud;
        println!("its own output");
        let (sender, _receiver) = mpsc::sync_channel(1);
        (0..8).into_par_iter().for_each(|n| sender.send(n).unwrap());
    }

    #[test]
    fn relock() {
        let _loud = Loud;
        let lock = Mutex::new(());
        drop((lock.lock(), lock.lock()));
    }

    #[test]
    fn while_printing() {
        struct Stuck;
        impl std::fmt::Display for Stuck {
            fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                hang();
                Ok(())
            }
        }
        println!("{Stuck}");
    }

    #[test]
    fn zebra() {
        assert_eq!(thread::current().name(), Some("no_unwinding::zebra"));
    }
}

mod attributes {
    use super::*;

    #[test]
    #[should_panic]
    fn bare() {
        hang();
    }

    #[test]
    #[should_panic(expected = "obligo::orphaned-wait")]
    fn expected() {
        hang();
    }

    #[test]
    #[should_panic(expected = "by itself")]
    fn panics() {
        panic!("by itself");
    }

    #[test]
    fn returns_an_error() -> Result<(), &'static str> {
        Err("its own error")
    }

    #[test_case::test_case(1; "one")]
    fn with_cases(_: u8) {
        hang();
    }
}

mod timeout {
    use super::*;

    #[test]
    fn spins() {
        let _loud = Loud;
        loop {
            thread::sleep(std::time::Duration::from_millis(10));
        }
    }

    #[test]
    fn is_quick() {}
}

mod static_lock {
    use super::*;

    static SHARED: Mutex<()> = Mutex::new(());
    static TAKEN: Latch = Latch::new();

    #[test]
    fn guilty() {
        let _guard = SHARED.lock();
        TAKEN.open();
        hang();
    }

    #[test]
    fn innocent() {
        TAKEN.wait();
        drop(SHARED.lock());
    }
}

mod serial {
    use super::*;

    #[test]
    #[serial_test::serial]
    fn guilty() {
        hang();
    }

    #[test]
    #[serial_test::serial]
    fn innocent() {}

    #[test]
    #[serial_test::serial]
    fn later() {}
}

mod pool {
    use super::*;

    static STARTED: Latch = Latch::new();
    static SUBMITTED: Latch = Latch::new();

    /// The job is not written inside the test, so no backtrace names that.
    fn relock_on_the_pool() {
        rayon::join(
            || {
                SUBMITTED.open();
                let lock = Mutex::new(());
                drop((lock.lock(), lock.lock()));
            },
            || {},
        );
    }

    #[test]
    fn guilty() {
        STARTED.wait();
        relock_on_the_pool();
    }

    #[test]
    fn innocent() {
        rayon::join(|| {}, || {});
        STARTED.open();
        SUBMITTED.wait();
    }
}

mod order {
    use super::*;

    fn nest(outer: &Mutex<()>, inner: &Mutex<()>) {
        drop((outer.lock(), inner.lock()));
    }

    #[test]
    fn one_thread() {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        drop((a.lock(), b.lock()));
        drop((b.lock(), a.lock()));
    }

    #[test]
    fn joined_first() {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        thread::scope(|scope| drop(scope.spawn(|| nest(&a, &b))));
        thread::scope(|scope| drop(scope.spawn(|| nest(&b, &a))));
    }

    /// A scope forgets its ended threads once it has very many.
    #[test]
    fn in_a_large_scope() {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        thread::scope(|scope| {
            for number in 0..2200 {
                let (a, b) = (&a, &b);
                let child = scope.spawn(move || (number == 7).then(|| nest(a, b)));
                while !child.is_finished() {
                    thread::sleep(std::time::Duration::from_micros(20));
                }
            }
        });
        nest(&b, &a);
    }

    /// The first order is known from before the spawn, and is used again while the other thread lives.
    #[test]
    fn overlapping() {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        let (report, done) = mpsc::channel();
        nest(&a, &b);
        thread::scope(|scope| {
            scope.spawn(|| (nest(&b, &a), report.send(())));
            done.recv().unwrap();
            nest(&a, &b);
        });
        println!("it went on");
    }

    #[test]
    #[should_panic(expected = "obligo::lock-order")]
    fn expected() {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        nest(&a, &b);
        nest(&b, &a);
    }
}

mod stray_finding {
    use std::sync::{Barrier, Mutex};
    use std::thread;

    static LOCKS: [Mutex<()>; 2] = [const { Mutex::new(()) }; 2];
    static TURN: Barrier = Barrier::new(2);

    #[test]
    fn a_leaves_a_worker() {
        thread::spawn(|| {
            TURN.wait();
            drop((LOCKS[1].lock(), LOCKS[0].lock()));
            TURN.wait();
        });
        drop((LOCKS[0].lock(), LOCKS[1].lock()));
    }

    #[test]
    fn b_hangs_later() {
        TURN.wait();
        TURN.wait();
        super::hang();
    }

    #[test]
    fn c_hangs_in_a_fresh_process() {
        super::hang();
    }
}
