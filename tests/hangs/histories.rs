//! `lock-order` on random histories, against a brute-force search for a state in which threads are stuck.
//!
//! A history is a series of nests. Each nest runs alone on a thread of its own, takes its locks one inside another, and
//! releases them all at the end. The search knows nothing of graphs: it tries to stop the nests at such points that
//! their held locks are compatible and none of them can go on.

use std::cell::Cell;

use obligo::Kind;
use obligo::sync::RwLock;
use proptest::prelude::*;

use crate::common::{elsewhere, for_all};

#[derive(Clone, Copy, Debug)]
struct Take {
    slot: usize,
    write: bool,
    only_tries: bool,
}

#[derive(Clone, Debug)]
struct Nest {
    /// The slot whose lock is first dropped, and replaced by a new one at the same address.
    renews: Option<usize>,
    takes: Vec<Take>,
}

enum Lock {
    Mutex(obligo::sync::Mutex<()>),
    RwLock(RwLock<()>),
}

impl Lock {
    fn new(shareable: bool) -> Lock {
        if shareable { Lock::RwLock(RwLock::new(())) } else { Lock::Mutex(obligo::sync::Mutex::new(())) }
    }

    fn take(&self, take: Take) -> Box<dyn std::fmt::Debug + '_> {
        match (self, take.write, take.only_tries) {
            (Lock::Mutex(lock), _, false) => Box::new(lock.lock()),
            (Lock::Mutex(lock), _, true) => Box::new(lock.try_lock()),
            (Lock::RwLock(lock), true, false) => Box::new(lock.write()),
            (Lock::RwLock(lock), true, true) => Box::new(lock.try_write()),
            (Lock::RwLock(lock), false, false) => Box::new(lock.read()),
            (Lock::RwLock(lock), false, true) => Box::new(lock.try_read()),
        }
    }
}

/// An instance of a lock, and whether it is written.
type Claim = (usize, bool);

/// A point where a nest can be stopped.
#[derive(Debug)]
struct Stop {
    nest: usize,
    holds: Vec<Claim>,
    wants: Claim,
}

fn clash(a: Claim, b: Claim) -> bool {
    a.0 == b.0 && (a.1 || b.1)
}

/// Whether `other` keeps `stop` waiting: by what it holds, or as a writer that is queued before a read.
fn blocks(other: &Stop, stop: &Stop) -> bool {
    other.holds.iter().any(|held| clash(*held, stop.wants)) || (!stop.wants.1 && other.wants == (stop.wants.0, true))
}

/// Whether more of `stops` can be added to `state` so that every stop in it is blocked.
fn can_stick<'a>(state: &mut Vec<&'a Stop>, stops: &'a [Stop]) -> bool {
    let Some(free) = state.iter().copied().find(|stop| !state.iter().any(|other| blocks(other, stop))) else {
        return true;
    };
    stops.iter().filter(|stop| blocks(stop, free)).any(|stop| {
        let excludes = |other: &&Stop| {
            other.nest == stop.nest || other.holds.iter().any(|a| stop.holds.iter().any(|b| clash(*a, *b)))
        };
        if state.iter().any(excludes) {
            return false;
        }
        state.push(stop);
        let stuck = can_stick(state, stops);
        state.pop();
        stuck
    })
}

/// For each nest, the take that first makes a deadlock possible. The nest ends there, and that take is not kept.
fn by_brute_force(history: &[Nest], slots: usize) -> Vec<Option<usize>> {
    let (mut instances, mut stops) = (Vec::from_iter(0..slots), Vec::<Stop>::new());
    let verdicts = history.iter().enumerate().map(|(nest, Nest { renews, takes })| {
        if let Some(slot) = *renews {
            let dropped = std::mem::replace(&mut instances[slot], slots + nest);
            stops.retain(|stop| stop.wants.0 != dropped);
        }
        let claims = Vec::from_iter(takes.iter().map(|take| (instances[take.slot], take.write)));
        (0..takes.len()).filter(|index| !takes[*index].only_tries).find(|&index| {
            let stop = Stop { nest, holds: claims[..index].to_vec(), wants: claims[index] };
            let stuck = can_stick(&mut vec![&stop], &stops);
            stops.extend((!stuck).then_some(stop));
            stuck
        })
    });
    verdicts.collect()
}

/// The same from obligo. The first `shareable` slots hold an `RwLock`, and the rest a `Mutex`.
fn by_obligo(history: &[Nest], slots: usize, shareable: usize) -> Vec<Option<usize>> {
    let mut locks = Vec::from_iter((0..slots).map(|slot| Lock::new(slot < shareable)));
    let verdicts = history.iter().map(|Nest { renews, takes }| {
        if let Some(slot) = *renews {
            locks[slot] = Lock::new(slot < shareable);
        }
        elsewhere(|| {
            let taken = Cell::new(0);
            let take = |take: &Take| (locks[take.slot].take(*take), taken.update(|count| count + 1));
            let report = obligo::check(|| drop(Vec::from_iter(takes.iter().map(take)))).err()?;
            assert_eq!(report.kind(), Kind::LockOrder, "{report}");
            Some(taken.get())
        })
    });
    verdicts.collect()
}

fn nests(slots: usize, shareable: usize, depth: usize) -> impl Strategy<Value = Nest> {
    let take = (0..slots, any::<bool>(), prop::bool::weighted(0.1)).prop_map(move |(slot, write, only_tries)| Take {
        slot,
        write: write || slot >= shareable,
        only_tries,
    });
    (prop::option::weighted(0.1, 0..slots), prop::collection::vec(take, 1..=depth)).prop_map(|(renews, wishes)| {
        // A nest that blocks itself is a plain deadlock, and no matter of order.
        let mut takes: Vec<Take> = Vec::new();
        for wish in wishes {
            if !takes.iter().any(|take| clash((take.slot, take.write), (wish.slot, wish.write))) {
                takes.push(wish);
            }
        }
        Nest { renews, takes }
    })
}

fn compare(cases: u32, slots: usize, shareable: usize, depth: usize, length: usize) {
    let (inverted, nested) = (Cell::new(0), Cell::new(0));
    for_all(cases, prop::collection::vec(nests(slots, shareable, depth), 2..=length), |history| {
        let expected = by_brute_force(&history, slots);
        prop_assert_eq!(&by_obligo(&history, slots, shareable), &expected);
        inverted.update(|count| count + expected.iter().flatten().count());
        nested.update(|count| count + history.iter().filter(|nest| nest.takes.len() > 1).count());
        Ok(())
    });
    let share = inverted.get() as f64 / nested.get() as f64;
    assert!((0.02..0.8).contains(&share), "the histories are too one-sided: {share} of the nests are inverted");
}

#[test]
fn deep_nests_of_a_few_mutexes_agree_with_brute_force() {
    compare(200, 5, 0, 5, 8);
}

#[test]
fn long_histories_of_many_mutexes_agree_with_brute_force() {
    compare(40, 16, 0, 2, 60);
}

#[test]
fn reads_and_writes_agree_with_brute_force() {
    compare(300, 4, 3, 3, 8);
}

#[test]
#[ignore = "long"]
fn many_more_histories_agree_with_brute_force() {
    compare(3_000, 5, 0, 5, 10);
    compare(300, 16, 0, 3, 60);
    compare(6_000, 4, 3, 3, 8);
    compare(3_000, 6, 4, 4, 12);
}
