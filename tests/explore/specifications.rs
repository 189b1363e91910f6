//! The three specifications in `examples/`.

#![allow(dead_code, reason = "the examples' `main` functions")]

#[path = "../../examples/queue_one_wait_set.rs"]
mod one_wait_set;
#[path = "../../examples/two_buffer_pipeline.rs"]
mod pipeline;
#[path = "../../examples/queue_two_wait_sets.rs"]
mod two_wait_sets;

use crate::support::{assert_says, fails};
use obligo::{Explorer, Kind};
use one_wait_set::Notify;
use pipeline::{Pipeline, Publish};
use std::collections::BTreeSet;

/// Capacity, producers and consumers.
type Size = (usize, usize, usize);

fn all_sizes() -> impl Iterator<Item = Size> {
    (1..=3).flat_map(|capacity| (1..=4).flat_map(move |p| (1..=3).map(move |c| (capacity, p, c))))
}

fn small_sizes() -> impl Iterator<Item = Size> {
    all_sizes().filter(|(_, producers, consumers)| producers + consumers <= 4)
}

/// The specification itself, on counts of items and waiters: the fewest actions after which every thread waits.
fn shortest_hang((capacity, producers, consumers): Size) -> Option<usize> {
    let mut reached = BTreeSet::from([(0, 0, 0)]);
    for actions in 0.. {
        if reached.iter().any(|&(_, p, c)| (p, c) == (producers, consumers)) {
            return Some(actions);
        }
        let before = reached.clone();
        for &(items, p, c) in &before {
            let mut notified = vec![(p.max(1) - 1, c), (p, c.max(1) - 1)];
            notified.retain(|&waiters| waiters != (p, c) || p + c == 0);
            if p < producers && items < capacity {
                reached.extend(notified.iter().map(|&(p, c)| (items + 1, p, c)));
            } else if p < producers {
                reached.insert((items, p + 1, c));
            }
            if c < consumers && items > 0 {
                reached.extend(notified.iter().map(|&(p, c)| (items - 1, p, c)));
            } else if c < consumers {
                reached.insert((items, p, c + 1));
            }
        }
        if reached == before {
            break;
        }
    }
    None
}

fn agrees_with_the_specification(size @ (capacity, producers, consumers): Size) {
    let expected = shortest_hang(size);
    assert_eq!(expected.is_some(), 2 * capacity < producers + consumers);
    match Explorer::exhaustive().check(|| one_wait_set::queue(capacity, producers, consumers, Notify::One)) {
        Ok(stats) => assert!(stats.is_complete() && expected.is_none(), "{size:?}: {stats}"),
        Err(report) => {
            assert_eq!(
                (report.kind(), report.critical_sections()),
                (Kind::OrphanedWait, expected),
                "{size:?}: {report}"
            )
        }
    }
}

fn is_proved(body: impl Fn() + Sync) {
    let stats = Explorer::exhaustive().check(body).unwrap();
    assert!(stats.is_complete() && stats.states() > Some(2), "{stats}");
}

#[test]
fn one_wait_set_hangs_as_soon_as_its_specification_does() {
    assert_eq!((shortest_hang((1, 2, 1)), shortest_hang((3, 4, 3))), (Some(8), Some(46)));
    small_sizes().for_each(agrees_with_the_specification);
}

#[test]
fn one_wait_set_is_clean_with_notify_all() {
    small_sizes().for_each(|(capacity, p, c)| is_proved(|| one_wait_set::queue(capacity, p, c, Notify::All)));
}

#[test]
fn two_wait_sets_keep_their_invariant() {
    small_sizes().for_each(|(capacity, p, c)| is_proved(|| two_wait_sets::queue(capacity, p, c)));
}

#[test]
#[ignore = "long"]
fn the_queues_agree_with_their_specifications_at_all_36_sizes() {
    assert_eq!(all_sizes().count(), 36);
    for size @ (capacity, p, c) in all_sizes() {
        agrees_with_the_specification(size);
        is_proved(|| one_wait_set::queue(capacity, p, c, Notify::All));
        is_proved(|| two_wait_sets::queue(capacity, p, c));
    }
}

#[test]
fn the_pipeline_conserves_its_items_after_every_step() {
    for slots in [[1, 1], [2, 1], [1, 2], [2, 2]] {
        is_proved(|| Pipeline::new(&[7, 8, 9], slots, Publish::AfterWriting).run_watched());
    }
}

#[test]
fn an_index_published_early_breaks_the_invariant_and_then_the_output() {
    let report = fails(Explorer::new(), Kind::Invariant, || {
        Pipeline::new(&[7, 8, 9], [2, 2], Publish::BeforeWriting).run_watched()
    });
    assert_says(report, "conserves()");
    fails(Explorer::random(1000), Kind::Panic, || Pipeline::new(&[7, 8, 9], [2, 2], Publish::BeforeWriting).run());
}

#[obligo::test]
fn the_pipeline_runs_on_real_threads_too() {
    Pipeline::new(&Vec::from_iter(1..=100), [2, 3], Publish::AfterWriting).run_watched();
}
