//! Waits that have no owner, and that nobody is left to end. Only the kernel can prove that.

use obligo::sync::{Barrier, Condvar, Mutex, OnceLock, mpsc};
use obligo::{Kind, thread};

use crate::common::{assert_mentions, named, reported, reported_as_one_of, until};

/// A lock is part of the hang, and so is a wait without an owner.
const MIXED: &[Kind] = &[Kind::OrphanedWait, Kind::Deadlock];

#[test]
fn a_condvar_that_was_never_notified_is_said_to_be_so() {
    let text = reported(Kind::OrphanedWait, || {
        let (done, finished) = (Mutex::new(false), Condvar::new().named("finished"));
        drop(finished.wait_while(done.lock().unwrap(), |done| !*done)); // cited
    });
    assert_mentions(&text, &["`finished`", "never"]);
}

#[test]
fn a_notify_that_came_too_early_is_cited() {
    let text = reported(Kind::OrphanedWait, || {
        let (lock, go) = (Mutex::new(()), Condvar::new());
        go.notify_one(); // cited
        drop(go.wait(lock.lock().unwrap())); // cited
    });
    assert_mentions(&text, &["nobody was"]);
}

#[test]
fn one_notify_for_three_sleepers_is_cited() {
    reported(Kind::OrphanedWait, || {
        let (asleep, go) = (Mutex::new(0), Condvar::new());
        let sleep = || {
            let mut asleep = asleep.lock().unwrap();
            *asleep += 1;
            drop(go.wait(asleep)); // cited
        };
        thread::scope(|s| {
            (0..3).for_each(|_| _ = s.spawn(sleep));
            until(|| *asleep.lock().unwrap() == 3);
            go.notify_one(); // cited
        });
    });
}

#[test]
fn a_consumer_too_many_is_orphaned() {
    reported(Kind::OrphanedWait, || {
        let (tickets, on_sale) = (Mutex::new(0), Condvar::new());
        let buy = || *on_sale.wait_while(tickets.lock().unwrap(), |left| *left == 0).unwrap() -= 1; // cited
        thread::scope(|s| {
            (0..3).for_each(|_| _ = s.spawn(buy));
            *tickets.lock().unwrap() += 2;
            on_sale.notify_all();
        });
    });
}

#[test]
fn holders_that_each_want_one_more_permit_are_orphaned() {
    reported(Kind::OrphanedWait, || {
        let (permits, freed, all_hold_one) = (Mutex::new(3), Condvar::new(), Barrier::new(3));
        let acquire = || *freed.wait_while(permits.lock().unwrap(), |left| *left == 0).unwrap() -= 1; // cited
        thread::scope(|s| {
            for _ in 0..3 {
                s.spawn(|| (acquire(), all_hold_one.wait(), acquire()));
            }
        });
    });
}

#[test]
fn a_waiter_that_keeps_the_lock_of_its_notifier_is_reported_with_it() {
    reported_as_one_of(MIXED, || {
        let (account, paid, on_payment) = (Mutex::new(()), Mutex::new(false), Condvar::new());
        thread::scope(|s| {
            let _account = account.lock();
            s.spawn(|| {
                let _account = account.lock(); // cited
                *paid.lock().unwrap() = true;
                on_payment.notify_one();
            });
            drop(on_payment.wait_while(paid.lock().unwrap(), |paid| !*paid)); // cited
        });
    });
}

#[test]
fn the_senders_that_keep_a_loop_alive_are_counted_and_cited() {
    let text = reported(Kind::OrphanedWait, || {
        let (sender, receiver) = mpsc::channel(); // cited
        let _spare = sender.clone(); // cited
        let worker = sender.clone();
        thread::spawn(move || worker.send(1));
        receiver.iter().sum::<u8>() // cited
    });
    assert_mentions(&text, &["2 ", "Sender"]);
}

#[test]
fn a_join_of_a_worker_that_still_waits_for_work_is_orphaned() {
    reported(Kind::OrphanedWait, || {
        let (_jobs, inbox) = mpsc::channel::<()>();
        let worker = thread::spawn(move || inbox.recv()); // cited
        worker.join() // cited
    });
}

#[test]
fn a_job_that_waits_for_a_later_job_of_the_only_worker_is_orphaned() {
    reported(Kind::OrphanedWait, || {
        let (jobs, inbox) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let ((reply, replied), resubmit) = (mpsc::channel(), jobs.clone());
        let outer = move || {
            resubmit.send(Box::new(move || reply.send(()).unwrap())).unwrap();
            replied.recv().unwrap(); // cited
        };
        jobs.send(Box::new(outer)).unwrap();
        drop(jobs);
        thread::spawn(move || inbox.iter().for_each(|job| job())).join()
    });
}

#[test]
fn two_sends_that_cross_at_a_rendezvous_are_reported() {
    reported_as_one_of(MIXED, || {
        let ((to_east, east), (to_west, west)) = (mpsc::sync_channel(0), mpsc::sync_channel(0));
        thread::scope(|s| {
            s.spawn(move || (to_west.send(()), east.recv())); // cited
            s.spawn(move || (to_east.send(()), west.recv())); // cited
        });
    });
}

#[test]
fn a_send_to_a_full_channel_under_the_receivers_lock_is_reported() {
    reported_as_one_of(MIXED, || {
        let (state, (sender, receiver)) = (&Mutex::new(()), mpsc::sync_channel(1));
        thread::scope(|s| {
            let _state = state.lock();
            s.spawn(move || (drop(state.lock()), receiver.recv())); // cited
            (0..2).try_for_each(|n| sender.send(n)) // cited
        })
    });
}

#[test]
fn a_barrier_says_how_many_came_and_who_panicked_on_the_way() {
    let text = reported(Kind::OrphanedWait, || {
        let start = Barrier::new(3);
        thread::scope(|s| {
            s.spawn(|| start.wait()); // cited
            named("loader").spawn_scoped(s, || panic!("no such file")).unwrap(); // cited
            start.wait(); // cited
        });
    });
    assert_mentions(&text, &["2 of", "3", "`loader`", "no such file"]);
}

#[test]
fn two_unparks_end_only_one_park() {
    let mut parks = 0;
    reported(Kind::OrphanedWait, || {
        (0..2).for_each(|_| thread::current().unpark());
        while parks < 2 {
            thread::park(); // cited
            parks += 1;
        }
    });
    assert_eq!(parks, 1);
}

#[test]
fn a_wait_for_a_value_that_nobody_sets_is_orphaned() {
    reported(Kind::OrphanedWait, || *OnceLock::<u8>::new().wait()); // cited
}

#[test]
fn an_outside_thread_that_is_blocked_too_does_not_hide_the_hang() {
    let (release, released) = std::sync::mpsc::channel::<()>();
    let outsider = std::thread::spawn(move || released.recv());
    reported(Kind::OrphanedWait, || Barrier::new(2).wait()); // cited
    drop(release);
    assert!(outsider.join().is_ok());
}

#[test]
fn a_rendezvous_receiver_that_was_unwound_no_longer_waits() {
    crate::common::apart(&[], || {
        let (sender, receiver) = mpsc::sync_channel::<u8>(0);
        assert_eq!(obligo::check(|| receiver.recv()).unwrap_err().kind(), Kind::OrphanedWait);
        assert_eq!(sender.try_send(1), Err(mpsc::TrySendError::Full(1)));
    })
    .assert_clean();
}
