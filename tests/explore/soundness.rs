//! The discipline's theorem: an annotated program does not get stuck without breaking a rule first.

use crate::support::samples;
use obligo::sync::{Condvar, Mutex};
use obligo::thread::{self, ScopedJoinHandle};
use obligo::{Explorer, Kind};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use std::collections::BTreeMap;

/// Each mutex guards a number `x`, and has a condvar with the gauge `up + x` and one with the gauge `down - x`.
#[derive(Clone, Copy, Debug)]
struct Monitor {
    level: u32,
    /// For each of the two condvars: its level, its gauge at the start, and its shared credits.
    condvars: [(u32, i64, u32); 2],
}

const SLOPES: [i64; 2] = [1, -1];

/// A critical section: it may wait on a condvar, then changes `x`, and may signal the condvar that this raises.
#[derive(Clone, Copy, Debug)]
struct Section {
    thread: usize,
    monitor: usize,
    waits_on: Option<usize>,
    adds: i64,
    habits: Habits,
}

#[derive(Clone, Copy, Debug)]
struct Habits {
    place: (Index, u8),
    signals: bool,
    signals_all: bool,
    signals_inside: bool,
    /// It holds the other mutex meanwhile.
    nested: bool,
    /// Its thread is given the credits and obligations that it needs.
    declared: bool,
}

#[derive(Clone, Debug)]
struct Program {
    monitors: [Monitor; 2],
    threads: usize,
    sections: Vec<Section>,
    /// Whether each thread joins the next, and after how many of its sections.
    joins: [Option<usize>; 3],
}

fn habits() -> impl Strategy<Value = Habits> {
    let mostly = || prop::bool::weighted(0.93);
    (any::<(Index, u8)>(), mostly(), any::<[bool; 2]>(), prop::bool::weighted(0.1), mostly()).prop_map(
        |(place, signals, [signals_all, signals_inside], nested, declared)| Habits {
            place,
            signals,
            signals_all,
            signals_inside,
            nested,
            declared,
        },
    )
}

/// A section that supplies one or two items, and a section to take each. Now and then the supplier is missing.
fn exchanges() -> impl Strategy<Value = Vec<Section>> {
    let takers = prop::collection::vec((habits(), prop::bool::weighted(0.85)), 1..=2);
    let supplier = prop::option::weighted(0.93, (habits(), prop::bool::weighted(0.3)));
    (0..2_usize, select(vec![0, 0, 1]), supplier, takers).prop_map(
        |(monitor, side, supplier, takers): (_, usize, _, _)| {
            let section =
                |waits_on, items, habits| Section { thread: 0, monitor, waits_on, adds: SLOPES[side] * items, habits };
            let supply =
                supplier.map(|(habits, waits)| section(waits.then_some(1 - side), takers.len() as i64, habits));
            takers.iter().map(|&(habits, takes)| section(Some(side), -i64::from(takes), habits)).chain(supply).collect()
        },
    )
}

fn programs() -> impl Strategy<Value = Program> {
    let condvar = |starts: Vec<i64>| (3..=4_u32, select(starts), select(vec![0, 0, 0, 0, 0, 1]));
    let monitor = (select(vec![1, 1, 2, 2, 2, 5]), condvar(vec![0, 0, 1]), condvar(vec![0, 1, 2, 2]))
        .prop_map(|(level, up, down)| Monitor { level, condvars: [up, down] });
    let joins = prop::array::uniform3(prop::option::weighted(0.2, 0..3_usize));
    (prop::array::uniform2(monitor), 2..=4_usize, prop::collection::vec(exchanges(), 1..=2), joins).prop_map(
        |(monitors, threads, exchanges, joins)| {
            let mut sections = exchanges.concat();
            sections.iter_mut().for_each(|section| section.thread = section.habits.place.0.index(threads));
            sections.sort_by_key(|section| section.habits.place.1);
            Program { monitors, threads, sections, joins }
        },
    )
}

struct World<'a> {
    program: &'a Program,
    mutexes: [Mutex<i64>; 2],
    condvars: [[Condvar; 2]; 2],
}

impl World<'_> {
    fn sections(&self, thread: usize) -> impl Iterator<Item = &Section> {
        self.program.sections.iter().filter(move |section| section.thread == thread)
    }

    fn enter(&self, &Section { monitor, waits_on, adds, habits, .. }: &Section) {
        let signal = |now: bool| match &self.condvars[monitor][usize::from(adds < 0)] {
            _ if !now || !habits.signals || adds == 0 => {}
            raised if habits.signals_all => raised.notify_all(),
            raised => raised.notify_one(),
        };
        let _outer = habits.nested.then(|| self.mutexes[1 - monitor].lock());
        let mut x = self.mutexes[monitor].lock().unwrap();
        if let Some(side) = waits_on {
            let start = self.program.monitors[monitor].condvars[side].1;
            x = self.condvars[monitor][side].wait_while(x, |x| start + SLOPES[side] * *x <= 0).unwrap();
        }
        *x += adds;
        signal(habits.signals_inside);
        drop(x);
        signal(!habits.signals_inside);
    }

    fn work(&self, thread: usize, mut next: Option<ScopedJoinHandle<'_, ()>>) {
        let joins_after = self.program.joins.get(thread).copied().flatten();
        for (done, section) in self.sections(thread).map(Some).chain([None]).enumerate() {
            if let Some(next) = next.take_if(|_| joins_after == Some(done)) {
                next.join().unwrap();
            }
            section.into_iter().for_each(|section| self.enter(section));
        }
    }

    fn builder(&self, thread: usize) -> thread::Builder {
        let mut builder = thread::Builder::new();
        for (monitor, side) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let declared =
                self.sections(thread).filter(|section| section.monitor == monitor && section.habits.declared);
            let needs = |it: &Section| i64::from(it.adds == 0 && it.waits_on == Some(side)) - SLOPES[side] * it.adds;
            builder = match declared.map(needs).sum::<i64>() {
                0 => builder,
                credits @ 1.. => builder.credits(&self.condvars[monitor][side], credits as _),
                debt => builder.obligations(&self.condvars[monitor][side], -debt as _),
            };
        }
        builder
    }
}

fn run(program: &Program) {
    let mutexes = program.monitors.map(|monitor| Mutex::new(0).with_level(monitor.level));
    let condvars = program.monitors.map(|monitor| monitor.condvars.map(|(level, ..)| Condvar::new().with_level(level)));
    for (monitor, side) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let (_, start, shared) = program.monitors[monitor].condvars[side];
        condvars[monitor][side].track(&mutexes[monitor], move |x| start + SLOPES[side] * *x);
        condvars[monitor][side].share_credits(shared as _);
    }
    let world = &World { program, mutexes, condvars };
    thread::scope(|s| {
        let spawn = |next, thread| world.builder(thread).spawn_scoped(s, move || world.work(thread, next)).ok();
        world.work(0, (1..program.threads).rev().fold(None, spawn));
    });
}

fn none_gets_stuck(count: usize) {
    const RULES: [Kind; 4] = [Kind::MissingCredit, Kind::LevelOrder, Kind::UnpaidObligation, Kind::MissingSignal];
    let mut verdicts: BTreeMap<&str, usize> = BTreeMap::new();
    for program in samples(programs(), count) {
        let verdict = match Explorer::exhaustive().check(|| run(&program)) {
            Ok(stats) => {
                assert!(stats.is_complete());
                "passed"
            }
            Err(report) => {
                // The search ends at the first failure, and the theorem is about the other schedules as well.
                let others = (0..3).filter_map(|seed| Explorer::random(1).seed(seed).check(|| run(&program)).err());
                for report in others.chain([report.clone()]) {
                    assert!(RULES.contains(&report.kind()), "{program:?}\n{report}");
                }
                report.kind().name()
            }
        };
        *verdicts.entry(verdict).or_default() += 1;
    }
    println!("{verdicts:?}");
    assert!(verdicts["passed"] >= count / 10 && verdicts.len() == 1 + RULES.len());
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
