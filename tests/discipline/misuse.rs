//! A mistake in the annotations gets a clear report, and leaves nothing locked or hanging.

use std::sync::TryLockError;

use obligo::sync::{Condvar, Mutex, mpsc};
use obligo::thread::{self, Builder};
use obligo::{Kind, ledger};

use crate::common::{assert_mentions, elsewhere, named, reported, silent};
use crate::stock::Stock;

#[track_caller]
fn assert_free<T: Send>(mutex: &Mutex<T>) {
    assert!(elsewhere(|| !matches!(mutex.try_lock(), Err(TryLockError::WouldBlock))), "the mutex was left locked");
    assert!(ledger().locks().is_empty(), "{}", ledger());
}

#[test]
fn tracking_twice_is_refused_and_the_first_gauge_stays() {
    let stock = Stock::new(1); // cited
    let text = reported(Kind::Misuse, || stock.ready.track(&stock.count, |_| 100)); // cited
    assert_mentions(&text, &["`ready`", "tracked"]);
    assert_free(&stock.count);
    silent(|| stock.put(1));
    assert_eq!(ledger().balance(&stock.ready), 2);
}

#[test]
fn tracking_under_the_mutex_is_reported_instead_of_hanging() {
    let (count, ready) = (Mutex::new(0), Condvar::new());
    reported(Kind::Misuse, || {
        let _held = count.lock(); // cited
        ready.track(&count, |count| *count); // cited
    });
    assert_free(&count);
}

#[test]
fn balances_for_an_untracked_condvar_are_refused() {
    let loose = Condvar::new().named("loose");
    let attempts: [&dyn Fn(); 3] = [
        &|| drop(Builder::new().credits(&loose, 1).spawn(|| ())),
        &|| drop(Builder::new().obligations(&loose, 1).spawn(|| ())),
        &|| loose.share_credits(1),
    ];
    for attempt in attempts {
        assert_mentions(&reported(Kind::Misuse, attempt), &["`loose`", "track", file!()]);
    }
}

#[test]
fn a_gauge_that_panics_at_once_is_reported() {
    let count = Mutex::new(0);
    let text = reported(Kind::Misuse, || Condvar::new().track(&count, |_| panic!("no reading"))); // cited
    assert_mentions(&text, &["gauge", "no reading"]);
    assert_free(&count);
}

#[test]
fn a_gauge_that_panics_at_a_release_leaves_no_sleeper_behind() {
    let (count, ready, (tell, told)) = (Mutex::new(0), Condvar::new(), mpsc::channel());
    ready.track(&count, |count| if *count == 0 { 0 } else { panic!("no reading") }); // cited
    let text = reported(Kind::Misuse, || {
        thread::scope(|s| {
            let consume = || drop(ready.wait_while(count.lock().unwrap(), |_| tell.send(()).is_ok()));
            named("consumer").credits(&ready, 1).spawn_scoped(s, consume).unwrap();
            told.recv().unwrap();
            *count.lock().unwrap() += 1;
        });
    });
    assert_mentions(&text, &["gauge", "no reading"]);
    drop(ready);
    assert_free(&count);
}

#[test]
fn an_invariant_that_panics_counts_as_false() {
    let count = Mutex::new(0).with_invariant(|count| *count == 0 || panic!("no verdict")); // cited
    let text = reported(Kind::Invariant, || {
        let mut held = count.lock().unwrap();
        *held += 1;
        drop(Condvar::new().wait(held));
    });
    assert_mentions(&text, &["invariant", "no verdict"]);
    let mut count = count;
    *count.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner()) = 0;
    assert_free(&count);
}

#[test]
fn a_gauge_that_takes_its_own_lock_is_reported() {
    static COUNT: Mutex<i64> = Mutex::new(0).named("count");
    let text = reported(Kind::Misuse, || Condvar::new().track(&COUNT, |_| *COUNT.lock().unwrap())); // cited
    assert_mentions(&text, &["`count`", "gauge"]);
    assert_free(&COUNT);
}

#[test]
fn an_invariant_that_takes_its_own_lock_is_reported() {
    use std::sync::atomic::{AtomicBool, Ordering};
    static COUNT: std::sync::OnceLock<Mutex<()>> = std::sync::OnceLock::new();
    static FIRST_TIME: AtomicBool = AtomicBool::new(true);
    let relock = || COUNT.get().unwrap().lock().is_ok(); // cited
    let count = COUNT.get_or_init(|| {
        Mutex::new(()).named("count").with_invariant(move |()| !FIRST_TIME.swap(false, Ordering::Relaxed) || relock())
    });
    assert_mentions(&reported(Kind::Misuse, || drop(count.lock())), &["`count`", "invariant"]);
    assert_free(count);
}

#[test]
fn a_gauge_whose_change_overflows_is_reported() {
    let Stock { count, ready } = Stock::new(i64::MAX);
    let text = reported(Kind::Misuse, || *count.lock().unwrap() = i64::MIN); // cited
    assert_mentions(&text, &["`ready`", "overflow"]);
    drop(ready);
    assert_free(&count);
}

#[test]
fn a_transfer_that_overflows_is_reported_and_moves_nothing() {
    let stock = Stock::new(i64::MAX);
    let attempts: [&dyn Fn(); 4] = [
        &|| drop(Builder::new().obligations(&stock.ready, 1).spawn(|| ())),
        &|| drop(Builder::new().credits(&stock.ready, usize::MAX).spawn(|| ())),
        &|| drop(Builder::new().credits(&stock.ready, usize::MAX / 2).credits(&stock.ready, 1).spawn(|| ())),
        &|| stock.ready.share_credits(usize::MAX),
    ];
    for attempt in attempts {
        assert_mentions(&reported(Kind::Misuse, attempt), &["`ready`", "overflow", file!()]);
        assert_eq!(ledger().balance(&stock.ready), i64::MAX);
    }
}

#[test]
fn a_failed_spawn_gives_the_balances_back() {
    silent(|| {
        let (items, space) = (Stock::new(1), Stock::new(0));
        let doomed = || Builder::new().stack_size(usize::MAX / 4).credits(&items.ready, 3).obligations(&space.ready, 2);
        assert!(doomed().spawn(|| ()).is_err());
        thread::scope(|s| assert!(doomed().spawn_scoped(s, || ()).is_err()));
        assert!(
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| doomed().name("a\0b".into()).spawn(|| ())))
                .is_err()
        );
        drop(doomed());
        assert_eq!((ledger().balance(&items.ready), ledger().balance(&space.ready)), (1, 0));
    });
}
