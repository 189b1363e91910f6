//! Shrinking and tokens.

use crate::support::{assert_says, beside, fails, lock_orders, lost_update};
use obligo::sync::Mutex;
use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
use obligo::{Explorer, Kind, Report, thread};

fn table(report: &Report) -> Vec<String> {
    let text = report.to_string();
    text.lines().skip_while(|line| !line.starts_with("The failing schedule")).skip(1).map(str::to_owned).collect()
}

#[test]
fn a_token_runs_the_same_schedule_and_no_other() {
    let found = fails(Explorer::new(), Kind::Panic, lost_update);
    let again = fails(Explorer::replay(found.replay_token().unwrap()), Kind::Panic, lost_update);
    assert_eq!(table(&found), table(&again));
    assert!(table(&found).iter().filter(|row| row.contains("tests/explore/support.rs:")).count() >= 4, "{found}");
    assert_says(again, "after searching 1 schedule:");
}

#[test]
fn a_token_carries_its_settings() {
    let program = || {
        let (sender, receiver) = obligo::sync::mpsc::channel();
        beside(move || sender.send(()).is_ok(), || receiver.recv_timeout(std::time::Duration::from_secs(1)).unwrap());
    };
    let found = fails(Explorer::new().early_timeouts(true), Kind::Panic, program);
    fails(Explorer::replay(found.replay_token().unwrap()), Kind::Panic, program);
}

#[test]
fn shrinking_leaves_out_the_steps_that_the_failure_does_not_need() {
    for seed in 0..5 {
        let report = fails(Explorer::random(1000).seed(seed), Kind::Panic, || {
            let noise = std::sync::Arc::new(Mutex::new(0));
            let level = std::sync::Arc::new(Mutex::new(0));
            for lock in [noise.clone(), noise.clone(), level.clone()] {
                thread::spawn(move || (0..20).for_each(|_| *lock.lock().unwrap() += 1));
            }
            assert!(*level.lock().unwrap() < 5);
        });
        assert_eq!(report.critical_sections(), Some(6), "{report}");
    }
}

#[test]
fn a_replay_that_passes_is_no_proof() {
    let program = |limit: u32| {
        let count = AtomicU32::new(0);
        beside(|| count.fetch_add(1, SeqCst), || count.fetch_add(1, SeqCst));
        assert!(count.into_inner() < limit);
    };
    let found = fails(Explorer::new(), Kind::Panic, || program(2));
    let stats = Explorer::replay(found.replay_token().unwrap()).check(|| program(3)).unwrap();
    assert_eq!((stats.schedules(), stats.is_complete()), (1, false));
}

#[test]
fn a_token_of_other_code_is_stale() {
    let found = fails(Explorer::new(), Kind::Panic, lost_update);
    let others: [fn(); 3] = [|| (), || drop(lock_orders(2, 3)), thread::park];
    for other in others {
        assert_says(fails(Explorer::replay(found.replay_token().unwrap()), Kind::Misuse, other), "token is stale");
    }
}

#[test]
fn a_token_that_cannot_be_read_says_why_and_runs_nothing() {
    let found = fails(Explorer::new(), Kind::Panic, lost_update);
    let token = found.replay_token().unwrap();
    for (text, complaint) in [
        (&token[..token.len() - 1], "is mangled"),
        (&token.replacen("200000", "200001", 1), "is mangled"),
        (&token.replacen("v1", "v2", 1), "is of version 2"),
        ("", "is not one of obligo's"),
        ("91011d2f", "is not one of obligo's"),
    ] {
        assert_says(fails(Explorer::replay(text), Kind::Misuse, || unreachable!()), complaint);
    }
}
