//! What obligo knows of an object or a thread goes away with it.

use obligo::sync::{Condvar, Mutex, RwLock};
use obligo::thread;

use crate::common::apart;

#[path = "../../examples/thread_pool.rs"]
#[allow(dead_code)]
mod thread_pool;

/// Asked of the C library, because obligo's own records bypass the global allocator.
fn bytes_in_use() -> usize {
    // SAFETY: `mallinfo2` has no preconditions.
    let heap = unsafe { libc::mallinfo2() };
    heap.uordblks + heap.hblkhd
}

/// After a tenth of the rounds, the rest must add next to nothing. The program runs alone, so the heap is its own.
#[track_caller]
fn assert_flat(rounds: usize, round: impl Fn(usize)) {
    apart(&[], || {
        (0..rounds / 10).for_each(&round);
        let warm = bytes_in_use();
        (rounds / 10..rounds).for_each(&round);
        let growth = bytes_in_use().saturating_sub(warm);
        assert!(growth < 64 << 10, "{rounds} rounds left {growth} bytes behind");
    })
    .assert_clean();
}

#[test]
fn a_million_locks_under_a_long_lived_one_leave_memory_flat() {
    let registry = Mutex::new(());
    assert_flat(1_000_000, |_| drop((registry.lock(), Mutex::new(()).lock())));
}

#[test]
fn short_lived_locks_between_long_lived_ones_leave_memory_flat() {
    let (outer, inner) = (Mutex::new(()), RwLock::new(()));
    assert_flat(50_000, |round| match round % 2 {
        0 => drop((outer.lock(), Mutex::new(()).lock(), inner.read())),
        _ => drop((outer.lock(), RwLock::new(()).read(), inner.write())),
    });
}

#[test]
fn tracked_condvars_that_come_and_go_leave_memory_flat() {
    let count = Mutex::new(1);
    assert_flat(20_000, |_| Condvar::new().track(&count, |count| *count));
}

#[track_caller]
fn assert_flat_over_jobs(jobs: usize) {
    const BATCH: usize = 100;
    let pool = std::cell::RefCell::new(None);
    assert_flat(jobs / BATCH, |round| {
        let mut slot = pool.borrow_mut();
        let pool = slot.get_or_insert_with(|| thread_pool::Pool::new(2));
        for _ in 1..BATCH {
            pool.execute(|| {});
        }
        assert_eq!(pool.submit(move || round).join(), round);
        pool.wait_idle();
    });
}

#[test]
fn jobs_that_carry_debts_leave_memory_flat() {
    assert_flat_over_jobs(50_000);
}

#[test]
#[ignore = "long"]
fn a_million_jobs_that_carry_debts_leave_memory_flat() {
    assert_flat_over_jobs(1_000_000);
}

#[test]
fn threads_that_come_and_go_leave_memory_flat() {
    let (outer, inner) = (RwLock::new(()), RwLock::new(()));
    let work = || drop((outer.read(), inner.write()));
    assert_flat(3_000, |round| match round % 3 {
        0 => thread::scope(|s| _ = s.spawn(work)),
        1 => std::thread::scope(|s| s.spawn(work).join().unwrap()),
        _ => obligo::check(work).unwrap(),
    });
}

#[test]
fn live_locks_that_are_always_taken_under_the_same_lock_need_no_memory_but_their_own() {
    let (table, rows) = (Mutex::new(()), (0..50_000).map(|_| Mutex::new(())).collect::<Vec<_>>());
    assert_flat(3 * rows.len(), |round| {
        let _table = table.lock();
        let _row = rows[round % rows.len()].lock();
    });
}

#[test]
fn memory_grows_with_the_pairs_of_nested_locks_and_not_with_their_sets() {
    let levels = [(); 4].map(|()| (0..16).map(|_| Mutex::new(())).collect::<Vec<_>>());
    // Each pair comes up early, and nearly each round has a set that is new.
    let pick = |level: usize, round: usize| {
        let mixed = (round as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        levels[level][((mixed ^ mixed >> 29) >> (14 * level)) as usize % 16].lock()
    };
    apart(&[], || {
        let before = bytes_in_use();
        (0..60_000).for_each(|round| drop([0, 1, 2, 3].map(|level| pick(level, round))));
        // There are 1,536 pairs. Some 40,000 sets come up, which would take over 4 MB.
        let growth = bytes_in_use().saturating_sub(before);
        assert!(growth < 2 << 20, "{growth} bytes");
    })
    .assert_clean();
}

#[test]
fn new_locks_of_each_kind_leave_memory_flat_in_any_nesting() {
    let table = RwLock::new(());
    assert_flat(50_000, |round| match round % 3 {
        0 => drop((table.read(), RwLock::new(()).write())),
        1 => drop((Mutex::new(()).lock(), Mutex::new(()).lock())),
        _ => drop((table.write(), RwLock::new(()).read(), Mutex::new(()).lock())),
    });
}

#[test]
fn a_new_lock_that_is_used_again_after_its_new_outer_one_leaves_memory_flat() {
    assert_flat(50_000, |_| {
        let (outer, inner) = (Mutex::new(()), Mutex::new(()));
        drop((outer.lock(), inner.lock()));
        drop(inner.lock());
    });
}

#[test]
fn pairs_that_new_threads_nest_again_and_again_leave_memory_flat() {
    let (rows, index) = ((0..200).map(|_| Mutex::new(())).collect::<Vec<_>>(), Mutex::new(()));
    let work = || rows.iter().for_each(|row| drop((row.lock(), index.lock())));
    assert_flat(500, |_| thread::scope(|s| _ = s.spawn(work)));
}
