//! The global allocator of this binary takes one of obligo's locks, as a heap profiler would.

use std::alloc::{GlobalAlloc, Layout, System};

use obligo::sync::{Mutex, mpsc};
use obligo::{Kind, thread};

use crate::common::{apart, elsewhere, reported, silent};
use crate::counting;

struct Profiler {
    calls: Mutex<u64>,
}

// SAFETY: each call is passed on to `System` as it came.
unsafe impl GlobalAlloc for Profiler {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        *self.calls.lock().unwrap() += 1;
        counting::count();
        // SAFETY: the caller's promises are `System`'s conditions.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        *self.calls.lock().unwrap() += 1;
        counting::count();
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static PROFILER: Profiler = Profiler { calls: Mutex::new(0) };

fn allocate_under_locks_on_four_threads() {
    let (lines, (sender, receiver)) = (Mutex::new(Vec::new()), mpsc::channel());
    let before = *PROFILER.calls.lock().unwrap();
    let work = || {
        for n in 0..500 {
            lines.lock().unwrap().push(n.to_string());
            sender.send(Box::new(n)).unwrap();
        }
    };
    thread::scope(|s| (0..4).for_each(|_| _ = s.spawn(work)));
    assert_eq!(receiver.try_iter().count(), 2_000);
    let after = *PROFILER.calls.lock().unwrap();
    assert!(after - before >= 4_000);
}

#[test]
fn threads_allocate_under_locks_in_silence() {
    silent(allocate_under_locks_on_four_threads);
}

#[test]
fn the_settings_that_make_obligo_allocate_do_not_trip_it() {
    for setting in [("OBLIGO_TRACE", "record"), ("OBLIGO_ALLOW", "a,b"), ("RUST_BACKTRACE", "1")] {
        apart(&[setting], allocate_under_locks_on_four_threads).assert_clean();
    }
}

#[test]
fn a_deadlock_is_still_reported() {
    reported(Kind::Deadlock, || {
        let lock = Mutex::new(());
        let _held = lock.lock(); // cited
        elsewhere(|| drop(lock.lock())); // cited
    });
}

#[test]
fn an_inversion_is_still_reported() {
    let (a, b) = (Mutex::new(()), Mutex::new(()));
    drop((a.lock(), b.lock())); // cited
    reported(Kind::LockOrder, || drop((b.lock(), a.lock()))); // cited
}

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn an_orphaned_wait_is_still_reported() {
    let (_sender, receiver) = mpsc::channel::<()>();
    reported(Kind::OrphanedWait, || receiver.recv()); // cited
}

#[test]
fn allocating_under_the_allocators_own_lock_is_reported() {
    let run = apart(&[], || {
        let calls = PROFILER.calls.lock().unwrap();
        std::hint::black_box(calls.to_string());
    });
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["the global allocator", file!()]);
}

#[test]
fn the_watchdog_does_not_allocate_while_it_has_nothing_to_report() {
    apart(&[("OBLIGO_STALL_AFTER", "20ms")], || {
        let (jobs, inbox) = mpsc::channel::<()>();
        let worker = thread::spawn(move || inbox.iter().count());
        let calls = || *PROFILER.calls.lock().unwrap();
        let is_quiet_for_many_rounds = |_| {
            let before = calls();
            std::thread::sleep(std::time::Duration::from_millis(300));
            calls() == before
        };
        // The worker may still be starting at first.
        assert!((0..10).any(is_quiet_for_many_rounds));
        drop(jobs);
        worker.join().unwrap();
    })
    .assert_clean();
}
