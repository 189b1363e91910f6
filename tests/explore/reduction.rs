//! The reduced search against the one that tries every order, on random programs.

use crate::programs::{Outcome, Outcomes, Program, programs};
use crate::support::samples;
use obligo::{Explorer, Report, Stats, Watch, thread};
use std::collections::BTreeSet;

fn search(explorer: Explorer, program: &Program, reduced: bool) -> Result<(BTreeSet<Outcome>, Stats), Report> {
    let outcomes = Outcomes::default();
    let explorer = explorer.spurious_wakeups(program.spurious_wakeups).early_timeouts(program.early_timeouts);
    let stats = explorer.check(|| {
        if !reduced {
            // A program that watches an invariant is searched in every order.
            Watch::new().invariant(|| true).during(thread::yield_now);
        }
        program.start(&outcomes);
    })?;
    let mut outcomes = std::mem::take(&mut *outcomes.lock().unwrap());
    // The run that meets the watch is stopped before its first step.
    outcomes.remove(&Outcome::default());
    Ok((outcomes, stats))
}

/// Where every order is too many, what the budget reaches must still be among the reduced search's outcomes.
fn compare(count: usize, most_operations: usize, budget: u64) {
    let mut in_full = 0;
    let mut racy = 0;
    let mut schedules = [0, 0];
    for (number, program) in samples(programs(most_operations), count).enumerate() {
        let jobs = if number % 8 == 0 { 2 } else { 1 };
        let reduced = search(Explorer::exhaustive().jobs(jobs), &program, true);
        match (reduced, search(Explorer::budgeted(budget), &program, false)) {
            (Ok((found, reduced)), Ok((expected, unreduced))) => {
                assert!(found.is_superset(&expected), "{program:?} misses {:?}", expected.difference(&found));
                if unreduced.is_complete() {
                    assert_eq!(found, expected, "{program:?}");
                    in_full += 1;
                    racy += usize::from(found.len() > 1);
                    schedules = [schedules[0] + reduced.schedules(), schedules[1] + unreduced.schedules()];
                }
            }
            (Err(_), Err(_)) => {}
            (reduced, unreduced) => panic!("{program:?}: {reduced:?}, but unreduced {unreduced:?}"),
        }
    }
    println!("{in_full} of {count} compared in full, {racy} of them with several outcomes; schedules: {schedules:?}");
    assert!(in_full > count / 2 && racy > count / 4 && 2 * schedules[0] < schedules[1]);
}

#[test]
fn reduction_loses_no_outcome() {
    compare(150, 4, 500);
}

#[test]
#[ignore = "long"]
fn reduction_loses_no_outcome_of_larger_programs() {
    compare(1500, 6, 10_000);
}
