//! Each rule of streams, broken and kept, and what its report says.

use std::time::Duration;

use obligo::sync::{Condvar, Mutex, mpsc};
use obligo::{Explorer, Kind, thread};

use super::pool::Pool;
use crate::common::{assert_mentions, elsewhere, named, reported, silent, until};
use crate::stock::Stock;

#[test]
fn the_tracker_owes_the_close_and_items_move_no_balance() {
    silent(|| {
        let pool = Pool::new();
        pool.execute(|| {});
        assert_eq!(obligo::ledger().to_string(), "obs{[work]}");
        pool.close();
        assert!(obligo::ledger().is_empty());
    });
}

#[test]
fn a_stream_that_is_never_closed_is_unpaid() {
    let text = reported(Kind::UnpaidObligation, || {
        let _pool = std::mem::ManuallyDrop::new(Pool::new()); // cited
    });
    assert_mentions(&text, &["ends without closing the stream `work`"]);
}

#[test]
fn a_join_before_the_close_is_told_to_close_first() {
    let text = reported(Kind::LevelOrder, || {
        let pool = Pool::new(); // cited
        thread::scope(|s| pool.spawn(s, || pool.serve()).join().unwrap()); // cited
    });
    assert_mentions(&text, &["while it owes the close of `work`", "first close `work`"]);
}

#[test]
fn the_close_can_be_handed_on() {
    silent(|| {
        let pool = Pool::new();
        thread::scope(|s| {
            pool.spawn(s, || pool.serve());
            named("closer").obligations(&pool.work, 1).spawn_scoped(s, || pool.close()).unwrap();
        });
    });
}

#[test]
fn only_a_server_waits_on_a_stream_even_if_it_need_not_block() {
    let text = reported(Kind::MissingCredit, || {
        let pool = Pool::new();
        pool.close();
        elsewhere(|| pool.next_job().is_some()); // cited
    });
    assert_mentions(&text, &["but does not serve it", ".serves(&work)"]);
}

#[test]
fn anyone_may_wait_on_a_stream_with_a_timeout() {
    silent(|| {
        let pool = Pool::new();
        assert!(pool.work.wait_timeout(pool.queue.lock().unwrap(), Duration::from_millis(1)).unwrap().1.timed_out());
        pool.close();
    });
}

#[test]
fn a_wait_on_a_closed_stream_is_needless() {
    let text = reported(Kind::NeedlessWait, || {
        let pool = Pool::new();
        pool.close();
        thread::scope(|s| _ = pool.spawn(s, || drop(pool.work.wait(pool.queue.lock().unwrap())))); // cited
    });
    assert_mentions(&text, &["`work` is closed"]);
}

#[test]
fn a_close_needs_a_notification() {
    let text = reported(Kind::MissingSignal, || {
        let pool = Pool::new();
        pool.queue.lock().unwrap().closed = true; // cited
        pool
    });
    assert_mentions(&text, &["closed `work`, but did not notify"]);
}

#[test]
fn a_debt_is_the_callers_until_the_stream_has_an_item_and_the_servers_once_accepted() {
    silent(|| {
        let result = Stock::new(0);
        result.ready.share_credits(1);
        let pool = Pool::new();
        pool.with_worker(|| {
            let debt = pool.carry(&result);
            drop(pool.queue.lock());
            assert_eq!(obligo::ledger().balance(&result.ready), -1);
            pool.execute(|| {
                assert_eq!(obligo::ledger().balance(&result.ready), 0);
                debt.accept();
                assert_eq!(obligo::ledger().balance(&result.ready), -1);
                result.put(1);
            });
            assert_eq!(obligo::ledger().balance(&result.ready), 0);
        });
    });
}

#[test]
fn a_debt_that_is_accepted_before_it_is_queued_goes_straight_to_that_thread() {
    silent(|| {
        let result = Stock::new(0);
        let pool = Pool::new();
        let debt = pool.carry(&result);
        elsewhere(|| {
            debt.accept();
            result.put(1);
        });
        pool.execute(|| {});
        assert_eq!(obligo::ledger().balance(&result.ready), 1);
        pool.close();
    });
}

#[test]
fn a_debt_that_never_reaches_the_queue_stays_its_makers() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        result.ready.share_credits(1); // cited
        let pool = Pool::new();
        std::mem::forget(pool.carry(&result)); // cited
        pool.close();
        result
    });
    assert_mentions(&text, &["was never queued"]);
}

#[test]
fn a_debt_needs_a_live_server() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        result.ready.share_credits(1); // cited
        let pool = Pool::new();
        thread::scope(|s| _ = pool.spawn(s, || {}));
        let debt = pool.carry(&result); // cited
        pool.execute(|| debt.accept()); // cited
    });
    assert_mentions(&text, &["which has no live server", "`worker`"]);
}

#[test]
fn a_server_counts_from_its_spawn_and_not_from_its_builder() {
    reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        let pool = Pool::new();
        let _unused = named("worker").serves(&pool.work);
        assert!(named("huge").serves(&pool.work).stack_size(1 << 60).spawn(|| {}).is_err());
        pool.order(&result); // cited
        pool.close();
    });
}

#[test]
fn a_server_takes_no_lock_at_or_above_a_carried_level() {
    let text = reported(Kind::LevelOrder, || {
        let result = Stock::at_level(5, 0);
        let log = Mutex::new(()).named("log").with_level(5);
        let pool = Pool::new();
        pool.with_worker(|| {
            pool.order(&result); // cited
            pool.execute(|| drop(log.lock())); // cited
        });
    });
    assert_mentions(&text, &["`worker` takes `log` (level 5) while it serves `work`", "`ready` (level 5)"]);
}

#[test]
fn a_level_that_is_carried_later_counts_against_an_earlier_wait() {
    reported(Kind::LevelOrder, || {
        let result = Stock::at_level(5, 0);
        let log = Mutex::new(()).with_level(6);
        let (logged, has_logged) = mpsc::channel();
        let pool = Pool::new();
        pool.with_worker(|| {
            pool.execute(|| logged.send(log.lock().is_ok()).unwrap()); // cited
            has_logged.recv().unwrap();
            pool.order(&result); // cited
        });
    });
}

#[test]
fn a_servers_join_counts_as_the_wait_of_the_joined_thread() {
    let program = || {
        let result = Stock::at_level(5, 0);
        let log = Mutex::new(()).named("log").with_level(6);
        let pool = Pool::new();
        pool.with_worker(|| {
            pool.execute(|| elsewhere(|| drop(log.lock()))); // cited
            pool.order(&result); // cited
        });
    };
    assert_mentions(&reported(Kind::LevelOrder, program), &["joins a thread that waits for `log`"]);
}

#[test]
fn a_server_that_joins_a_waiter_for_its_own_pool_is_reported_in_every_schedule() {
    let program = || {
        let result = Stock::at_level(5, 0);
        result.ready.share_credits(1);
        let pool = Pool::new();
        pool.with_worker(|| {
            pool.execute(|| elsewhere(|| drop(result.ready.wait_while(result.count.lock().unwrap(), |n| *n == 0))));
            pool.order(&result);
        });
    };
    for seed in 0..30 {
        assert_eq!(Explorer::random(1).seed(seed).check(program).unwrap_err().kind(), Kind::LevelOrder);
    }
}

#[test]
fn a_job_that_waits_for_a_job_of_its_own_pool_is_told_so_however_many_workers_are_free() {
    let text = reported(Kind::LevelOrder, || {
        let outer = &*Box::leak(Box::new(Stock::at_level(5, 0)));
        let inner = &*Box::leak(Box::new(Stock::at_level(5, 0)));
        let pool = &*Box::leak(Box::new(Pool::new()));
        thread::scope(|s| {
            for _ in 0..3 {
                pool.spawn(s, || pool.serve());
            }
            let debt = pool.carry(outer);
            pool.execute(|| {
                debt.accept();
                pool.order(inner); // cited
                inner.take(); // cited
                outer.put(1);
            });
            outer.take();
            pool.close();
        });
    });
    assert_mentions(&text, &["a job of `work` waits for a job of its own pool"]);
}

#[test]
fn the_last_server_does_not_end_before_a_queued_debt() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        let (leave, may_leave) = mpsc::channel();
        let pool = Pool::new();
        thread::scope(|s| {
            pool.spawn(s, move || may_leave.recv().unwrap());
            pool.order(&result); // cited
            leave.send(()).unwrap();
            result.take();
        });
    });
    assert_mentions(&text, &["`worker` ends while an obligation for `ready` is queued on `work`"]);
}

#[test]
fn the_last_server_does_not_sleep_on_a_debt_that_left_the_queue_unaccepted() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        let pool = Pool::new();
        pool.with_worker(|| {
            let debt = pool.carry(&result); // cited
            pool.execute(|| std::mem::forget(debt)); // cited
            result.take();
        });
    });
    assert_mentions(&text, &["`worker` goes to sleep while an obligation for `ready` is queued on `work`"]);
}

#[test]
fn a_server_may_keep_a_debt_through_a_timed_wait() {
    silent(|| {
        let result = Stock::new(0);
        let pool = Pool::new();
        thread::scope(|s| {
            pool.spawn(s, || {
                let job = pool.next_job().unwrap();
                drop(pool.work.wait_timeout(pool.queue.lock().unwrap(), Duration::from_millis(1)));
                job();
            });
            pool.order(&result);
            result.take();
            pool.close();
        });
    });
}

#[test]
fn a_dropped_obligation_is_unpaid() {
    let text = reported(Kind::UnpaidObligation, || {
        let result = Stock::new(0);
        result.ready.share_credits(1); // cited
        let pool = Pool::new();
        pool.with_worker(|| {
            let debt = pool.carry(&result); // cited
            pool.execute(|| drop(debt)); // cited
        });
    });
    assert_mentions(&text, &["`worker` drops 1 obligation for `ready` without accepting it"]);
}

#[test]
fn a_debt_is_void_once_its_condvar_is_gone() {
    silent(|| {
        let (go, may_go) = mpsc::channel();
        let pool = Pool::new();
        pool.with_worker(|| {
            let result = Stock::new(0);
            let [dropped, leaked, accepted] = [(); 3].map(|()| pool.carry(&result));
            pool.execute(move || {
                may_go.recv().unwrap();
                drop(dropped);
                std::mem::forget(leaked);
                accepted.accept();
            });
            drop(result);
            go.send(()).unwrap();
        });
    });
}

#[test]
fn an_accepted_debt_that_is_not_paid_is_traced_from_its_making() {
    let text = reported(Kind::LevelOrder, || {
        let result = Stock::new(0);
        result.ready.share_credits(1); // cited
        let pool = Pool::new();
        pool.with_worker(|| {
            let debt = pool.carry(&result); // cited
            pool.execute(|| {
                debt.accept(); // cited
            });
        });
    });
    assert_mentions(&text, &["`worker` waits on `work` (level 9) while it owes a signal on `ready`", "is accepted"]);
}

#[test]
fn a_bounded_stream_carries_the_debt_for_each_place() {
    #[derive(Default)]
    struct Queue {
        item: Option<obligo::Obligation>,
        closed: bool,
    }
    Explorer::exhaustive().run(|| {
        let queue = Mutex::new(Queue::default()).with_level(1);
        let items = Condvar::new().with_level(9);
        let space = Condvar::new().with_level(5);
        items.track_until(&queue, |queue| i64::from(queue.item.is_some()), |queue| queue.closed);
        space.track(&queue, |queue| i64::from(queue.item.is_none()));
        space.share_credits(1);
        let next = || items.wait_while(queue.lock().unwrap(), |q| q.item.is_none() && !q.closed).unwrap().item.take();
        thread::scope(|s| {
            let serve = || {
                while let Some(debt) = next() {
                    debt.accept();
                    space.notify_one();
                }
            };
            named("worker").serves(&items).spawn_scoped(s, serve).unwrap();
            for _ in 0..3 {
                let mut queue = space.wait_while(queue.lock().unwrap(), |queue| queue.item.is_some()).unwrap();
                queue.item = Some(items.carry(&space, 1));
                items.notify_one();
            }
            queue.lock().unwrap().closed = true;
            items.notify_all();
        });
    });
}

#[test]
fn a_pool_from_outside_a_check_serves_the_jobs_of_that_check() {
    let result = Stock::new(0);
    let pool = Pool::new();
    pool.with_worker(|| {
        silent(|| {
            pool.order(&result);
            result.take();
        });
    });
}

#[test]
fn a_worker_loop_on_a_plain_gauge_is_pointed_to_streams() {
    let text = reported(Kind::MissingCredit, || elsewhere(|| Stock::new(0).take()));
    assert_mentions(&text, &["track_until", "carry"]);

    let text = reported(Kind::LevelOrder, || {
        let jobs = Stock::new(0);
        thread::scope(|s| _ = named("worker").credits(&jobs.ready, 1 << 40).spawn_scoped(s, || jobs.take()));
    });
    assert_mentions(&text, &["track_until"]);

    let text = reported(Kind::LevelOrder, || {
        let jobs = Stock::new(2);
        jobs.ready.share_credits(2);
        jobs.take();
        jobs.take();
    });
    assert_mentions(&text, &["track_until"]);
}

#[test]
fn a_wait_for_a_reply_that_was_not_carried_is_pointed_to_carry() {
    let text = reported(Kind::LevelOrder, || {
        let reply = Stock::new(0);
        reply.ready.share_credits(1); // cited
        reply.take(); // cited
    });
    assert_mentions(&text, &["carry(&ready, 1)"]);
    assert!(!text.contains("first add the item"), "{text}");
}

/// A worker that never sleeps never has the signal rule fall due, and would otherwise keep an entry for each reply.
#[test]
fn a_busy_server_gets_through_many_replies_that_stay_alive() {
    let replies = Vec::from_iter((0..20_000).map(|_| Stock::new(0)));
    let pool = Pool::new();
    let all_queued = std::sync::atomic::AtomicBool::new(false);
    let is_ready = || all_queued.load(std::sync::atomic::Ordering::SeqCst);
    thread::scope(|s| {
        pool.spawn(s, || {
            until(is_ready);
            pool.serve();
        });
        for reply in &replies {
            reply.ready.share_credits(1);
            pool.order(reply);
        }
        all_queued.store(true, std::sync::atomic::Ordering::SeqCst);
        pool.close();
    });
    assert!(replies.iter().all(|reply| *reply.count.lock().unwrap() == 1));
}
