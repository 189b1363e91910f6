//! Correct programs that look like trouble. None may get a report.
//!
//! Where a thread sleeps here, the delay is the subject: the others must lie blocked for long enough to be examined.

use std::time::Duration;

use obligo::sync::{Arc, Barrier, Condvar, Mutex, RwLock, mpsc};
use obligo::thread;

use crate::common::{OnDrop, apart, elsewhere, silent};

/// Longer than it takes to report a hang.
const A_WHILE: Duration = Duration::from_millis(1200);

#[test]
fn a_lock_at_a_reused_address_has_no_history() {
    silent(|| {
        let mut pair = [Mutex::new(()), Mutex::new(())];
        for round in 0..100 {
            drop((pair[round % 2].lock(), pair[1 - round % 2].lock()));
            pair[round / 2 % 2] = Mutex::new(());
        }
    });
}

#[test]
fn locks_that_change_places_keep_their_own_order() {
    silent(|| {
        let (mut here, mut there) = (Mutex::new(()), Mutex::new(()));
        drop((here.lock(), there.lock()));
        std::mem::swap(&mut here, &mut there);
        drop((there.lock(), here.lock()));
    });
}

#[test]
fn an_order_is_forgotten_with_the_lock_that_linked_it() {
    silent(|| {
        let (a, link, b) = (Mutex::new(()), Mutex::new(()), Mutex::new(()));
        drop((a.lock(), link.lock()));
        drop((link.lock(), b.lock()));
        drop(link);
        drop((b.lock(), a.lock()));
    });
}

#[test]
fn guards_may_be_released_in_the_order_taken() {
    let chain = Vec::from_iter((0..50).map(|_| Mutex::new(0)));
    let walk = || {
        let mut behind = chain[0].lock().unwrap();
        for link in &chain[1..] {
            behind = link.lock().unwrap();
            *behind += 1;
        }
        drop(behind);
        assert!(obligo::ledger().is_empty());
    };
    silent(|| thread::scope(|s| (0..4).for_each(|_| _ = s.spawn(walk))));
    assert_eq!(*chain[49].lock().unwrap(), 4);
}

#[test]
fn a_leaked_guard_of_a_lock_that_is_gone_is_forgotten() {
    silent(|| {
        let other = Mutex::new(()).with_level(9);
        let leaked = Mutex::new(()).with_level(1);
        std::mem::forget(leaked.lock());
        drop(leaked);
        drop(other.lock());
        assert!(obligo::ledger().is_empty());
    });
}

#[test]
fn a_try_against_the_order_is_harmless() {
    silent(|| {
        let (a, b) = (Mutex::new(()), RwLock::new(()));
        elsewhere(|| drop((a.lock(), b.write())));
        drop((b.write(), a.try_lock().unwrap()));
    });
}

#[test]
fn locks_that_no_other_thread_writes_may_be_read_in_any_order_and_twice() {
    silent(|| {
        let (a, b, own) = (RwLock::new(()), RwLock::new(()), RwLock::new(()));
        elsewhere(|| drop((a.read(), b.read(), a.read())));
        drop((b.read(), a.read(), b.read()));
        drop(own.write());
        drop((own.read(), own.read()));
    });
}

#[test]
fn a_panic_under_a_lock_that_the_joiner_handles_is_no_violation() {
    silent(|| {
        let total = Arc::new(Mutex::new(1));
        let copy = Arc::clone(&total);
        assert!(thread::spawn(move || panic!("with {:?} held", copy.lock())).join().is_err());
        assert_eq!(*total.lock().unwrap_err().into_inner(), 1);
    });
}

#[test]
fn workers_may_still_be_idle_when_their_check_ends() {
    let (jobs, inbox) = mpsc::channel();
    let worker = silent(|| thread::spawn(move || inbox.recv()));
    jobs.send("late").unwrap();
    assert_eq!(worker.join().unwrap(), Ok("late"));
}

#[test]
fn a_thread_locals_destructor_may_lock_and_send() {
    type Farewell = OnDrop<Box<dyn FnMut()>>;
    std::thread_local!(static FAREWELL: std::cell::Cell<Option<Farewell>> = const { std::cell::Cell::new(None) });
    static LEFT: Mutex<u8> = Mutex::new(0);
    let (sender, receiver) = mpsc::channel();
    let leave = move || {
        let farewell = move || {
            thread::sleep(A_WHILE);
            *LEFT.lock().unwrap() += 1;
            sender.send(()).unwrap();
        };
        FAREWELL.set(Some(OnDrop(Box::new(farewell))));
    };
    apart(&[], || {
        // One thread is obligo's. The other first meets it in the destructor.
        thread::spawn(leave.clone());
        std::thread::spawn(leave);
        assert_eq!((receiver.iter().count(), *LEFT.lock().unwrap()), (2, 2));
    })
    .assert_clean();
}

/// In a process where nothing else runs, waits for the signal that `start` arranges to be given.
#[track_caller]
fn assert_awaited(start: impl FnOnce(Box<dyn FnOnce() + Send>)) {
    static DONE: Mutex<bool> = Mutex::new(false);
    static FINISHED: Condvar = Condvar::new();
    apart(&[], || {
        start(Box::new(|| {
            *DONE.lock().unwrap() = true;
            FINISHED.notify_one();
        }));
        assert!(*FINISHED.wait_while(DONE.lock().unwrap(), |done| !*done).unwrap());
    })
    .assert_clean();
}

#[test]
fn a_slow_notifier_is_awaited() {
    assert_awaited(|signal| _ = thread::spawn(|| (thread::sleep(A_WHILE), signal())));
}

#[test]
fn a_notifier_in_a_timed_wait_is_awaited() {
    assert_awaited(|signal| {
        thread::spawn(|| {
            let ((_sender, silence), lock) = (mpsc::channel::<()>(), Mutex::new(()));
            assert!(silence.recv_timeout(A_WHILE / 2).is_err());
            drop(Condvar::new().wait_timeout_while(lock.lock().unwrap(), A_WHILE / 2, |()| true));
            thread::park_timeout(A_WHILE / 2);
            signal();
        });
    });
}

#[test]
fn a_notifier_that_obligo_has_never_seen_is_awaited_through_stds_own_timed_wait() {
    assert_awaited(|signal| _ = std::thread::spawn(|| (std::thread::park_timeout(A_WHILE), signal())));
}

#[test]
#[cfg(unix)]
fn a_notifier_that_waits_for_another_process_is_awaited() {
    assert_awaited(|signal| _ = thread::spawn(|| (std::process::Command::new("sleep").arg("1.2").status(), signal())));
}

#[test]
#[cfg(unix)]
fn a_notifier_that_rust_did_not_spawn_is_awaited() {
    extern "C" fn start(signal: *mut libc::c_void) -> *mut libc::c_void {
        std::thread::sleep(A_WHILE);
        // SAFETY: this is the box that was leaked below, and only this thread has it.
        (unsafe { Box::from_raw(signal.cast::<Box<dyn FnOnce() + Send>>()) })();
        std::ptr::null_mut()
    }
    assert_awaited(|signal| {
        let (mut id, signal) = (std::mem::MaybeUninit::uninit(), Box::into_raw(Box::new(signal)));
        // SAFETY: `id` can be written, and `start` takes the pointer for what it is.
        assert_eq!(unsafe { libc::pthread_create(id.as_mut_ptr(), std::ptr::null(), start, signal.cast()) }, 0);
    });
}

#[test]
fn a_long_queue_for_a_slow_holder_is_no_circle() {
    apart(&[], || {
        let (lock, held) = (Mutex::new(0), Barrier::new(9));
        thread::scope(|s| {
            let _held = lock.lock();
            (0..8).for_each(|_| _ = s.spawn(|| (held.wait(), *lock.lock().unwrap() += 1)));
            held.wait();
            thread::sleep(A_WHILE);
        });
        assert_eq!(lock.into_inner().unwrap(), 8);
    })
    .assert_clean();
}

#[test]
#[cfg(target_os = "linux")]
fn a_wait_that_a_signal_handler_ends_is_awaited() {
    use std::sync::atomic::{AtomicBool, Ordering};

    static RUNG: AtomicBool = AtomicBool::new(false);
    static BELL: (Mutex<()>, Condvar) = (Mutex::new(()), Condvar::new());
    extern "C" fn ring(_: libc::c_int) {
        RUNG.store(true, Ordering::SeqCst);
        BELL.1.notify_all();
    }
    let run = crate::common::apart(&[], || {
        // SAFETY: the handler runs while every thread sleeps, so it meets no lock that is held.
        unsafe {
            libc::signal(libc::SIGALRM, ring as extern "C" fn(libc::c_int) as usize);
            libc::alarm(2);
        }
        drop(BELL.1.wait_while(BELL.0.lock().unwrap(), |()| !RUNG.load(Ordering::SeqCst)));
    });
    run.assert_clean();
}
