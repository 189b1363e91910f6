//! An allocator may count its calls with an atomic. In an exploration, each of those is then a step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use obligo::sync::atomic::AtomicUsize;
use obligo::sync::{Barrier, Condvar, Mutex, OnceLock, mpsc};
use obligo::{Explorer, Kind, thread};

use crate::common::apart;

static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static CALLS: AtomicUsize = AtomicUsize::new(0);

pub fn count() {
    if IS_COUNTING.load(Relaxed) {
        CALLS.fetch_add(1, Relaxed);
    }
}

fn while_counting(test: impl FnOnce()) {
    apart(&[], || {
        IS_COUNTING.store(true, Relaxed);
        test();
        assert!(CALLS.load(Relaxed) > 0);
    })
    .assert_clean();
}

fn sum_through_a_channel(bound: usize) -> u32 {
    let (sender, receiver) = mpsc::sync_channel(bound);
    thread::scope(|s| {
        for first in [1, 10] {
            let sender = sender.clone();
            s.spawn(move || (first..first + 3).for_each(|n| sender.send(n).unwrap()));
        }
        drop(sender);
        receiver.iter().sum()
    })
}

#[test]
fn channels_are_explored() {
    while_counting(|| {
        for bound in [0, 1, 8] {
            Explorer::random(200).check(move || assert_eq!(sum_through_a_channel(bound), 39)).unwrap();
        }
    });
}

fn use_the_other_primitives() {
    obligo::thread_local!(static NAME: String = "local".to_owned());
    let shared = Arc::new((Mutex::new(Vec::new()), Condvar::new(), Barrier::new(2), OnceLock::new()));
    shared.1.track(&shared.0, |lines| lines.len() as i64);
    let other = Arc::clone(&shared);
    let worker = thread::Builder::new().obligations(&shared.1, 1).spawn(move || {
        let (lines, added, barrier, name) = &*other;
        barrier.wait();
        lines.lock().unwrap().push(name.get_or_init(|| NAME.with(String::clone)).clone());
        added.notify_one();
    });
    let (lines, added, barrier, name) = &*shared;
    barrier.wait();
    name.get_or_init(|| "local".to_owned());
    assert_eq!(added.wait_while(lines.lock().unwrap(), |lines| lines.is_empty()).unwrap().pop().unwrap(), "local");
    worker.unwrap().join().unwrap();
}

#[test]
fn the_other_primitives_are_explored() {
    while_counting(|| _ = Explorer::random(200).check(use_the_other_primitives).unwrap());
}

#[test]
fn a_failing_schedule_is_found_and_replayed() {
    fn hang() {
        use_the_other_primitives();
        sum_through_a_channel(1);
        let (sender, receiver) = mpsc::channel();
        thread::scope(|s| {
            s.spawn(|| sender.send(1).unwrap());
            receiver.iter().count();
        });
    }
    while_counting(|| {
        let report = Explorer::random(200).check(hang).unwrap_err();
        assert_eq!(report.kind(), Kind::OrphanedWait, "{report}");
        let again = Explorer::replay(report.replay_token().unwrap()).check(hang).unwrap_err();
        assert_eq!(again.kind(), Kind::OrphanedWait, "{again}");
    });
}
