//! Statics, chance, and threads outside the exploration.

use crate::support::{assert_says, beside, fails, lock_orders, outcomes};
use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
use obligo::sync::{LazyLock, Mutex, mpsc};
use obligo::{Explorer, Kind, thread};

#[test]
fn steps_that_change_from_run_to_run_are_misuse() {
    let runs = std::sync::atomic::AtomicU8::new(0);
    let report = fails(Explorer::new(), Kind::Misuse, || drop(lock_orders(2 + runs.fetch_add(1, SeqCst) % 2, 2)));
    assert_says(report, "not deterministic");
}

#[test]
fn a_failure_that_only_a_leftover_causes_is_misuse() {
    static TOTAL: Mutex<u32> = Mutex::new(0);
    let add = || *TOTAL.lock().unwrap() += 1;
    let report = fails(Explorer::new(), Kind::Misuse, || {
        beside(add, add);
        let total = *TOTAL.lock().unwrap();
        assert_eq!(total, 2);
    });
    assert_says(report, "statics keep their values");
}

#[test]
fn a_static_that_is_reset_is_explored_like_any_other_state() {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let add = || COUNT.store(COUNT.load(SeqCst) + 1, SeqCst);
    let (totals, stats) =
        outcomes(Explorer::new(), || (COUNT.store(0, SeqCst), beside(add, add), COUNT.load(SeqCst)).2);
    assert_eq!((Vec::from_iter(totals), stats.is_complete()), (vec![1, 2], true));
}

#[test]
fn a_lazy_static_is_initialised_once_and_the_search_starts_again() {
    static TABLE: LazyLock<Vec<u8>> = LazyLock::new(|| lock_orders(2, 1));
    let (orders, stats) = outcomes(Explorer::new(), || (TABLE.len(), lock_orders(2, 2)));
    assert_eq!((orders.len(), stats.is_complete()), (6, true));
}

#[test]
fn a_failure_that_spoils_a_static_is_still_reported() {
    static SPOILT: Mutex<()> = Mutex::new(());
    let report = fails(Explorer::new(), Kind::Panic, || {
        let _guard = SPOILT.lock().expect("poisoned");
        panic!("the real cause");
    });
    assert_says(&report, "the real cause");
    assert_says(&report, "has not been shrunk");
    assert_eq!(report.critical_sections(), Some(1));
}

#[test]
fn a_lock_that_an_outside_thread_holds_is_misuse() {
    let lock = Mutex::new(());
    let _held = lock.lock().unwrap();
    assert_says(fails(Explorer::new(), Kind::Misuse, || drop(lock.lock())), "outside");
}

#[test]
fn a_lock_that_an_outside_thread_takes_meanwhile_is_misuse() {
    let report = fails(Explorer::new(), Kind::Misuse, || {
        let lock = Mutex::new(());
        drop(lock.lock());
        std::thread::scope(|s| drop(s.spawn(|| drop(lock.lock())).join()));
        drop(lock.lock());
    });
    assert_says(report, "outside");
}

#[test]
fn a_wait_for_an_outside_thread_is_misuse_and_not_a_hang() {
    let (_sender, receiver) = mpsc::channel::<()>();
    let receiver = std::sync::Mutex::new(receiver);
    let report = fails(Explorer::new(), Kind::Misuse, || {
        let _ = receiver.lock().unwrap_or_else(|poison| poison.into_inner()).recv();
    });
    assert_says(report, "outside");
}

#[cfg(all(target_os = "linux", not(obligo_portable)))]
#[test]
fn a_thread_of_std_s_that_comes_too_late_is_misuse_and_not_a_hang() {
    let report = fails(Explorer::new(), Kind::Misuse, || {
        let (sender, receiver) = mpsc::channel();
        let (unwound, told) = std::sync::mpsc::channel::<()>();
        std::thread::spawn(move || (told.recv(), sender.send(())));
        let _until_the_schedule_is_over = unwound;
        receiver.recv().unwrap();
    });
    assert_says(report, "outside");
}

#[test]
fn an_object_can_be_used_before_and_after_an_exploration() {
    let visits = Mutex::new(0);
    *visits.lock().unwrap() += 1;
    let stats = Explorer::new().check(|| beside(|| drop(visits.lock()), || *visits.lock().unwrap() += 1).0);
    thread::scope(|s| drop(s.spawn(|| *visits.lock().unwrap() += 1)));
    assert_eq!(visits.into_inner().unwrap(), 2 + stats.unwrap().schedules());
}

#[test]
fn explorations_nest() {
    let (inner, _) = outcomes(Explorer::new(), || outcomes(Explorer::new(), || lock_orders(2, 2)).0.len());
    assert_eq!(Vec::from_iter(inner), [6]);
}
