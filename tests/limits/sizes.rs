//! There is no cap on threads, held locks or the length of a circle, and a report stays short all the same.

use obligo::sync::{Barrier, Mutex};
use obligo::{Kind, thread};

use crate::common::{elsewhere, reported, reported_as_one_of, silent};

const MANY: usize = 1_000;

fn locks(count: usize) -> Vec<Mutex<()>> {
    (0..count).map(|_| Mutex::new(())).collect()
}

#[track_caller]
fn on_many_threads(work: impl Fn(usize) + Sync) {
    let work = &work;
    thread::scope(|s| {
        for index in 0..MANY {
            thread::Builder::new().stack_size(256 << 10).spawn_scoped(s, move || work(index)).unwrap();
        }
    });
}

/// Backtraces are left out of the count, for they come only on request.
#[track_caller]
fn assert_fits_two_screens(report: &str) {
    let lines = Vec::from_iter(report.lines().take_while(|line| !line.contains("backtrace")));
    assert!(lines.len() <= 100 && lines.iter().all(|line| line.len() <= 400), "{report}");
}

#[test]
fn a_thousand_threads_meet_in_silence() {
    let (all_here, leaders) = (Barrier::new(MANY), Mutex::new(0));
    let meet = || {
        let leads = all_here.wait().is_leader();
        *leaders.lock().unwrap() += usize::from(leads);
    };
    silent(|| on_many_threads(|_| (0..3).for_each(|_| meet())));
    assert_eq!(leaders.into_inner().unwrap(), 3);
}

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn a_thousand_threads_in_the_same_wait_share_a_row() {
    let one_short = Barrier::new(MANY + 1);
    let text = reported(Kind::OrphanedWait, || on_many_threads(|_| _ = one_short.wait())); // cited
    assert_fits_two_screens(&text);
    crate::common::assert_mentions(&text, &["thread-1, thread-2 and 998 more", "1,000 of 1,001"]);
}

#[test]
fn a_circle_of_a_thousand_threads_is_reported_briefly() {
    let (ring, halfway) = (locks(MANY), Barrier::new(MANY));
    let text = reported_as_one_of(&[Kind::Deadlock, Kind::LockOrder], || {
        on_many_threads(|seat| {
            let _own = ring[seat].lock(); // cited
            halfway.wait();
            let _next = ring[(seat + 1) % MANY].lock(); // cited
        });
    });
    assert_fits_two_screens(&text);
}

#[test]
fn an_order_through_ten_thousand_locks_is_followed_to_its_end() {
    let chain = locks(10 * MANY);
    silent(|| chain.windows(2).for_each(|pair| drop((pair[0].lock(), pair[1].lock())))); // cited
    let text = reported(Kind::LockOrder, || drop((chain[chain.len() - 1].lock(), chain[0].lock()))); // cited
    assert_fits_two_screens(&text);
}

#[test]
fn thousands_of_locks_can_be_held_at_once_and_each_is_remembered() {
    let shards = locks(3 * MANY);
    let lock_all = || Vec::from_iter(shards.iter().map(|shard| shard.lock()));
    silent(|| {
        let held = lock_all();
        assert_eq!(obligo::ledger().locks().len(), held.len());
        drop(held);
        elsewhere(|| drop(lock_all()));
        assert!(obligo::ledger().is_empty());
    });
    assert_fits_two_screens(&reported(Kind::LockOrder, || drop((shards[2_900].lock(), shards[2_800].lock()))));
    assert_fits_two_screens(&reported(Kind::Deadlock, || drop((lock_all(), shards[MANY].lock()))));
}
