//! Circles of waits for things that have owners.

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use obligo::sync::{Arc, Barrier, LazyLock, Mutex, Once, OnceLock, RwLock, mpsc};
use obligo::{Kind, thread};

use crate::common::{OnDrop, assert_mentions, elsewhere, named, reported, reported_as_one_of, until};

/// The order is inverted a moment before the circle closes, and on a slow machine that is all that is seen.
const CIRCLE: &[Kind] = &[Kind::Deadlock, Kind::LockOrder];

#[test]
fn a_guard_that_lives_through_a_match_blocks_its_arms() {
    let next_id = Mutex::new(Some(7)).named("next_id");
    let text = reported(Kind::Deadlock, || {
        let take = || next_id.lock().unwrap(); // cited
        match *take() {
            Some(id) => *next_id.lock().unwrap() = Some(id + 1), // cited
            None => unreachable!(),
        }
    });
    assert_mentions(&text, &["`next_id`"]);
    assert!(!matches!(next_id.try_lock(), Err(std::sync::TryLockError::WouldBlock)));
}

#[test]
fn a_destructor_that_needs_the_lock_it_is_dropped_under_deadlocks() {
    reported(Kind::Deadlock, || {
        let sessions = Mutex::new(1);
        let session = OnDrop(|| *sessions.lock().unwrap() -= 1); // cited
        let _closing = sessions.lock(); // cited
        drop(session);
    });
}

#[test]
fn formatting_that_reenters_its_sink_deadlocks() {
    reported(Kind::Deadlock, || {
        let sink = Mutex::new(String::new());
        let size = fmt::from_fn(|f| write!(f, "{}", sink.lock().unwrap().len())); // cited
        fmt::Write::write_fmt(&mut *sink.lock().unwrap(), format_args!("{size} bytes")) // cited
    });
}

#[test]
fn a_write_under_ones_own_read_deadlocks() {
    reported(Kind::Deadlock, || {
        let lengths = RwLock::new(HashMap::new());
        let known = lengths.read().unwrap(); // cited
        if !known.contains_key("word") {
            lengths.write().unwrap().insert("word", 4); // cited
        }
    });
}

#[test]
fn a_read_under_ones_own_write_deadlocks() {
    reported(Kind::Deadlock, || {
        let lock = RwLock::new(());
        let _writing = lock.write(); // cited
        let _reading = lock.read(); // cited
    });
}

#[test]
fn two_crossed_locks_are_reported_with_both_threads() {
    let text = reported_as_one_of(CIRCLE, || {
        let (index, data, halfway) = (Mutex::new(()).named("index"), Mutex::new(()).named("data"), Barrier::new(2));
        let reader = || {
            let _index = index.lock(); // cited
            halfway.wait();
            let _data = data.lock(); // cited
        };
        let writer = || {
            let _data = data.lock(); // cited
            halfway.wait();
            let _index = index.lock(); // cited
        };
        thread::scope(|s| {
            named("reader").spawn_scoped(s, reader).unwrap();
            named("writer").spawn_scoped(s, writer).unwrap();
        });
    });
    assert_mentions(&text, &["`reader`", "`writer`", "`index`", "`data`"]);
}

#[test]
fn a_ring_of_five_is_reported() {
    reported_as_one_of(CIRCLE, || {
        let (ring, halfway) = (&[const { Mutex::new(()) }; 5], &Barrier::new(5));
        thread::scope(|s| {
            for seat in 0..5 {
                s.spawn(move || {
                    let _own = ring[seat].lock(); // cited
                    halfway.wait();
                    let _next = ring[(seat + 1) % 5].lock(); // cited
                });
            }
        });
    });
}

#[test]
fn a_join_under_a_lock_that_the_child_needs_deadlocks() {
    reported(Kind::Deadlock, || {
        let results = Arc::new(Mutex::new(0));
        let copy = Arc::clone(&results);
        let _held = results.lock(); // cited
        let child = thread::spawn(move || drop(copy.lock())); // cited
        child.join().unwrap(); // cited
    });
}

#[test]
fn the_end_of_a_scope_is_a_join() {
    reported(Kind::Deadlock, || {
        let results = Mutex::new(0);
        let _held = results.lock(); // cited
        thread::scope(|s| _ = s.spawn(|| drop(results.lock()))); // cited
    });
}

#[test]
fn two_threads_that_join_each_other_deadlock() {
    let text = reported(Kind::Deadlock, || {
        let (hand_over, handed) = mpsc::channel::<thread::JoinHandle<()>>();
        let (alive, gone) = mpsc::channel::<()>();
        let first = thread::spawn(move || {
            let _alive = alive;
            drop(handed.recv().unwrap().join()); // cited
        });
        hand_over.send(thread::spawn(move || drop(first.join()))).unwrap(); // cited
        gone.recv()
    });
    assert_mentions(&text, &["help: let one of these end without waiting for the next"]);
    assert!(!text.contains("release the lock"), "{text}");
}

#[test]
fn a_second_read_behind_a_queued_writer_is_reported() {
    reported_as_one_of(CIRCLE, || {
        let settings = RwLock::new(());
        thread::scope(|s| {
            let _outer = settings.read(); // cited
            s.spawn(|| drop(settings.write())); // cited
            until(|| settings.try_read().is_err());
            let _inner = settings.read(); // cited
        });
    });
}

#[test]
fn an_initialiser_that_needs_its_own_value_deadlocks() {
    static TABLE: LazyLock<u8> = LazyLock::new(|| *TABLE + 1);
    assert_mentions(&reported(Kind::Deadlock, || *TABLE), &[file!()]);
    let (cell, once) = (OnceLock::new(), Once::new());
    reported(Kind::Deadlock, || cell.get_or_init(|| *cell.get_or_init(|| 1)));
    reported(Kind::Deadlock, || once.call_once(|| once.wait()));
}

#[test]
fn an_initialiser_that_needs_the_lock_of_its_waiter_is_reported() {
    reported_as_one_of(CIRCLE, || {
        let (port, environment, halfway) = (OnceLock::new(), Mutex::new(80), Barrier::new(2));
        let read_port = || {
            halfway.wait();
            *environment.lock().unwrap() // cited
        };
        thread::scope(|s| {
            let _environment = environment.lock();
            s.spawn(|| port.get_or_init(read_port));
            halfway.wait();
            port.get_or_init(|| 0); // cited
        });
    });
}

#[test]
fn a_lock_whose_guard_leaked_on_a_thread_that_ended_is_reported() {
    reported(Kind::OrphanedWait, || {
        let lock = Mutex::new(());
        elsewhere(|| std::mem::forget(lock.lock())); // cited
        drop(lock.lock()); // cited
    });
}

#[test]
fn a_circle_is_reported_while_the_rest_of_the_process_is_busy() {
    let over = AtomicBool::new(false);
    std::thread::scope(|outside| {
        outside.spawn(|| until(|| over.load(Ordering::Relaxed)));
        let _stop = OnDrop(|| over.store(true, Ordering::Relaxed));
        reported(Kind::Deadlock, || {
            let lock = Mutex::new(());
            let _held = lock.lock(); // cited
            elsewhere(|| drop(lock.lock())); // cited
        });
    });
}

#[test]
fn a_circle_through_a_thread_that_obligo_did_not_spawn_is_reported() {
    let (first, second, halfway) = (Mutex::new(()), Mutex::new(()), Barrier::new(2));
    let cross = |held: &Mutex<()>, wanted: &Mutex<()>| {
        obligo::check(|| {
            let _held = held.lock();
            halfway.wait();
            let _wanted = wanted.lock();
        })
    };
    let verdicts = std::thread::scope(|outside| {
        let other = outside.spawn(|| cross(&second, &first));
        [cross(&first, &second), other.join().unwrap()]
    });
    let kinds: Vec<Kind> = verdicts.iter().filter_map(|verdict| Some(verdict.as_ref().err()?.kind())).collect();
    assert!(!kinds.is_empty() && kinds.iter().all(|kind| CIRCLE.contains(kind)), "{verdicts:?}");
}
