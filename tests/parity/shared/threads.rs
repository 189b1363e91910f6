//! Spawning, joining, parking and thread-locals.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use super::family::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use super::family::sync::{Arc, Condvar, Mutex, RwLock, mpsc};
use super::family::{thread, thread_local};

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn join_returns_the_payload_of_a_panic() {
    let payload = thread::spawn(|| std::panic::panic_any(42u8)).join().unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&42u8));
}

#[test]
fn a_thread_and_its_handle_agree_on_name_and_id() {
    let child = thread::Builder::new().name("worker".into()).spawn(thread::current).unwrap();
    let outside = child.thread().clone();
    let inside = child.join().unwrap();
    assert_eq!((inside.id(), inside.name()), (outside.id(), Some("worker")));
    assert_eq!(thread::spawn(|| thread::current().name().is_none()).join().ok(), Some(true));
}

#[test]
fn the_name_reaches_the_real_thread() {
    let child = thread::Builder::new().name("worker".into()).spawn(std::thread::current).unwrap();
    assert_eq!(child.join().unwrap().name(), Some("worker"));
    assert_eq!(thread::current().name(), std::thread::current().name());
}

#[test]
fn ids_are_not_reused() {
    let ids: HashSet<_> = (0..50).map(|_| thread::spawn(|| thread::current().id()).join().unwrap()).collect();
    assert_eq!(ids.len(), 50);
}

#[test]
fn a_spawn_that_the_system_refuses_is_an_error_and_drops_the_closure() {
    let captured = Arc::new(());
    let copy = Arc::clone(&captured);
    assert!(thread::Builder::new().stack_size(usize::MAX / 4).spawn(move || drop(copy)).is_err());
    assert_eq!(Arc::strong_count(&captured), 1);
    thread::scope(|s| assert!(thread::Builder::new().stack_size(usize::MAX / 4).spawn_scoped(s, || ()).is_err()));
}

#[test]
fn a_detached_thread_runs_on_and_its_result_is_dropped() {
    let (sender, receiver) = mpsc::channel();
    drop(thread::spawn(move || OnDrop(move || sender.send("dropped").unwrap())));
    assert_eq!(receiver.recv(), Ok("dropped"));
}

#[test]
fn a_scope_waits_for_threads_that_its_threads_spawn() {
    let ran = AtomicUsize::new(0);
    thread::scope(|s| {
        s.spawn(|| {
            s.spawn(|| {
                s.spawn(|| ran.fetch_add(1, SeqCst));
            });
        });
    });
    assert_eq!(ran.into_inner(), 1);
}

#[test]
fn a_scope_drops_unclaimed_results_before_it_returns() {
    let drops = AtomicUsize::new(0);
    for round in 1..=200 {
        thread::scope(|s| {
            s.spawn(|| OnDrop(|| _ = drops.fetch_add(1, SeqCst)));
        });
        assert_eq!(drops.load(SeqCst), round);
    }
}

#[test]
fn a_scope_whose_closure_panics_still_waits_for_its_threads() {
    let finished = AtomicBool::new(false);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        thread::scope(|s| {
            let (_until_unwinding, receiver) = mpsc::channel::<()>();
            let finished = &finished;
            s.spawn(move || finished.store(receiver.recv().is_err(), SeqCst));
            panic!("on purpose");
        })
    }));
    assert!(outcome.is_err() && finished.into_inner());
}

#[test]
fn a_scoped_handle_can_be_joined_by_a_sibling() {
    let sum = thread::scope(|s| {
        let first = s.spawn(|| 1);
        s.spawn(move || first.join().unwrap() + 1).join().unwrap()
    });
    assert_eq!(sum, 2);
}

#[test]
fn panicking_is_true_only_during_the_unwinding() {
    let seen = Mutex::new(Vec::new());
    let note = || seen.lock().unwrap().push(thread::panicking());
    thread::scope(|s| {
        let failing = s.spawn(|| {
            note();
            let _note = OnDrop(note);
            panic!("on purpose");
        });
        assert!(failing.join().is_err());
    });
    note();
    assert_eq!(seen.into_inner().unwrap(), [false, true, false]);
}

#[test]
fn park_and_unpark_pass_a_turn_back_and_forth() {
    let (turn, main) = (AtomicUsize::new(0), thread::current());
    let play = |parity: usize, other: &thread::Thread| {
        for _ in 0..500 {
            while turn.load(SeqCst) % 2 != parity {
                thread::park();
            }
            turn.fetch_add(1, SeqCst);
            other.unpark();
        }
    };
    thread::scope(|s| play(0, s.spawn(|| play(1, &main)).thread()));
    assert_eq!(turn.into_inner(), 1_000);
}

#[test]
fn an_earlier_unpark_ends_even_the_longest_timed_park() {
    let parker = thread::spawn(|| {
        thread::current().unpark();
        thread::park_timeout(Duration::MAX);
    });
    assert!(parker.join().is_ok());
}

#[test]
fn each_thread_has_its_own_copy_of_a_local() {
    thread_local! {
        static COUNT: Cell<u8> = const { Cell::new(1) };
        static WORDS: RefCell<Vec<&'static str>> = RefCell::new(vec!["fresh"]);
    }
    COUNT.set(2);
    WORDS.with_borrow_mut(|words| words.push("used"));
    assert_eq!(thread::spawn(|| (COUNT.replace(3), WORDS.take())).join().unwrap(), (1, vec!["fresh"]));
    assert_eq!((COUNT.get(), WORDS.take()), (2, vec!["fresh", "used"]));
}

#[test]
fn a_locals_destructor_can_lock_and_has_run_by_the_join() {
    static SEEN: Mutex<Option<bool>> = Mutex::new(None);
    thread_local! {
        static LAST_WORDS: OnDrop<fn()> = const {
            OnDrop(|| *SEEN.lock().unwrap() = Some(LAST_WORDS.try_with(|_| ()).is_err()))
        };
    }
    thread::spawn(|| LAST_WORDS.with(|_| ())).join().unwrap();
    assert_eq!(*SEEN.lock().unwrap(), Some(true));
}

#[test]
fn a_local_lock_outlasts_the_destructors_unless_its_value_has_one() {
    static SEEN: Mutex<Option<(u32, bool)>> = Mutex::new(None);
    thread_local! {
        static COUNT: Mutex<u32> = const { Mutex::new(0) };
        static TABLE: [RwLock<u32>; 2] = Default::default();
        static SIGNAL: (Mutex<u32>, Condvar) = const { (Mutex::new(4), Condvar::new()) };
        static WORDS: Mutex<Vec<u8>> = const { Mutex::new(Vec::new()) };
        static READER: OnDrop<fn()> = const { OnDrop(read_all) };
    }
    fn read_all() {
        let count = COUNT.with(|count| *count.lock().unwrap());
        let entry = TABLE.with(|table| *table[1].read().unwrap());
        let signal = SIGNAL.with(|(signal, _)| *signal.lock().unwrap());
        *SEEN.lock().unwrap() = Some((count + entry + signal, WORDS.try_with(|_| ()).is_err()));
    }
    let worker = thread::spawn(|| {
        // On Linux the first local to be used is the last to be destroyed.
        READER.with(|_| ());
        COUNT.with(|count| *count.lock().unwrap() = 1);
        TABLE.with(|table| *table[1].write().unwrap() = 2);
        SIGNAL.with(|(_, changed)| changed.notify_all());
        WORDS.with(|words| words.lock().unwrap().push(1));
    });
    worker.join().unwrap();
    let (sum, words_are_gone) = SEEN.lock().unwrap().unwrap();
    assert_eq!(sum, 7);
    assert!(words_are_gone || !cfg!(target_os = "linux"));
}

#[test]
fn a_large_result_needs_no_more_stack_than_on_std() {
    const SIZE: usize = 1 << 20;
    let with_stack = |copies: usize| thread::Builder::new().stack_size(copies * SIZE);
    let parent = with_stack(64).spawn(move || {
        let child = with_stack(12).spawn(|| [3u8; SIZE]).unwrap();
        child.join().unwrap()[SIZE - 1]
    });
    assert_eq!(parent.unwrap().join().unwrap(), 3);
}

#[cfg(unix)]
#[test]
fn a_handle_gives_the_threads_pthread() {
    use std::os::unix::thread::JoinHandleExt;

    // SAFETY: `pthread_self` has no preconditions.
    let child = thread::spawn(|| unsafe { libc::pthread_self() });
    assert_eq!(child.as_pthread_t(), child.join().unwrap());
}
