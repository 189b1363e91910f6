//! `OBLIGO_EXPLORE`, `OBLIGO_REPLAY`, `OBLIGO_SHARD` and `OBLIGO_JOBS`. Each test is its own subject, in a child process.

use crate::support::{assert_says, beside, in_child, is_child, lock_orders, lost_update, outcomes};
use obligo::sync::Mutex;
use obligo::{Explorer, thread};
use std::collections::BTreeSet;

fn token_in(output: &str) -> &str {
    output.split("OBLIGO_REPLAY=").nth(1).and_then(|rest| rest.split_whitespace().next()).expect(output)
}

#[test]
fn a_pass_says_what_it_covered() {
    if is_child() {
        return obligo::explore(|| drop(lock_orders(3, 2)));
    }
    assert_says(in_child(&[]).1, "obligo: explored 90 schedules: the search is complete");
}

#[test]
fn a_failure_is_printed_once_and_its_token_replays_in_the_right_exploration() {
    if is_child() {
        obligo::explore(|| drop(lock_orders(2, 1)));
        return obligo::explore(lost_update);
    }
    let (passed, found) = in_child(&[]);
    assert!(!passed && found.matches("error[obligo::panic]").count() == 1, "{found}");
    assert!(found.matches("left == right").count() <= 2, "{found}");
    let (passed, again) = in_child(&[("OBLIGO_REPLAY", token_in(&found))]);
    assert!(!passed && token_in(&again) == token_in(&found), "{again}");
    assert_says(again, "after searching 1 schedule:");
    assert_says(in_child(&[("OBLIGO_REPLAY", &token_in(&found)[1..])]).1, "error[obligo::misuse]: the replay token");
}

#[cfg(all(target_os = "linux", not(obligo_portable)))]
#[test]
fn a_schedule_that_aborts_the_process_leaves_its_panics_and_its_token() {
    struct Touchy;
    impl Drop for Touchy {
        fn drop(&mut self) {
            assert!(!thread::panicking(), "a second panic");
        }
    }
    if is_child() {
        return obligo::explore(|| {
            let _touchy = Touchy;
            println!("one run");
            lost_update();
        });
    }
    let (passed, found) = in_child(&[]);
    assert!(!passed && found.contains("left == right") && found.contains("a second panic"), "{found}");
    let again = in_child(&[("OBLIGO_REPLAY", token_in(&found))]).1;
    assert!(again.contains("a second panic") && again.matches("one run").count() == 1, "{again}");
}

#[cfg(all(target_os = "linux", not(obligo_portable)))]
#[test]
fn a_search_that_blocks_on_one_of_std_s_own_locks_says_so() {
    #[obligo::test(explore, timeout = "2s", __registered)]
    fn subject() {
        let unseen = std::sync::Mutex::new(());
        let seen = Mutex::new(());
        let both = || drop((unseen.lock(), seen.lock()));
        beside(both, both);
    }
    if is_child() {
        return subject();
    }
    assert_says(in_child(&[("OBLIGO_STALL_AFTER", "40ms")]).1, "warning[obligo::stalled]: the exploration is blocked");
}

#[test]
fn a_test_that_did_not_ask_for_it_is_explored_on_request() {
    #[obligo::main]
    fn subject() {
        let order = Mutex::new(Vec::new());
        let note = |n| order.lock().unwrap().push(n);
        beside(|| note(1), || note(2));
        println!("order {:?}", order.into_inner().unwrap());
    }
    if is_child() {
        return subject();
    }
    assert_eq!(in_child(&[]).1.matches("order [").count(), 1);
    let (passed, output) = in_child(&[("OBLIGO_EXPLORE", "1")]);
    assert!(passed && output.contains("order [1, 2]") && output.contains("order [2, 1]"), "{output}");
}

#[test]
fn the_token_of_a_test_that_was_explored_on_request_is_enough_to_replay_it() {
    #[obligo::main]
    fn subject() {
        lost_update();
    }
    if is_child() {
        return subject();
    }
    let found = in_child(&[("OBLIGO_EXPLORE", "1")]).1;
    assert_says(in_child(&[("OBLIGO_REPLAY", token_in(&found))]).1, "after searching 1 schedule:");
    assert_says(in_child(&[("OBLIGO_REPLAY", "v1-")]).1, "is mangled");
}

/// What each of three shards prints after `order `.
fn shards(jobs: &str) -> [BTreeSet<String>; 3] {
    ["1/3", "2/3", "3/3"].map(|shard| {
        let (passed, output) = in_child(&[("OBLIGO_SHARD", shard), ("OBLIGO_JOBS", jobs)]);
        assert!(passed, "{output}");
        output.lines().filter_map(|line| Some(line.split_once("order ")?.1.to_owned())).collect()
    })
}

fn print_orders(explorer: Explorer, body: fn() -> Vec<u8>) {
    let (orders, stats) = outcomes(explorer, body);
    orders.iter().for_each(|order| println!("order {order:?}"));
    assert!(!stats.is_complete() || !stats.to_string().contains("shard"));
}

#[test]
fn shards_divide_an_exhaustive_search() {
    if is_child() {
        return print_orders(Explorer::exhaustive(), || lock_orders(3, 3));
    }
    let parts = shards("1");
    assert_eq!(parts.iter().flatten().collect::<BTreeSet<_>>().len(), 1680);
    assert!(parts.iter().all(|part| part.len() < 840));
    assert_eq!(parts, shards("2"));
}

#[test]
fn shards_miss_nothing_when_only_one_finds_that_it_needs_finer_steps() {
    fn program() -> Vec<u8> {
        let mut order = lock_orders(3, 2);
        if order == [1, 2, 2, 0, 1, 0] {
            order.push(thread::spawn(|| ()).is_finished().into());
        }
        order
    }
    if is_child() {
        return print_orders(Explorer::exhaustive(), program);
    }
    assert_eq!(shards("1").iter().flatten().collect::<BTreeSet<_>>().len(), 91);
}

#[test]
fn shards_divide_the_same_random_schedules() {
    if is_child() {
        return print_orders(Explorer::random(130), || lock_orders(4, 4));
    }
    let whole = outcomes(Explorer::random(130), || format!("{:?}", lock_orders(4, 4))).0;
    let parts = shards("1");
    assert!(parts.iter().all(|part| part.len() <= 50));
    assert_eq!(parts.into_iter().flatten().collect::<BTreeSet<_>>(), whole);
}
