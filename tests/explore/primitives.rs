//! Each primitive shows, under the explorer, just the outcomes that it can have on real threads.

use crate::support::{all_outcomes, assert_says, beside, fails};
use obligo::sync::atomic::{AtomicBool, AtomicU32, Ordering::*};
use obligo::sync::{Barrier, Condvar, LazyLock, Mutex, Once, OnceLock, RwLock, mpsc};
use obligo::{Explorer, Kind, parking_lot, thread};
use std::cell::Cell;
use std::time::Duration;

#[test]
fn atomics_are_sequentially_consistent_whatever_the_ordering() {
    let outcomes = all_outcomes(|| {
        let x = AtomicU32::new(0);
        let y = AtomicU32::new(0);
        let set_and_look = |own: &AtomicU32, other: &AtomicU32| (own.store(1, Relaxed), other.load(Relaxed)).1;
        beside(|| set_and_look(&x, &y), || set_and_look(&y, &x))
    });
    assert_eq!(outcomes, [(0, 1), (1, 0), (1, 1)]);
}

#[test]
fn try_lock_can_meet_a_critical_section_that_has_no_step_inside() {
    let outcomes = all_outcomes(|| {
        let lock = Mutex::new(0);
        beside(|| *lock.lock().unwrap() = 1, || lock.try_lock().ok().map(|value| *value)).1
    });
    assert_eq!(outcomes, [None, Some(0), Some(1)]);
}

#[test]
fn readers_share_and_writers_do_not() {
    let overlap = |second_writes: bool| {
        all_outcomes(|| {
            let lock = RwLock::new(());
            let inside = AtomicU32::new(0);
            let visit = || (inside.fetch_add(1, SeqCst), inside.fetch_sub(1, SeqCst)).0 > 0;
            let read = || (lock.read(), visit()).1;
            let (one, other) = beside(read, || if second_writes { (lock.write(), visit()).1 } else { read() });
            one || other
        })
    };
    assert_eq!((overlap(false), overlap(true)), (vec![false, true], vec![false]));
}

#[test]
fn notify_one_can_wake_any_waiter() {
    let first_woken = all_outcomes(|| {
        let woken = &Mutex::new(Vec::new());
        let wake = &Condvar::new();
        thread::scope(|s| {
            for n in 0..3 {
                s.spawn(move || wake.wait(woken.lock().unwrap()).unwrap().push(n));
                thread::sleep(Duration::from_secs(1));
            }
            wake.notify_one();
            thread::sleep(Duration::from_secs(1));
            wake.notify_all();
        });
        woken.lock().unwrap()[0]
    });
    assert_eq!(first_woken, [0, 1, 2]);
}

#[test]
fn a_spurious_wake_up_is_no_way_out_of_a_hang() {
    fails(Explorer::new().spurious_wakeups(true), Kind::OrphanedWait, || {
        let lock = Mutex::new(());
        let never = Condvar::new();
        drop(never.wait(lock.lock().unwrap()));
    });
}

#[test]
fn messages_of_two_senders_interleave_in_every_way() {
    for capacity in [1, 4] {
        let orders = all_outcomes(|| {
            let (sender, receiver) = mpsc::sync_channel(capacity);
            for words in ["ab", "xy"] {
                let sender = sender.clone();
                thread::spawn(move || words.chars().for_each(|letter| sender.send(letter).unwrap()));
            }
            drop(sender);
            receiver.iter().collect::<String>()
        });
        assert_eq!(orders, ["abxy", "axby", "axyb", "xaby", "xayb", "xyab"]);
    }
}

#[test]
fn try_recv_can_come_before_the_message_or_after_the_end() {
    let outcomes = all_outcomes(|| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || sender.send(1));
        [(); 2].map(|()| receiver.try_recv().map_err(|error| error == mpsc::TryRecvError::Disconnected))
    });
    let empty = Err(false);
    let closed = Err(true);
    assert_eq!(outcomes, [[Ok(1), empty], [Ok(1), closed], [empty, Ok(1)], [empty, empty]]);
}

#[test]
fn either_thread_can_lead_a_barrier() {
    let leaders = all_outcomes(|| {
        let barrier = Barrier::new(2);
        beside(|| barrier.wait().is_leader(), || barrier.wait().is_leader())
    });
    assert_eq!(leaders, [(false, true), (true, false)]);
}

#[test]
fn either_thread_can_be_the_one_that_initialises() {
    let values = all_outcomes(|| {
        let cell = OnceLock::new();
        beside(|| *cell.get_or_init(|| 1), || *cell.get_or_init(|| 2))
    });
    assert_eq!(values, [(1, 1), (2, 2)]);
    let seen_done = all_outcomes(|| {
        let once = Once::new();
        let calls = AtomicU32::new(0);
        let lazy = LazyLock::new(|| calls.fetch_add(1, SeqCst));
        beside(|| (*lazy, once.call_once(|| ())).0, || (once.is_completed(), *lazy))
    });
    assert_eq!(seen_done, [(0, (false, 0)), (0, (true, 0))]);
}

#[test]
fn two_unparks_can_merge_into_one() {
    fails(Explorer::new(), Kind::OrphanedWait, || {
        let me = thread::current();
        beside(|| (me.unpark(), me.unpark()), || (thread::park(), thread::park()));
    });
}

#[test]
fn a_thread_may_or_may_not_have_finished() {
    assert_eq!(all_outcomes(|| thread::spawn(|| ()).is_finished()), [false, true]);
}

#[test]
fn each_thread_of_each_schedule_has_its_own_thread_locals() {
    obligo::thread_local!(static VISITS: Cell<u32> = const { Cell::new(0) });
    let counts = all_outcomes(|| {
        let lock = Mutex::new(());
        let visit = || (VISITS.set(VISITS.get() + 1), drop(lock.lock()), VISITS.get()).2;
        beside(|| (visit(), visit()).1, visit)
    });
    assert_eq!(counts, [(2, 1)]);
}

#[test]
fn a_thread_that_unwinds_poisons_no_lock_of_another() {
    struct LocksOnDrop<'a>(&'a Mutex<()>);
    impl Drop for LocksOnDrop<'_> {
        fn drop(&mut self) {
            drop(self.0.lock());
        }
    }
    let outcomes = all_outcomes(|| {
        let shared = Mutex::new(());
        let own = Mutex::new(());
        thread::scope(|s| {
            let dying = s.spawn(|| {
                let _cleanup = LocksOnDrop(&shared);
                std::panic::resume_unwind(Box::new(()));
            });
            let panicking = (own.lock(), shared.lock(), thread::panicking()).2;
            (panicking, own.is_poisoned(), dying.join().is_err())
        })
    });
    assert_eq!(outcomes, [(false, false, true)]);
}

#[test]
fn parking_lot_s_types_are_explored_too() {
    fails(Explorer::new(), Kind::OrphanedWait, || {
        let lock = parking_lot::Mutex::new(());
        let changed = parking_lot::Condvar::new();
        beside(|| changed.notify_one(), || changed.wait(&mut lock.lock()));
    });
    let seen = all_outcomes(|| {
        let lock = parking_lot::RwLock::new(0);
        let add = || *parking_lot::RwLockUpgradableReadGuard::upgrade(lock.upgradable_read()) += 1;
        beside(add, || (add(), *lock.read()).1).1
    });
    assert_eq!(seen, [1, 2]);
}

#[test]
fn a_condition_that_nobody_makes_true_is_an_orphaned_wait() {
    let report = fails(Explorer::new(), Kind::OrphanedWait, || {
        let lamp = AtomicBool::new(false);
        beside(|| (lamp.store(true, SeqCst), lamp.store(false, SeqCst)), || obligo::wait_until(|| lamp.load(SeqCst)));
    });
    assert_says(report, "wait_until(|| lamp");
}

#[test]
fn the_first_panic_is_the_one_cited() {
    let report = fails(Explorer::new(), Kind::Panic, || thread::spawn(|| panic!("the cause")).join().unwrap());
    assert_says(report, "the cause");
}

#[obligo::test(explore)]
fn the_attribute_explores_a_test_that_returns_a_result() -> Result<(), mpsc::RecvError> {
    let (sender, receiver) = mpsc::channel();
    // On real threads this would take a day.
    thread::spawn(move || (thread::sleep(Duration::from_secs(86_400)), sender.send(())));
    receiver.recv()
}

#[test]
#[should_panic(expected = "--> tests/explore/primitives.rs")]
fn the_attribute_cites_a_test_that_returns_an_error_in_one_schedule() {
    #[obligo::test(explore, __registered)]
    fn subject() -> Result<(), &'static str> {
        let flag = AtomicBool::new(false);
        let (_, seen) = beside(|| flag.store(true, SeqCst), || flag.load(SeqCst));
        if seen { Err("too late") } else { Ok(()) }
    }
    let _ = subject();
}

#[obligo::test(explore)]
#[should_panic(expected = "left == right")]
fn the_attribute_fails_a_test_that_one_schedule_fails() {
    crate::support::lost_update();
}

#[test]
fn a_look_at_a_once_that_is_in_progress_is_a_step() {
    let outcomes = all_outcomes(|| {
        let once = parking_lot::Once::new();
        let is_running = || once.state() == parking_lot::OnceState::InProgress;
        let steps = AtomicU32::new(0);
        beside(|| once.call_once(|| steps.store(1, SeqCst)), || [is_running(), is_running()]).1
    });
    assert!(outcomes.contains(&[true, false]), "{outcomes:?}");
}
