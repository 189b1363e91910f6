//! Orders that did not deadlock in this run, but could in another.

use std::time::Duration;

use obligo::Kind;
use obligo::sync::{Condvar, Mutex, RwLock};

use crate::common::{assert_mentions, elsewhere, reported, silent};

#[test]
fn opposite_orders_on_two_threads_are_reported_with_all_four_places() {
    let text = reported(Kind::LockOrder, || {
        let (cache, disk) = (Mutex::new(()).named("cache"), Mutex::new(()).named("disk"));
        elsewhere(|| {
            let _cache = cache.lock(); // cited
            let _disk = disk.lock(); // cited
        });
        let _disk = disk.lock(); // cited
        let _cache = cache.lock(); // cited
    });
    assert_mentions(&text, &["`cache`", "`disk`"]);
}

#[test]
fn an_inversion_within_one_thread_is_reported_and_explained() {
    let text = reported(Kind::LockOrder, || {
        let shelves = [Mutex::new(1), Mutex::new(2)];
        let swap = |from: usize, to: usize| {
            let mut from = shelves[from].lock().unwrap(); // cited
            std::mem::swap(&mut *from, &mut *shelves[to].lock().unwrap()); // cited
        };
        swap(0, 1);
        swap(1, 0);
    });
    assert_mentions(&text, &["two threads"]);
}

#[test]
fn a_ring_of_statics_is_reported_though_no_pair_is_inverted() {
    static RED: Mutex<()> = Mutex::new(());
    static GREEN: Mutex<()> = Mutex::new(());
    static BLUE: Mutex<()> = Mutex::new(());
    silent(|| drop((RED.lock(), GREEN.lock()))); // cited
    silent(|| drop((GREEN.lock(), BLUE.lock()))); // cited
    reported(Kind::LockOrder, || drop((BLUE.lock(), RED.lock()))); // cited
}

#[test]
fn an_inversion_is_silent_under_a_gate_until_one_side_goes_without_it() {
    let (gate, a, b) = (Mutex::new(()), Mutex::new(()), Mutex::new(()));
    silent(|| {
        elsewhere(|| drop((gate.lock(), a.lock(), b.lock()))); // cited
        drop((gate.lock(), b.lock(), a.lock()));
    });
    reported(Kind::LockOrder, || drop((b.lock(), a.lock()))); // cited
}

#[test]
fn a_gate_that_is_only_read_is_no_gate() {
    reported(Kind::LockOrder, || {
        let (gate, a, b) = (RwLock::new(()), Mutex::new(()), Mutex::new(()));
        elsewhere(|| drop((gate.read(), a.lock(), b.lock()))); // cited
        drop((gate.read(), b.lock(), a.lock())); // cited
    });
}

#[test]
fn crossed_reads_and_writes_are_reported() {
    reported(Kind::LockOrder, || {
        let (a, b) = (RwLock::new(()), RwLock::new(()));
        elsewhere(|| drop((a.read(), b.write()))); // cited
        drop((b.read(), a.write())); // cited
    });
}

#[test]
fn a_second_read_is_reported_whether_the_writer_comes_before_or_after() {
    let read_twice = |lock: &RwLock<()>| drop((lock.read(), lock.read())); // cited
    let write = |lock: &RwLock<()>| elsewhere(|| drop(lock.write())); // cited
    let (early, late) = (RwLock::new(()), RwLock::new(()));
    reported(Kind::LockOrder, || (write(&early), read_twice(&early)));
    reported(Kind::LockOrder, || (read_twice(&late), write(&late)));
}

#[test]
fn a_write_that_comes_after_a_second_read_is_cited_as_the_writers() {
    let text = reported(Kind::LockOrder, || {
        let settings = RwLock::new(());
        drop((settings.read(), settings.read()));
        elsewhere(|| drop(settings.write()));
    });
    let write = line!() - 2;
    assert_mentions(text.lines().nth(1).unwrap(), &[&format!("{}:{write}:", file!())]);
}

#[test]
fn a_wait_that_retakes_an_outer_lock_under_an_inner_one_is_reported() {
    reported(Kind::LockOrder, || {
        let (outer, inner) = (Mutex::new(()), Mutex::new(()));
        let held = outer.lock().unwrap();
        let _inner = inner.lock(); // cited
        drop(Condvar::new().wait_timeout(held, Duration::from_millis(1))); // cited
    });
}

#[test]
fn a_lock_that_was_only_tried_still_counts_as_held() {
    reported(Kind::LockOrder, || {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        drop((a.try_lock(), b.lock())); // cited
        drop((b.lock(), a.lock())); // cited
    });
}

#[test]
fn an_order_moves_with_its_locks() {
    reported(Kind::LockOrder, || {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        drop((a.lock(), b.lock())); // cited
        let moved = Box::new((b, a));
        drop((moved.0.lock(), moved.1.lock())); // cited
    });
}

#[test]
fn a_guard_released_out_of_order_leaves_the_right_lock_held() {
    let (a, b, c) = (Mutex::new(()), Mutex::new(()), Mutex::new(()));
    silent(|| {
        let (first, _second) = (a.lock(), b.lock());
        drop(first);
        drop(c.lock()); // cited
    });
    reported(Kind::LockOrder, || drop((c.lock(), b.lock()))); // cited
}

#[test]
fn a_circle_through_locks_with_and_without_levels_is_reported() {
    reported(Kind::LockOrder, || {
        let (high, low, plain) = (Mutex::new(()).with_level(2), Mutex::new(()).with_level(1), Mutex::new(()));
        drop((high.lock(), low.lock())); // cited
        drop((low.lock(), plain.lock())); // cited
        drop((plain.lock(), high.lock())); // cited
    });
}

#[test]
fn code_that_keeps_to_the_older_order_is_not_blamed_after_a_report() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    silent(|| drop((a.lock(), b.lock())));
    for _ in 0..2 {
        reported(Kind::LockOrder, || drop((b.lock(), a.lock())));
        silent(|| elsewhere(|| drop((a.lock(), b.lock()))));
    }
}

/// Takes `inner` under `outer` a few times, and releases them newest first.
fn nest_often(outer: &Mutex<()>, inner: &Mutex<()>) {
    for _ in 0..3 {
        let _outer = outer.lock();
        let _inner = inner.lock();
    }
}

#[test]
fn an_order_that_was_only_ever_repeated_is_still_known() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    elsewhere(|| nest_often(&a, &b));
    assert_eq!(obligo::check(|| nest_often(&b, &a)).unwrap_err().kind(), Kind::LockOrder);
}

#[test]
fn a_repeated_order_outlasts_the_early_release_of_its_outer_lock() {
    let (a, b, c) = (Mutex::new(()), Mutex::new(()), Mutex::new(()));
    elsewhere(|| nest_often(&a, &b));
    let (outer, middle) = (a.lock(), b.lock());
    drop(outer);
    drop(c.lock());
    drop(middle);
    assert_eq!(obligo::check(|| nest_often(&c, &a)).unwrap_err().kind(), Kind::LockOrder);
}

#[test]
fn a_gate_that_is_released_early_still_guards_the_order_that_was_taken_under_it() {
    silent(|| {
        let (gate, a, b) = (Mutex::new(()), Mutex::new(()), Mutex::new(()));
        for _ in 0..3 {
            let (entered, _a, _b) = (gate.lock(), a.lock(), b.lock());
            drop(entered);
        }
        elsewhere(|| drop((gate.lock(), b.lock(), a.lock())));
    });
}

/// Takes and drops a few new mutexes, and returns one more that was taken at the same place.
fn last_of_many() -> Mutex<()> {
    let used = || {
        let new = Mutex::new(());
        drop(new.lock());
        new
    };
    (0..3).for_each(|_| drop(used()));
    used()
}

#[test]
fn a_new_mutex_after_short_lived_ones_is_ordered_under_just_the_locks_held_then() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    let under = |outer: &Mutex<()>| {
        let _outer = outer.lock();
        let kept = last_of_many();
        drop(last_of_many());
        kept
    };
    let (under_a, under_b) = (under(&a), under(&b));
    silent(|| drop((under_b.lock(), a.lock())));
    for (inner, outer) in [(&under_a, &a), (&under_b, &b)] {
        assert_eq!(obligo::check(|| nest_often(inner, outer)).unwrap_err().kind(), Kind::LockOrder);
    }
}

#[test]
fn a_new_mutex_after_short_lived_ones_cites_the_hold_that_it_was_taken_under() {
    let outer = Mutex::new(());
    drop((outer.lock(), last_of_many().into_inner()));
    let (held, line) = (outer.lock(), line!());
    let inner = last_of_many();
    drop(held);
    let report = obligo::check(|| nest_often(&inner, &outer)).unwrap_err().to_string();
    assert!(report.contains(&format!("\n{line} |")), "{report}");
}
