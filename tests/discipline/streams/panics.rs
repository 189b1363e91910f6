//! Servers that die, and obligations that a panic drops.

use std::panic::{AssertUnwindSafe, catch_unwind};

use obligo::sync::mpsc;
use obligo::{Kind, thread};

use super::pool::Pool;
use crate::common::{assert_mentions, reported, silent};
use crate::stock::Stock;

#[test]
fn a_server_that_panics_after_it_accepted_fails_the_waiter() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        let pool = Pool::new();
        pool.with_worker(|| {
            let debt = pool.carry(&result); // cited
            pool.execute(|| {
                debt.accept(); // cited
                panic!("out of paper"); // cited
            });
            result.take();
        });
    });
    assert_mentions(&text, &["`worker` panicked", "out of paper"]);
}

#[test]
fn a_job_that_panics_before_it_accepts_gets_one_report_that_names_the_panic() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        let pool = Pool::new();
        pool.with_worker(|| {
            let debt = pool.carry(&result); // cited
            pool.execute(|| {
                let _unaccepted = debt;
                panic!("out of paper"); // cited
            });
            result.take();
        });
    });
    assert_mentions(&text, &["`worker` panicked", "out of paper"]);
}

#[test]
fn the_last_server_that_panics_fails_the_waiters_for_what_is_queued() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        let (go, may_go) = mpsc::channel();
        let pool = Pool::new();
        pool.with_worker(|| {
            pool.execute(move || panic!("{}", may_go.recv().unwrap())); // cited
            pool.order(&result); // cited
            result.take_and_tell(|| go.send("out of paper").unwrap());
        });
    });
    assert_mentions(&text, &["`worker` panicked while an obligation for `ready` is queued", "out of paper"]);
}

#[test]
fn a_debt_that_is_queued_after_the_last_server_died_names_that_panic() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        let pool = Pool::new();
        thread::scope(|s| assert!(pool.spawn(s, || panic!("out of paper")).join().is_err())); // cited
        pool.order(&result); // cited
    });
    assert_mentions(&text, &["no live server", "out of paper"]);
}

#[test]
fn a_server_may_panic_while_another_is_left_to_serve() {
    silent(|| {
        let result = Stock::new(0);
        let pool = Pool::new();
        thread::scope(|s| {
            let (go, may_go) = mpsc::channel();
            let (died, has_died) = mpsc::channel::<()>();
            let unlucky = pool.spawn(s, move || {
                let _until_the_panic = died;
                panic!("{}", may_go.recv().unwrap());
            });
            let pool = &pool;
            pool.spawn(s, move || {
                has_died.recv().unwrap_err();
                pool.serve();
            });
            pool.order(&result);
            go.send("out of paper").unwrap();
            assert!(unlucky.join().is_err());
            result.take();
            pool.close();
        });
    });
}

#[test]
fn a_server_that_catches_the_panic_may_pay_what_it_dropped() {
    silent(|| {
        let result = Stock::new(0);
        let pool = Pool::new();
        thread::scope(|s| {
            pool.spawn(s, || {
                assert!(catch_unwind(AssertUnwindSafe(pool.next_job().unwrap())).is_err());
                result.put(1);
            });
            let debt = pool.carry(&result);
            pool.execute(|| {
                let _unaccepted = debt;
                panic!("out of paper");
            });
            result.take();
            pool.close();
        });
    });
}

#[test]
fn a_panic_that_drops_an_obligation_nobody_waits_for_is_passed_on_alone() {
    let outcome = catch_unwind(|| {
        obligo::check(|| {
            let result = Stock::new(0);
            let pool = Pool::new();
            let _debt = pool.carry(&result);
            panic!("out of paper");
        })
    });
    assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"out of paper"));
}

#[test]
fn the_jobs_that_a_failed_check_leaves_behind_are_dropped_in_silence() {
    silent(|| {
        let result = Stock::new(0);
        let pool = Pool::new();
        reported(Kind::UnpaidObligation, || pool.order(&result));
        pool.queue.lock().unwrap_or_else(|poison| poison.into_inner()).jobs.clear();
    });
}
