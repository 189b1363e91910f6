//! The discipline follows an object wherever it lives, and wherever it moves.

use obligo::sync::{Arc, Condvar, Mutex};
use obligo::{Kind, ledger, thread};

use crate::common::{assert_mentions, elsewhere, named, reported, silent};
use crate::stock::Stock;

/// A handover passes, and a wait with no credit does not. `stock` is at 0.
fn assert_checked(stock: &Stock) {
    silent(|| {
        thread::scope(|s| {
            named("consumer").credits(&stock.ready, 1).spawn_scoped(s, || stock.take()).unwrap();
            stock.put(1);
        });
    });
    assert_mentions(&reported(Kind::MissingCredit, || elsewhere(|| stock.take())), &["`ready`"]);
}

#[test]
fn objects_in_a_static_are_checked() {
    static STOCK: Stock =
        Stock { count: Mutex::new(0).named("count").with_level(1), ready: Condvar::new().named("ready").with_level(2) };
    STOCK.ready.track(&STOCK.count, |count| *count);
    assert_checked(&STOCK);
}

#[test]
fn objects_on_the_stack_are_checked() {
    assert_checked(&Stock::new(0));
}

#[test]
fn objects_in_an_arc_are_checked_and_may_be_dropped_by_another_thread() {
    assert_checked(&Arc::new(Stock::new(0)));
    silent(|| {
        let stock = Arc::new(Stock::new(0));
        let copy = Arc::clone(&stock);
        let consumer = named("consumer").credits(&stock.ready, 1).spawn(move || copy.take()).unwrap();
        stock.put(1);
        drop(stock);
        consumer.join().unwrap();
    });
}

#[test]
fn balances_follow_objects_that_move() {
    let mut stocks = Vec::new();
    for count in 0..100 {
        stocks.insert(0, Stock::new(count));
    }
    for (stock, count) in stocks.iter().rev().zip(0..).skip(1) {
        stock.take();
        assert_eq!(ledger().balance(&stock.ready), count - 1);
    }
    assert_checked(&Box::new(stocks.pop().unwrap()));
}

#[test]
fn a_condvar_stays_bound_to_its_mutex_and_not_to_its_address() {
    reported(Kind::WrongMutex, || {
        let (mut first, mut second) = (Stock::new(1), Stock::new(1));
        std::mem::swap(&mut first.count, &mut second.count);
        *first.ready.wait_while(second.count.lock().unwrap(), |count| *count == 0).unwrap() += 1;
        assert_eq!((ledger().balance(&first.ready), ledger().balance(&second.ready)), (2, 1));
        first.take(); // cited
    });
}

#[test]
fn an_invariant_moves_with_its_mutex_even_into_an_unsized_one() {
    let sorted: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2, 3]).with_invariant(|items| items.is_sorted()));
    silent(|| sorted.lock().unwrap()[0] = 0);
    reported(Kind::Invariant, || sorted.lock().unwrap().reverse()); // cited
}

#[test]
fn a_change_through_get_mut_is_booked_at_the_next_release() {
    silent(|| {
        let mut stock = Stock::new(1);
        *stock.count.get_mut().unwrap() += 2;
        drop(stock.count.lock());
        assert_eq!(ledger().balance(&stock.ready), 3);
    });
}

#[test]
fn a_gauge_and_an_invariant_are_dropped_with_their_objects() {
    let captured = Arc::new(1);
    let (in_gauge, in_invariant) = (Arc::clone(&captured), Arc::clone(&captured));
    silent(|| {
        let (count, ready) = (Mutex::new(0).with_invariant(move |count| *count < *in_invariant), Condvar::new());
        ready.track(&count, move |count| count * *in_gauge);
        assert_eq!(count.into_inner().unwrap(), 0);
    });
    assert_eq!(Arc::strong_count(&captured), 1);
}
