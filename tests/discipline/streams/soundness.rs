//! The discipline's theorem, with streams and travelling debts: no program gets stuck without breaking a rule first.

use std::collections::BTreeMap;

use obligo::{Explorer, Kind};
use proptest::bool::weighted;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::script::Kind::{Latch, Stream};
use super::script::{Name, Program, Step, Worker, close, post_empty};

/// The names of a program: its streams come first, and then its latches.
#[derive(Clone, Copy, Debug)]
struct Names {
    streams: usize,
    latches: usize,
}

impl Names {
    fn stream(self) -> impl Strategy<Value = Name> {
        0..self.streams
    }

    fn latch(self) -> impl Strategy<Value = Name> {
        self.streams..self.streams + self.latches
    }
}

/// Mostly a declared server's loop. Some leave after one job, wait for something else, or were not declared.
fn worker(names: Names, stream: Name) -> impl Strategy<Value = Worker> {
    let serve = prop_oneof![5 => Just(Step::Serve(stream)), 1 => Just(Step::ServeOnce(stream))];
    let detour = prop_oneof![names.latch().prop_map(Step::Await), names.stream().prop_map(Step::ServeOnce)];
    let detour = prop::option::weighted(0.15, (0..=1_usize, detour));
    (serve, detour, weighted(0.96)).prop_map(move |(serve, detour, is_declared)| {
        let mut worker = Worker { serves: vec![stream], steps: vec![serve] };
        if let Some((position, step)) = detour {
            if let Step::ServeOnce(other) = step {
                worker.serves.push(other);
            }
            worker.steps.insert(position, step);
        }
        if !is_declared {
            worker.serves.clear();
        }
        worker
    })
}

/// Mostly a job that carries the debt for `latch` and pays it. Some wait first, stop early, or come with no signal.
fn payment(names: Names, latch: Name) -> impl Strategy<Value = Vec<Step>> {
    let awaited = prop::option::weighted(0.2, names.latch());
    let cut = prop::option::weighted(0.12, 0..3_usize);
    let by_job = (names.stream(), awaited, cut, weighted(0.93)).prop_map(move |(stream, awaited, cut, notifies)| {
        let mut job = vec![Step::Accept];
        job.extend(awaited.map(Step::Await));
        job.extend(close(latch));
        job.truncate(cut.unwrap_or(usize::MAX));
        let mut steps = vec![Step::Post { stream, job, debt: Some(latch) }];
        if notifies {
            steps.push(Step::NotifyOne(stream));
        }
        steps
    });
    prop_oneof![9 => by_job, 1 => Just(close(latch))]
}

/// `steps`, or else none.
fn maybe(probability: f64, steps: Vec<Step>) -> BoxedStrategy<Vec<Step>> {
    prop::option::weighted(probability, Just(steps)).prop_map(Option::unwrap_or_default).boxed()
}

/// It posts, waits, closes and joins, in that order but for one thing that may be out of place.
fn main_steps(names: Names, workers: usize) -> impl Strategy<Value = Vec<Step>> {
    let latches = names.streams..names.streams + names.latches;
    let mut parts = vec![maybe(0.2, vec![post_empty(0), Step::NotifyOne(0)])];
    parts.extend(latches.clone().map(|latch| payment(names, latch).boxed()));
    parts.extend(latches.map(|latch| maybe(0.8, vec![Step::Await(latch)])));
    for stream in 0..names.streams {
        let weakly = vec![Step::Close(stream), Step::NotifyOne(stream)];
        parts.push(prop_oneof![6 => Just(close(stream)), 1 => maybe(0.7, weakly)].boxed());
    }
    parts.extend((0..workers).map(|worker| maybe(0.5, vec![Step::Join(worker)])));
    (parts, prop::option::weighted(0.4, any::<[Index; 2]>())).prop_map(|(mut parts, misplaced)| {
        if let Some([from, to]) = misplaced {
            let part = parts.remove(from.index(parts.len()));
            parts.insert(to.index(parts.len()), part);
        }
        parts.concat()
    })
}

fn programs() -> impl Strategy<Value = Program> {
    // The number of streams, and the stream of each worker.
    let shapes = prop_oneof![
        5 => Just((1, vec![0])),
        3 => Just((1, vec![0, 0])),
        3 => Just((2, vec![0, 1])),
        1 => Just((2, vec![1])),
    ];
    (shapes, 1..=2_usize).prop_flat_map(|((streams, served), latches)| {
        let names = Names { streams, latches };
        let stream_kinds = prop::collection::vec(select(vec![9, 9, 9, 9, 8, 4]).prop_map(Stream), streams);
        let latch_kinds = prop::collection::vec((3..=6_u32).prop_map(Latch), latches);
        let workers = Vec::from_iter(served.iter().map(|&stream| worker(names, stream)));
        (stream_kinds, latch_kinds, workers, main_steps(names, served.len())).prop_map(
            |(streams, latches, workers, main)| Program { monitors: [streams, latches].concat(), workers, main },
        )
    })
}

fn waits_for_a_job(program: &Program) -> bool {
    let is_awaited = |latch| program.main.iter().any(|step| matches!(step, Step::Await(name) if *name == latch));
    program.main.iter().any(|step| matches!(step, Step::Post { debt: Some(latch), .. } if is_awaited(*latch)))
}

fn none_gets_stuck(count: usize) {
    const RULES: [Kind; 4] = [Kind::MissingCredit, Kind::LevelOrder, Kind::UnpaidObligation, Kind::MissingSignal];
    let mut runner = TestRunner::deterministic();
    let mut verdicts = BTreeMap::<&str, usize>::new();
    for _ in 0..count {
        let program = programs().new_tree(&mut runner).unwrap().current();
        let verdict = match Explorer::exhaustive().check(|| program.run(None)) {
            Ok(stats) => {
                assert!(stats.is_complete());
                if waits_for_a_job(&program) { "passed, with a wait for a job" } else { "passed" }
            }
            Err(report) => {
                // The search ends at the first failure, and the theorem is about the other schedules as well.
                let others = (0..5).filter_map(|seed| Explorer::random(1).seed(seed).check(|| program.run(None)).err());
                for report in others.chain([report.clone()]) {
                    assert!(RULES.contains(&report.kind()), "{program:?}\n{report}");
                }
                report.kind().name()
            }
        };
        *verdicts.entry(verdict).or_default() += 1;
    }
    println!("{verdicts:?}");
    assert!(verdicts["passed, with a wait for a job"] >= count / 10 && verdicts.len() == 2 + RULES.len());
}

#[test]
fn no_program_gets_stuck_without_breaking_a_rule() {
    none_gets_stuck(120);
}

#[test]
#[ignore = "long"]
fn none_of_many_more_programs_does() {
    none_gets_stuck(2000);
}
