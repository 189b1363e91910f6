//! Invariants and fingerprints.

use crate::support::{assert_says, beside, fails};
use obligo::sync::Mutex;
use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
use obligo::{Explorer, Kind, Watch, thread};

#[test]
fn an_invariant_sees_states_that_only_an_order_of_unrelated_steps_reaches() {
    let program = || {
        let a = AtomicU32::new(0);
        let b = AtomicU32::new(0);
        let blink = |lamp: &AtomicU32| (lamp.store(1, SeqCst), lamp.store(0, SeqCst));
        Watch::new().invariant(|| a.load(SeqCst) + b.load(SeqCst) < 2).during(|| beside(|| blink(&a), || blink(&b)));
    };
    for explorer in [Explorer::new(), Explorer::exhaustive().jobs(2), Explorer::random(100)] {
        let report = fails(explorer, Kind::Invariant, program);
        assert_says(&report, "has 3 steps");
        fails(Explorer::replay(report.replay_token().unwrap()), Kind::Invariant, program);
    }
}

#[test]
fn an_invariant_is_checked_after_the_last_step_and_no_later() {
    let set_to = |inside: u32| {
        Explorer::new().check(|| {
            let value = AtomicU32::new(0);
            Watch::new().invariant(|| value.load(SeqCst) < 2).during(|| value.store(inside, SeqCst));
            (5..7).for_each(|outside| value.store(outside, SeqCst));
        })
    };
    assert!(set_to(1).is_ok() && set_to(2).is_err());
}

#[test]
fn an_invariant_does_not_look_into_a_held_lock() {
    let stats = Explorer::new().check(|| {
        let pair = Mutex::new((0, 0));
        let other = Mutex::new(());
        let add = || {
            let mut pair = pair.lock().unwrap();
            pair.0 += 1;
            drop(other.lock());
            pair.1 += 1;
        };
        Watch::new().invariant(|| pair.lock().map(|pair| pair.0 == pair.1).unwrap()).during(|| beside(add, add));
    });
    assert!(stats.unwrap().is_complete());
}

#[test]
fn a_panic_in_a_watch_is_reported_with_its_message() {
    let value = AtomicU32::new(0);
    let step = || value.store(1, SeqCst);
    let report = fails(Explorer::new(), Kind::Invariant, || Watch::new().invariant(|| panic!("oh")).during(step));
    assert_says(report, "panicked: oh");
    let report = fails(Explorer::new(), Kind::Misuse, || Watch::new().fingerprint::<u8>(|| panic!("no")).during(step));
    assert_says(report, "fingerprint panicked: no");
}

#[test]
fn the_trace_through_an_endless_program_is_a_shortest_one() {
    let report = fails(Explorer::new(), Kind::Invariant, || {
        let number = Mutex::new(1_u64);
        let forever = |change: fn(u64) -> u64| loop {
            let mut number = number.lock().unwrap();
            *number = change(*number);
        };
        let now = || *number.lock().unwrap();
        let watch = Watch::new().fingerprint(now).invariant(|| now() != 100);
        watch.during(|| beside(|| forever(|n| 2 * n), || forever(|n| n + 1)));
    });
    // 1, 2, 3, 6, 12, 24, 25, 50, 100.
    assert_eq!(report.critical_sections(), Some(8));
}

#[test]
fn a_panic_is_reported_though_the_other_threads_never_let_it_reach_the_top() {
    for in_child in [false, true] {
        let report = fails(Explorer::new().max_steps(2000), Kind::Panic, || {
            let hour = AtomicU32::new(0);
            let clock = || while hour.fetch_update(SeqCst, SeqCst, |hour| Some((hour + 1) % 12)).is_ok() {};
            let look = || assert_ne!(hour.load(SeqCst), 5, "it is five");
            let body = || if in_child { beside(look, clock) } else { beside(clock, look) };
            Watch::new().fingerprint(|| hour.load(SeqCst)).during(body);
        });
        assert_says(report, "it is five");
    }
}

#[test]
fn symmetry_merges_more_states() {
    let states = |symmetric: bool| {
        let stats = Explorer::exhaustive().check(|| {
            let count = Mutex::new(0);
            let watch = Watch::new().fingerprint(|| *count.lock().unwrap());
            let body = || thread::scope(|s| (0..5).for_each(|_| drop(s.spawn(|| *count.lock().unwrap() += 1))));
            if symmetric { watch.symmetric() } else { watch }.during(body);
        });
        stats.unwrap().states()
    };
    assert_eq!((states(false), states(true)), (Some(31), Some(5)));
}

#[test]
fn states_without_end_exhaust_the_budget() {
    let stats = Explorer::budgeted(10).max_steps(300).check(|| {
        let counts = [AtomicU32::new(0), AtomicU32::new(0)];
        let count = |n: usize| while counts[n].fetch_add(1, SeqCst) < u32::MAX {};
        let state = || counts.each_ref().map(|count| count.load(SeqCst));
        Watch::new().fingerprint(state).during(|| beside(|| count(0), || count(1)));
    });
    assert_says(stats.unwrap(), "not a proof");
}
