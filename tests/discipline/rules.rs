//! Each rule, broken and kept.

use std::time::Duration;

use obligo::sync::{Condvar, Mutex, RwLock, mpsc};
use obligo::{Kind, thread};

use crate::common::{assert_mentions, elsewhere, named, reported, silent};
use crate::stock::Stock;

const BRIEF: Duration = Duration::from_millis(1);

#[test]
fn a_wait_without_a_credit_is_reported() {
    reported(Kind::MissingCredit, || {
        let stock = Stock::new(0);
        drop(stock.ready.wait(stock.count.lock().unwrap())); // cited
    });
}

#[test]
fn wait_while_needs_a_credit_even_if_it_need_not_block() {
    reported(Kind::MissingCredit, || {
        let stock = Stock::new(1);
        elsewhere(|| stock.take()); // cited
    });
}

#[test]
fn a_timeout_that_can_never_run_out_needs_a_credit_even_if_it_need_not_block() {
    reported(Kind::MissingCredit, || {
        let stock = Stock::new(1);
        let count = || stock.count.lock().unwrap();
        elsewhere(|| drop(stock.ready.wait_timeout_while(count(), Duration::MAX, |count| *count == 0))); // cited
    });
}

#[test]
fn a_thread_is_told_that_it_has_spent_its_credit_however_many_others_got_one() {
    for others in [1, 8] {
        let text = reported(Kind::MissingCredit, || {
            let stock = Stock::new(others + 1);
            thread::scope(|s| {
                let worker = || named("worker").credits(&stock.ready, 1);
                for _ in 0..others {
                    worker().spawn_scoped(s, || stock.take()).unwrap();
                }
                worker().spawn_scoped(s, || (stock.take(), stock.take())).unwrap();
            });
        });
        assert_mentions(&text, &["has used up its credits"]);
    }
}

#[test]
fn a_thread_is_not_told_that_it_has_spent_a_namesakes_credit() {
    let text = reported(Kind::MissingCredit, || {
        let stock = Stock::new(1);
        thread::scope(|s| {
            named("worker").credits(&stock.ready, 1).spawn_scoped(s, || stock.take()).unwrap().join().unwrap();
            named("worker").spawn_scoped(s, || stock.take()).unwrap();
        });
    });
    assert!(!text.contains("has used up its credits"), "{text}");
}

#[test]
fn a_wait_keeps_its_credit() {
    silent(|| {
        let stock = Stock::new(0);
        thread::scope(|s| {
            named("producer").obligations(&stock.ready, 1).spawn_scoped(s, || stock.put(1)).unwrap();
            for _ in 0..3 {
                drop(stock.ready.wait_while(stock.count.lock().unwrap(), |count| *count == 0));
                assert_eq!(obligo::ledger().credits(&stock.ready), 1);
            }
        });
    });
}

#[test]
fn a_timed_wait_needs_no_credit_and_no_condvar_level() {
    silent(|| {
        let (stock, outer) = (Stock::at_level(9, 0), Mutex::new(()).with_level(5));
        let _outer = outer.lock();
        let count = stock.count.lock().unwrap();
        assert!(stock.ready.wait_timeout_while(count, BRIEF, |count| *count == 0).unwrap().1.timed_out());
    });
}

#[test]
fn a_timed_wait_still_retakes_its_mutex_in_order() {
    reported(Kind::LevelOrder, || {
        let (stock, inner) = (Stock::new(0), Mutex::new(()).with_level(0));
        let count = stock.count.lock().unwrap();
        let _inner = inner.lock(); // cited
        drop(stock.ready.wait_timeout(count, BRIEF)); // cited
    });
}

#[test]
fn a_wait_on_a_positive_gauge_is_needless() {
    reported(Kind::NeedlessWait, || {
        let stock = Stock::new(1);
        drop(stock.ready.wait(stock.count.lock().unwrap())); // cited
    });
}

#[test]
fn a_wait_with_another_mutex_is_reported() {
    let text = reported(Kind::WrongMutex, || {
        let stock = Stock::new(1); // cited
        let other = Mutex::new(0).named("other");
        drop(stock.ready.wait(other.lock().unwrap())); // cited
    });
    assert_mentions(&text, &["`other`", "`count`"]);
}

#[test]
fn locks_go_strictly_down_the_levels() {
    let at = |level| Mutex::new(()).with_level(level);
    silent(|| drop((at(3).lock(), at(2).lock(), at(0).lock())));
    for level in [2, 3] {
        reported(Kind::LevelOrder, || {
            let (held, wanted) = (at(2), at(level));
            let _held = held.lock(); // cited
            let _wanted = wanted.lock(); // cited
        });
    }
}

#[test]
fn a_level_counts_against_every_held_lock_and_not_only_the_last() {
    reported(Kind::LevelOrder, || {
        let (low, plain, high) = (RwLock::new(()).with_level(1), Mutex::new(()), RwLock::new(()).with_level(2));
        let _low = low.read(); // cited
        let _plain = plain.lock();
        let _high = high.read(); // cited
    });
}

#[test]
fn try_lock_may_go_up_the_levels() {
    let (low, high) = (Mutex::new(()).with_level(1), Mutex::new(()).with_level(2));
    silent(|| drop((low.lock(), high.try_lock().unwrap())));
}

#[test]
fn a_thread_that_owes_may_lock_only_below_the_condvar() {
    let high = Mutex::new(()).with_level(2);
    // Once without the debt, so that whatever is remembered of a good acquisition is in place.
    drop(high.lock());
    reported(Kind::LevelOrder, || {
        let _stock = Stock::new(-1); // cited
        drop(high.lock()); // cited
    });
    silent(|| {
        let stock = Stock::new(-1);
        stock.put(1);
        drop(high.lock());
    });
}

#[test]
fn a_thread_may_not_end_holding_a_lock_that_has_a_level() {
    let lock = Mutex::new(()).with_level(1);
    reported(Kind::UnpaidObligation, || elsewhere(|| std::mem::forget(lock.lock()))); // cited
}

#[test]
fn a_wait_under_an_outer_lock_needs_that_lock_above_the_condvar() {
    let wait_under = |level| {
        let (stock, outer) = (Stock::new(1), Mutex::new(()).with_level(level));
        let _outer = outer.lock(); // cited
        stock.take(); // cited
    };
    reported(Kind::LevelOrder, || wait_under(2));
    silent(|| wait_under(3));
}

#[test]
fn a_debt_on_a_sibling_condvar_counts_once_both_gauges_are_exhausted() {
    let text = reported(Kind::LevelOrder, || {
        let pair = Mutex::new((1, 1)).with_level(1);
        let (left, right) = (Condvar::new().named("left").with_level(2), Condvar::new().named("right").with_level(2));
        left.track(&pair, |pair| pair.0);
        right.track(&pair, |pair| pair.1);
        right.share_credits(2);
        drop(left.wait_while(pair.lock().unwrap(), |pair| pair.0 == 0));
        *pair.lock().unwrap() = (0, 0); // cited
    });
    assert_mentions(&text, &["`left`", "`right`"]);
}

#[test]
fn a_join_is_a_wait_at_the_childs_highest_level_even_after_the_child_has_ended() {
    let join_under = |level| {
        let (outer, used) = (Mutex::new(()).with_level(level), Mutex::new(()).with_level(5));
        thread::scope(|s| {
            let child = s.spawn(|| drop(used.lock())); // cited
            crate::common::until(|| child.is_finished());
            let _outer = outer.lock(); // cited
            child.join().unwrap(); // cited
        });
    };
    reported(Kind::LevelOrder, || join_under(5));
    silent(|| join_under(6));
}

#[test]
fn a_join_answers_for_the_waits_of_grandchildren() {
    reported(Kind::LevelOrder, || {
        let (outer, used) = (Mutex::new(()).with_level(4), Mutex::new(()).with_level(5));
        let _outer = outer.lock(); // cited
        elsewhere(|| elsewhere(|| drop(used.lock())));
    });
}

#[test]
fn an_unpaid_obligation_is_traced_to_its_spawn() {
    let text = reported(Kind::UnpaidObligation, || {
        let stock = Stock::new(0);
        let producer = named("producer").obligations(&stock.ready, 2); // cited
        thread::scope(|s| _ = producer.spawn_scoped(s, || stock.put(1)));
    });
    assert_mentions(&text, &["`producer`", "ready x1"]);
}

#[test]
fn an_unpaid_obligation_is_traced_to_a_take_without_a_credit() {
    reported(Kind::UnpaidObligation, || {
        let stock = Stock::new(1);
        elsewhere(|| *stock.count.lock().unwrap() -= 1); // cited
    });
}

#[test]
fn the_closure_of_a_check_must_pay_up_too() {
    let mut kept = None;
    reported(Kind::UnpaidObligation, || kept = Some(Stock::new(-1)));
}

#[test]
fn a_lift_needs_a_notify_with_nobody_asleep() {
    reported(Kind::MissingSignal, || {
        let stock = Stock::new(0);
        elsewhere(|| *stock.count.lock().unwrap() += 1); // cited
    });
}

#[test]
fn the_notify_may_come_before_the_change_under_the_lock_or_after_the_release() {
    silent(|| {
        let (early, late) = (Stock::new(0), Stock::new(0));
        elsewhere(|| {
            let mut count = early.count.lock().unwrap();
            early.ready.notify_one();
            *count += 1;
        });
        elsewhere(|| late.put(1));
    });
}

#[test]
fn a_notify_before_the_lock_is_taken_does_not_count() {
    reported(Kind::MissingSignal, || {
        let stock = Stock::new(0);
        elsewhere(|| {
            stock.ready.notify_all();
            *stock.count.lock().unwrap() += 1; // cited
        });
    });
}

#[test]
fn a_rise_of_a_gauge_that_is_positive_already_needs_no_notify() {
    silent(|| {
        let stock = Stock::new(1);
        elsewhere(|| *stock.count.lock().unwrap() += 1);
    });
}

#[test]
fn the_signal_falls_due_at_a_lock_that_is_not_below_the_condvar() {
    let lock_before_notifying = |level| {
        let stock = Stock::new(0);
        *stock.count.lock().unwrap() += 1; // cited
        drop(Mutex::new(()).with_level(level).lock()); // cited
        stock.ready.notify_all();
    };
    reported(Kind::MissingSignal, || lock_before_notifying(2));
    silent(|| lock_before_notifying(1));
}

#[test]
fn the_signal_falls_due_at_a_join() {
    reported(Kind::MissingSignal, || {
        let stock = Stock::new(0);
        *stock.count.lock().unwrap() += 1; // cited
        thread::spawn(|| ()).join().unwrap(); // cited
        stock.ready.notify_all();
    });
}

/// Two consumers are asleep when two items come with one `notify_one`. Each calls `afterwards` when it has its item.
fn two_items_for_two_sleepers(afterwards: fn(&Condvar)) {
    let (stock, (tell, told)) = (Stock::new(0), mpsc::channel());
    thread::scope(|s| {
        for name in ["first", "second"] {
            let consume = || {
                stock.take_and_tell(|| tell.send(()).unwrap());
                afterwards(&stock.ready);
            };
            named(name).credits(&stock.ready, 1).spawn_scoped(s, consume).unwrap();
            told.recv().unwrap();
        }
        *stock.count.lock().unwrap() += 2;
        stock.ready.notify_one();
    });
}

#[test]
fn no_sleeper_is_left_behind_a_positive_gauge() {
    reported(Kind::MissingSignal, || two_items_for_two_sleepers(|_| ()));
}

#[test]
fn a_woken_thread_may_pass_the_signal_on() {
    silent(|| two_items_for_two_sleepers(Condvar::notify_one));
}

#[test]
fn an_invariant_may_be_false_only_inside_a_critical_section() {
    let halves = Mutex::new((5, 5)).with_invariant(|(a, b)| a + b == 10); // cited
    silent(|| {
        let mut both = halves.lock().unwrap();
        both.0 -= 1;
        both.1 += 1;
    });
    reported(Kind::Invariant, || halves.lock().unwrap().0 -= 1); // cited
}

#[test]
fn an_invariant_is_checked_at_a_wait() {
    reported(Kind::Invariant, || {
        let even = Mutex::new(0).with_invariant(|n| n % 2 == 0);
        let mut guard = even.lock().unwrap();
        *guard += 1;
        *Condvar::new().wait_timeout(guard, BRIEF).unwrap().0 += 1; // cited
    });
}

#[test]
fn an_untracked_condvar_is_outside_the_rules() {
    silent(|| {
        let (done, changed) = (Mutex::new(false).with_level(1), Condvar::new());
        thread::scope(|s| {
            s.spawn(|| {
                *done.lock().unwrap() = true;
                changed.notify_one();
            });
            assert!(*changed.wait_while(done.lock().unwrap(), |done| !*done).unwrap());
        });
    });
}

#[test]
fn a_panic_while_owing_fails_the_waiter_and_is_named_as_the_cause() {
    let text = reported(Kind::UnpaidObligation, || {
        let (stock, (tell, told)) = (&Stock::new(0), mpsc::channel());
        thread::scope(|s| {
            let produce = move || {
                told.recv().unwrap();
                drop(stock.count.lock());
                panic!("the disk is full"); // cited
            };
            named("producer").obligations(&stock.ready, 1).spawn_scoped(s, produce).unwrap();
            stock.take_and_tell(|| tell.send(()).unwrap());
        });
    });
    assert_mentions(&text, &["`producer`", "the disk is full"]);
}

#[test]
fn a_wait_that_begins_after_its_debtor_has_panicked_fails_too() {
    let text = reported(Kind::UnpaidObligation, || {
        let stock = Stock::new(0);
        let producer = named("producer").obligations(&stock.ready, 1);
        assert!(producer.spawn(|| panic!("the disk is full")).unwrap().join().is_err());
        stock.take();
    });
    assert_mentions(&text, &["the disk is full"]);
}

#[test]
fn a_debtor_may_catch_a_panic_from_its_scope_and_still_pay() {
    silent(|| {
        let (items, ready) = (Mutex::new(0), Condvar::new());
        ready.track(&items, |items| *items);
        thread::scope(|s| {
            let consume = || *ready.wait_while(items.lock().unwrap(), |items| *items == 0).unwrap() -= 1;
            thread::Builder::new().credits(&ready, 1).spawn_scoped(s, consume).unwrap();
            let pause = || thread::sleep(std::time::Duration::from_millis(50));
            std::panic::catch_unwind(|| {
                thread::scope(|s| {
                    s.spawn(pause);
                    panic!("caught");
                })
            })
            .unwrap_err();
            *items.lock().unwrap() += 1;
            ready.notify_all();
        });
    });
}
