//! How much the searches cover, and what they say about it.

use crate::support::{assert_says, fails, in_child, is_child, lock_orders, lost_update, outcomes};
use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
use obligo::sync::{Condvar, Mutex};
use obligo::{Explorer, Kind, thread};

#[test]
fn four_threads_locking_twice_give_each_order_once() {
    let (orders, stats) = outcomes(Explorer::exhaustive(), || lock_orders(4, 2));
    assert_eq!((orders.len(), stats.schedules(), stats.is_complete()), (2520, 2520, true));
}

#[test]
fn threads_that_share_nothing_need_one_schedule() {
    let stats = Explorer::new().check(|| {
        let own_work = || {
            let lock = Mutex::new(0);
            let count = AtomicU32::new(0);
            (0..5).for_each(|_| *lock.lock().unwrap() += count.fetch_add(1, SeqCst));
        };
        thread::scope(|s| (0..5).for_each(|_| drop(s.spawn(own_work))));
    });
    assert_eq!(stats.unwrap().to_string(), "explored 1 schedule: the search is complete");
}

#[test]
fn a_search_over_its_budget_is_no_proof() {
    let (orders, stats) = outcomes(Explorer::budgeted(500), || lock_orders(4, 2));
    assert!(orders.len() > 200);
    assert_eq!((stats.schedules(), stats.is_complete()), (500, false));
    assert_says(stats, "not a proof");
}

#[test]
fn a_search_that_just_fits_its_budget_is_complete() {
    let stats = |budget| outcomes(Explorer::budgeted(budget), || lock_orders(3, 2)).1;
    assert!(stats(225).is_complete() && !stats(220).is_complete());
}

#[test]
fn a_program_that_never_ends_is_cut_off_and_no_proof() {
    let stats = Explorer::budgeted(100).max_steps(200).check(|| {
        let a = Mutex::new(0);
        let b = Mutex::new(0);
        loop {
            *a.lock().unwrap() += *b.lock().unwrap();
        }
    });
    assert_says(stats.unwrap(), "not a proof, since one was cut off after 200 steps");
}

#[test]
fn a_seed_fixes_the_random_schedules() {
    let orders = |seed| outcomes(Explorer::random(30).seed(seed), || lock_orders(4, 3)).0;
    assert_eq!(orders(1), orders(1));
    assert_ne!(orders(1), orders(2));
}

#[test]
fn jobs_change_neither_coverage_nor_verdict() {
    let (orders, stats) = outcomes(Explorer::exhaustive().jobs(3), || lock_orders(3, 3));
    assert!(orders.len() == 1680 && stats.is_complete() && stats.schedules() < 1800, "{stats}");
    let random = |jobs| outcomes(Explorer::random(333).jobs(jobs), || lock_orders(4, 3));
    assert_eq!(random(1), random(3));

    let one_order = || assert_ne!(lock_orders(3, 2), [2, 0, 1, 1, 0, 2]);
    fails(Explorer::exhaustive().jobs(3), Kind::Panic, one_order);
    let [alone, shared] =
        [1, 3].map(|jobs| fails(Explorer::random(5000).jobs(jobs), Kind::Panic, one_order).to_string());
    assert_eq!(alone, shared);
}

#[test]
fn the_same_program_gets_the_same_report() {
    let [first, second] = [(); 2].map(|()| fails(Explorer::new(), Kind::Panic, lost_update).to_string());
    assert_eq!(first, second);
}

/// Capacity 3, with 4 producers of `3 * k` items and 3 consumers of `4 * k`.
fn queue_with_one_condvar(k: usize) {
    let length = Mutex::new(0);
    let changed = Condvar::new();
    let step = |blocked_at: i32, by: i32| {
        let mut length = changed.wait_while(length.lock().unwrap(), |length| *length == blocked_at).unwrap();
        *length += by;
        changed.notify_one();
    };
    thread::scope(|s| {
        for _ in 0..4 {
            s.spawn(|| (0..3 * k).for_each(|_| step(3, 1)));
        }
        for _ in 0..3 {
            s.spawn(|| (0..4 * k).for_each(|_| step(0, -1)));
        }
    });
}

#[test]
fn a_few_random_schedules_find_the_hang_of_a_queue_with_one_condvar() {
    fails(Explorer::random(20), Kind::OrphanedWait, || queue_with_one_condvar(2));
}

#[test]
#[ignore = "long"]
fn the_default_search_finds_that_hang_at_every_size() {
    for k in [1, 2, 4, 10] {
        let began = std::time::Instant::now();
        let report = fails(Explorer::new(), Kind::OrphanedWait, || queue_with_one_condvar(k));
        println!("k = {k}: {:?} critical sections, in {:?}", report.critical_sections(), began.elapsed());
    }
}

#[test]
fn a_hundred_threads_run() {
    let (orders, stats) = outcomes(Explorer::budgeted(1500), || lock_orders(100, 1));
    assert!(stats.schedules() < 100, "a step among many threads costs more of the budget: {stats}");
    assert!(orders.len() > 20 && orders.iter().all(|order| order.len() == 100), "{stats}");
}

/// Compares the resident memory after a tenth of the schedules with that at the end.
#[cfg(target_os = "linux")]
fn memory_is_flat(explorer: Explorer, schedules: u32, body: fn()) {
    if !is_child() {
        let (passed, output) = in_child(&[]);
        return assert!(passed, "{output}");
    }
    let pages =
        || std::fs::read_to_string("/proc/self/statm").unwrap().split(' ').nth(1).unwrap().parse::<u64>().unwrap();
    let count = std::sync::atomic::AtomicU32::new(1);
    let readings = std::sync::Mutex::new(Vec::new());
    explorer.run(|| {
        if [schedules / 10, schedules].contains(&count.fetch_add(1, SeqCst)) {
            readings.lock().unwrap().push(pages());
        }
        body();
    });
    let [early, late] = readings.into_inner().unwrap()[..] else { panic!("too few schedules") };
    assert!(late <= early + 64, "{early} pages grew to {late}");
}

/// Nested locks, a channel, a thread-local, and a thread that is left waiting.
#[cfg(target_os = "linux")]
fn a_bit_of_everything() {
    obligo::thread_local!(static LOCAL: Vec<u8> = vec![0; 100]);
    let outer = Mutex::new(());
    let inner = Mutex::new(());
    let (sender, receiver) = obligo::sync::mpsc::channel();
    thread::spawn(thread::park);
    thread::scope(|s| {
        s.spawn(|| sender.send(LOCAL.with(Vec::clone)));
        s.spawn(|| drop((outer.lock(), inner.lock())));
        receiver.recv().unwrap();
    });
}

#[cfg(target_os = "linux")]
#[test]
fn schedules_leave_no_memory_behind() {
    memory_is_flat(Explorer::random(4000), 4000, a_bit_of_everything);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "long"]
fn memory_is_flat_over_a_million_schedules() {
    // Two fifths of them are exhaustive, and the rest random.
    memory_is_flat(Explorer::budgeted(1_000_000), 1_000_000, || drop((lock_orders(4, 3), lock_orders(2, 1))));
}
