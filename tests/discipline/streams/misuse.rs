//! Wrong uses of streams. Each names its call, and leaves nothing locked.

use obligo::Kind;
use obligo::sync::{Condvar, TryLockError};

use super::pool::Pool;
use crate::common::{assert_mentions, named, reported, silent};
use crate::stock::Stock;

fn assert_misuse(words: &str, mistake: impl FnOnce(&Pool, &Stock)) {
    let stock = Stock::new(0);
    let pool = Pool::new();
    pool.close();
    assert_mentions(&reported(Kind::Misuse, || mistake(&pool, &stock)), &[words]);
    assert!(!matches!(pool.queue.try_lock(), Err(TryLockError::WouldBlock)));
    assert!(stock.count.try_lock().is_ok());
}

#[test]
fn only_a_stream_is_served() {
    let words = "`serves` is called for `ready`, which is not a stream";
    assert_misuse(words, |_, stock| drop(named("worker").serves(&stock.ready)));
    assert_misuse(words, |_, _| drop(named("worker").serves(&Condvar::new().named("ready"))));
}

#[test]
fn only_a_stream_carries() {
    let words = "`carry` is called for `ready`, which is not a stream";
    assert_misuse(words, |_, stock| drop(stock.ready.carry(&stock.ready, 1)));
    assert_misuse(words, |_, stock| drop(Condvar::new().named("ready").carry(&stock.ready, 1)));
}

#[test]
fn a_stream_carries_no_debt_for_an_untracked_condvar() {
    let words = "`carry` is called for `done`, which is not tracked";
    assert_misuse(words, |pool, _| drop(pool.work.carry(&Condvar::new().named("done"), 1)));
}

#[test]
fn a_stream_carries_no_more_than_a_balance_can_hold() {
    assert_misuse("overflows", |pool, stock| drop(pool.work.carry(&stock.ready, usize::MAX)));
}

#[test]
fn a_stream_has_no_credits_to_give_or_share() {
    let words = "credits` is called for `work`, which is a stream";
    assert_misuse(words, |pool, _| drop(named("worker").credits(&pool.work, 1)));
    assert_misuse(words, |pool, _| pool.work.share_credits(1));
}

#[test]
fn a_stream_is_not_opened_again() {
    assert_misuse("`work` is opened again", |pool, _| pool.queue.lock().unwrap().closed = false);
}

#[test]
fn a_stream_is_tracked_once() {
    assert_misuse("`work` is tracked twice", |pool, _| pool.work.track(&pool.queue, |_| 0));
    assert_misuse("`ready` is tracked twice", |_, stock| stock.ready.track_until(&stock.count, |_| 0, |_| true));
}

#[test]
fn a_debt_is_not_accepted_outside_the_check_that_made_it() {
    let debt = silent(|| {
        let pool = Pool::new();
        pool.close();
        pool.carry(&Stock::new(0)) // cited
    });
    let text = reported(Kind::Misuse, || debt.accept()); // cited
    assert_mentions(&text, &["outside the check that made it"]);
}
