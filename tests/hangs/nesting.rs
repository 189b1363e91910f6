//! Learned order where the fast paths take short cuts: releases out of turn, new locks, and locks with very many sets.

use obligo::Kind;
use obligo::sync::{Mutex, RwLock};

use crate::common::{apart, elsewhere, reported, silent};

fn locks(count: usize) -> Vec<Mutex<()>> {
    (0..count).map(|_| Mutex::new(())).collect()
}

fn hand_over_hand(list: &[Mutex<()>]) {
    let mut held = list[0].lock();
    for node in &list[1..] {
        held = node.lock();
    }
    drop(held);
}

#[test]
fn hand_over_hand_orders_the_whole_list_and_holds_nothing_afterwards() {
    let list = locks(200);
    silent(|| {
        (0..3).for_each(|_| hand_over_hand(&list));
        assert!(obligo::ledger().is_empty());
    });
    reported(Kind::LockOrder, || drop((list[199].lock(), list[0].lock())));
}

#[test]
fn a_lock_that_was_released_first_is_no_gate() {
    reported(Kind::LockOrder, || {
        let [gate, a, b] = [(); 3].map(|()| Mutex::new(()));
        for _ in 0..100 {
            let outer = gate.lock();
            let _a = a.lock();
            drop(outer);
            let _b = b.lock();
        }
        drop((gate.lock(), b.lock(), a.lock()));
    });
}

#[test]
fn a_new_lock_remembers_the_outer_one_that_was_released_first() {
    reported(Kind::LockOrder, || {
        let (outer, rows) = (Mutex::new(()), locks(100));
        for row in &rows {
            let first = outer.lock();
            let _row = row.lock(); // cited
            drop(first);
        }
        drop((rows[70].lock(), outer.lock())); // cited
    });
}

#[test]
fn new_locks_at_one_line_each_remember_their_own_outer_lock() {
    let (outers, inners) = (locks(10), locks(10));
    silent(|| {
        for (outer, inner) in outers.iter().zip(&inners) {
            for inner in [&Mutex::new(()), inner] {
                drop((outer.lock(), inner.lock()));
            }
        }
        drop((inners[3].lock(), outers[4].lock()));
    });
    reported(Kind::LockOrder, || drop((inners[6].lock(), outers[6].lock())));
}

#[test]
fn a_new_lock_remembers_a_new_outer_one_whatever_becomes_of_its_siblings() {
    let (outer, inner, other) = (Mutex::new(()).named("outer"), Mutex::new(()), Mutex::new(()));
    silent(|| {
        let sibling = Mutex::new(());
        for lock in [&sibling, &inner] {
            drop((outer.lock(), lock.lock()));
        }
        elsewhere(|| drop((sibling.lock(), inner.lock())));
        drop(sibling);
        for _ in 0..100 {
            drop((Mutex::new(()).lock(), inner.lock(), other.lock()));
        }
    });
    let report = reported(Kind::LockOrder, || drop((other.lock(), outer.lock())));
    assert!(report.contains("`outer` is taken here"), "{report}");
}

#[test]
fn each_of_many_pairs_is_remembered_however_often_it_came() {
    let accounts = locks(150);
    silent(|| {
        for round in 0..3 {
            // Each thread starts with an empty cache, so the graph gets every pair again.
            let pairs = (0..149).map(|low| (low * 7 + round) % 149).map(|low| (&accounts[low], &accounts[149]));
            elsewhere(|| pairs.for_each(|(low, high)| drop((low.lock(), high.lock()))));
            drop((accounts[149].lock(), Mutex::new(()).lock()));
        }
    });
    for low in &accounts[..149] {
        reported(Kind::LockOrder, || drop((accounts[149].lock(), low.lock())));
    }
}

#[test]
fn a_new_rwlock_remembers_its_first_write() {
    reported(Kind::LockOrder, || {
        let config = RwLock::new(());
        elsewhere(|| drop(config.write())); // cited
        drop((config.read(), config.read())); // cited
    });
}

#[test]
fn a_gate_that_is_missing_once_is_noticed_among_thousands_of_sets() {
    let ([gate, a, b], others) = ([(); 3].map(|()| Mutex::new(())), locks(2_000));
    silent(|| {
        for other in &others[1..] {
            drop((gate.lock(), other.lock(), a.lock(), b.lock()));
        }
        drop((gate.lock(), b.lock(), a.lock()));
        // The pairs of this lock are well known too.
        for other in &others[2..20] {
            drop((gate.lock(), others[1].lock(), other.lock(), a.lock(), b.lock()));
        }
    });
    reported(Kind::LockOrder, || drop((others[1].lock(), a.lock(), b.lock())));
}

#[test]
#[ignore = "long"]
fn a_search_that_runs_out_of_its_budget_says_so() {
    let run = apart(&[], || {
        // Each step of the chain can be made under either of two gates, and both ends need one more, the same.
        let (chain, gates, last_gate) = (locks(26), locks(50), Mutex::new(()));
        drop((last_gate.lock(), chain[0].lock(), chain[1].lock()));
        for step in 1..24 {
            for gate in &gates[2 * step..2 * step + 2] {
                drop((gate.lock(), chain[step].lock(), chain[step + 1].lock()));
            }
        }
        drop((last_gate.lock(), chain[24].lock(), chain[25].lock()));
        drop((chain[25].lock(), chain[0].lock()));
    });
    assert!(run.status.success(), "{run}");
    run.assert_prints(&["warning[obligo::lock-order]: obligo cannot tell whether", "gave up"]);
}
