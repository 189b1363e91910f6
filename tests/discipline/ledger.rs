//! How balances move, as a thread sees it in its own ledger.

use obligo::sync::{Condvar, Mutex, RwLock};
use obligo::{ledger, thread};

use crate::common::{elsewhere, named};
use crate::stock::Stock;

#[obligo::test]
fn tracking_gives_the_caller_the_gauges_value() {
    let (full, short) = (Stock::new(3), Stock::new(-2));
    let mine = ledger();
    assert_eq!((mine.balance(&full.ready), mine.credits(&full.ready), mine.obligations(&full.ready)), (3, 3, 0));
    assert_eq!((mine.balance(&short.ready), mine.credits(&short.ready), mine.obligations(&short.ready)), (-2, 0, 2));
    assert!(elsewhere(|| ledger().is_empty()));
}

#[obligo::test]
fn a_change_is_booked_at_the_release() {
    let stock = Stock::new(1);
    let mut count = stock.count.lock().unwrap();
    *count += 4;
    assert_eq!(ledger().balance(&stock.ready), 1);
    drop(count);
    assert_eq!(ledger().balance(&stock.ready), 5);
}

#[obligo::test]
fn each_gauge_of_a_mutex_is_read() {
    let (stock, space) = (Stock::new(1), Condvar::new());
    space.track(&stock.count, |count| 10 - count);
    stock.put(2);
    assert_eq!((ledger().balance(&stock.ready), ledger().balance(&space)), (3, 7));
}

#[obligo::test]
fn credits_and_obligations_move_at_the_spawn_and_add_up() {
    let stock = Stock::new(5);
    thread::scope(|s| {
        let child = named("child").credits(&stock.ready, 3).obligations(&stock.ready, 2).credits(&stock.ready, 1);
        assert_eq!(ledger().balance(&stock.ready), 5);
        let child = child.spawn_scoped(s, || ledger().balance(&stock.ready)).unwrap();
        assert_eq!(ledger().balance(&stock.ready), 3);
        assert_eq!(child.join().unwrap(), 2);
    });
}

#[obligo::test]
fn leftover_credits_go_to_whoever_joins() {
    let stock = Stock::new(0);
    thread::scope(|s| {
        let producer = s.spawn(|| stock.put(2));
        let joiner = s.spawn(|| {
            producer.join().unwrap();
            stock.take();
            ledger().credits(&stock.ready)
        });
        assert_eq!(joiner.join().unwrap(), 1);
        s.spawn(|| stock.put(10));
    });
    assert_eq!(ledger().credits(&stock.ready), 11);
}

#[obligo::test]
fn shared_credits_leave_the_caller_and_a_borrower_owes_what_it_took() {
    let pool = Stock::new(2);
    pool.ready.share_credits(2);
    assert!(ledger().is_empty());
    elsewhere(|| {
        pool.take();
        assert_eq!(ledger().obligations(&pool.ready), 1);
        pool.put(1);
        assert!(ledger().is_empty());
    });
}

#[obligo::test]
fn dropping_a_condvar_cancels_its_balances_and_its_gauge() {
    let Stock { count, ready } = Stock::new(-3);
    elsewhere(move || drop(ready));
    *count.lock().unwrap() += 10;
    assert!(ledger().is_empty(), "{}", ledger());
}

#[obligo::test]
fn a_ledger_lists_the_held_locks_and_reads_like_the_paper() {
    assert_eq!(ledger().to_string(), "obs{[]}");
    let (table, queue) = (RwLock::new(()).named("table"), Mutex::new(()).named("queue"));
    let (owed, space) = (Stock::new(-1), Condvar::new().named("space"));
    space.track(&queue, |()| 1);
    let _held = (table.read(), queue.lock());
    assert_eq!(ledger().locks(), ["table", "queue"]);
    assert_eq!(ledger().to_string(), "obs{[ready, table, queue]} * credit(space)");
    drop(owed);
}

#[obligo::test]
fn an_object_without_a_name_goes_by_its_line() {
    let (lock, line) = (Mutex::new(()), line!());
    let _held = lock.lock();
    crate::common::assert_mentions(&ledger().locks()[0], &[&format!("{}:{line}", file!())]);
}
