//! A report comes out once and whole, wherever the violation happens, and takes down no more than it must.

use std::cell::Cell;

use obligo::sync::{Barrier, Condvar, Mutex, mpsc};
use obligo::{Kind, thread};

use crate::common::{OnDrop, apart, elsewhere, named, reported, silent};

fn relock() {
    let lock = Mutex::new(()).named("twice");
    drop((lock.lock(), lock.lock()));
}

fn invert() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    drop((a.lock(), b.lock()));
    drop((b.lock(), a.lock()));
}

#[test]
fn a_check_returns_its_report_and_prints_nothing() {
    let run = apart(&[], || assert_eq!(obligo::check(|| elsewhere(relock)).unwrap_err().kind(), Kind::Deadlock));
    assert_eq!(run.assert_clean().stderr, "");
}

#[test]
fn a_check_lets_an_ordinary_panic_through() {
    let payload = std::panic::catch_unwind(|| obligo::check(|| std::panic::panic_any(7u8))).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&7u8));
}

#[test]
fn an_inner_check_keeps_its_violation_from_the_outer_one() {
    assert!(silent(|| obligo::check(relock).is_err()));
}

#[test]
fn a_check_fails_for_a_violation_that_was_caught() {
    reported(Kind::Deadlock, || std::panic::catch_unwind(relock).is_err());
    reported(Kind::LockOrder, || thread::spawn(invert).join().is_err());
}

#[test]
fn the_threads_that_a_failed_test_joins_are_unwound_quietly() {
    let run = apart(&[], || {
        let (lock, never, (_sender, receiver)) = (Mutex::new(()), Condvar::new(), mpsc::channel::<()>());
        let (all_started, one_short) = (&Barrier::new(4), Barrier::new(2));
        let start = || (all_started.wait(), OnDrop(|| println!("unwound")));
        thread::scope(|s| {
            s.spawn(|| (start(), drop(never.wait(lock.lock().unwrap()))));
            s.spawn(move || (start(), receiver.recv()));
            s.spawn(|| (start(), one_short.wait()));
            all_started.wait();
            relock();
        });
    });
    run.assert_fails_with(Kind::Deadlock);
    assert!(run.stderr.matches("panicked at").count() <= 1, "{run}");
}

#[test]
fn an_idle_worker_of_a_shared_pool_sleeps_through_a_failure() {
    let (jobs, inbox) = mpsc::channel();
    let mut worker = None;
    reported(Kind::Deadlock, || {
        worker = Some(thread::spawn(move || inbox.recv()));
        let lock = Mutex::new(());
        let _held = lock.lock();
        elsewhere(|| drop(lock.lock()));
    });
    jobs.send("for the next test").unwrap();
    assert_eq!(worker.unwrap().join().unwrap(), Ok("for the next test"));
}

#[test]
fn a_deadlock_during_unwinding_is_printed_before_the_process_dies() {
    let run = apart(&[], || {
        let _cleanup = OnDrop(relock);
        panic!("the first trouble");
    });
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["the first trouble", "`twice`", "help:"]);
}

#[test]
fn an_inversion_during_unwinding_is_the_verdict_and_aborts_nothing() {
    reported(Kind::LockOrder, || {
        std::panic::catch_unwind(|| {
            let _cleanup = OnDrop(invert);
            panic!("on purpose");
        })
    });
}

#[test]
fn a_destructor_that_panics_again_does_not_bury_the_report() {
    let program = || {
        let _cleanup = OnDrop(|| panic!("a follow-up"));
        relock();
    };
    apart(&[], program).assert_fails_with(Kind::Deadlock).assert_prints(&["`twice`", "help:"]);
}

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn a_report_that_a_check_was_keeping_is_printed_if_the_process_aborts() {
    let program = || {
        let _cleanup = OnDrop(|| panic!("a follow-up"));
        relock();
    };
    apart(&[], || drop(obligo::check(program))).assert_fails_with(Kind::Deadlock).assert_prints(&["help:"]);
}

type Farewell = OnDrop<fn()>;
std::thread_local!(static FAREWELL: Cell<Option<Farewell>> = const { Cell::new(None) });

#[test]
fn a_deadlock_in_a_thread_locals_destructor_is_printed() {
    let run = apart(&[], || thread::spawn(|| FAREWELL.set(Some(OnDrop(relock)))).join().unwrap());
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["`twice`", "help:"]);
}

#[test]
fn a_thread_locals_destructor_that_needs_the_joiners_lock_deadlocks() {
    static TOTALS: Mutex<()> = Mutex::new(());
    reported(Kind::Deadlock, || {
        let _held = TOTALS.lock(); // cited
        let worker = thread::spawn(|| FAREWELL.set(Some(OnDrop(|| drop(TOTALS.lock()))))); // cited
        worker.join() // cited
    });
}

#[test]
fn a_panic_hook_may_take_obligos_locks() {
    static PANICS: Mutex<u32> = Mutex::new(0);
    let run = apart(&[], || {
        let default = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            *PANICS.lock().unwrap() += 1;
            default(panic);
        }));
        assert!(thread::spawn(|| panic!("an ordinary one")).join().is_err());
        println!("the hook ran {} time", PANICS.lock().unwrap());
        relock();
    });
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["the hook ran 1 time", "an ordinary one"]);
}

#[test]
fn a_panic_hook_that_needs_the_lock_of_the_panicking_thread_is_reported() {
    static LOG: Mutex<()> = Mutex::new(()).named("log");
    let run = apart(&[], || {
        std::panic::set_hook(Box::new(|_| drop(LOG.lock())));
        let _held = LOG.lock();
        panic!("under the lock");
    });
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["`log`"]);
}

#[test]
fn a_silent_panic_hook_does_not_swallow_the_report() {
    let run = apart(&[], || {
        std::panic::set_hook(Box::new(|_| ()));
        relock();
    });
    run.assert_fails_with(Kind::Deadlock);
}

#[test]
fn a_report_is_not_held_up_by_a_stuck_thread_that_has_stderr_locked() {
    let run = apart(&[], || {
        let (lock, inside) = (Mutex::new(()), Barrier::new(2));
        let _held = lock.lock();
        thread::scope(|s| {
            named("logger").spawn_scoped(s, || drop((std::io::stderr().lock(), inside.wait(), lock.lock()))).unwrap();
            inside.wait();
        });
    });
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["`logger`"]);
}

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn a_thread_that_catches_the_report_and_then_blocks_for_good_is_unwound_again() {
    reported(Kind::Deadlock, || {
        let (_sender, receiver) = mpsc::channel::<()>();
        assert!(std::panic::catch_unwind(relock).is_err());
        receiver.recv()
    });
}
