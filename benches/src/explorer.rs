//! The explorer beside loom and shuttle.

use crate::contender::{self, Profile, Program, Sample, Work};
use crate::rounds::{self, Series, Spread};
use crate::{Options, table};
use anyhow::Result;
use std::time::Duration;

const LIMIT: Duration = Duration::from_secs(30);

const RANDOM: (&str, Work) =
    ("Queue of capacity 1, 2 + 2 threads, 2 items each", Work::new("random-queue-of-two-items", 30_000));

const EXHAUSTIVE: [(&str, Work); 3] = [
    ("3 threads lock twice", Work::new("lock-twice", 1)),
    ("4 philosophers, ordered forks", Work::new("philosophers", 1)),
    ("Queue of capacity 1, 2 + 2 threads, 1 item each", Work::new("queue-of-one-item", 1)),
];

pub fn run(options: &Options) -> Result<()> {
    let programs =
        contender::field(options, Profile::Release, &[contender::EXPLORER], &[contender::SHUTTLE, contender::LOOM])?;
    let columns = |programs: &[Program]| programs.iter().map(|program| program.name).collect::<Vec<&str>>();

    // loom has no random search.
    let sampling = &programs[..programs.len().min(2)];
    table::begin("Random schedules per second", ["Program"].into_iter().chain(columns(sampling)));
    if options.wants(RANDOM.0) {
        let all = rounds::interleave(sampling, RANDOM.1, options.rounds, LIMIT)?;
        let rate = |series: &Series| Some(format!("{:.0}", 1e9 / rounds::median(series, Sample::time_each)?));
        table::row(RANDOM.0, cells(&all, rate, Sample::time_each));
    }

    table::begin("Time to exhaust all schedules", ["Program"].into_iter().chain(columns(&programs)));
    for (title, work) in EXHAUSTIVE.into_iter().filter(|(title, _)| options.wants(title)) {
        let all = rounds::interleave(&programs, work, options.rounds, LIMIT)?;
        let time = |series: &Series| {
            let time = rounds::duration(rounds::median(series, |sample| sample.nanoseconds)?);
            Some(format!("{time}, {} schedules", series[0].operations))
        };
        table::row(title, cells(&all, time, |sample| sample.nanoseconds));
    }
    Ok(())
}

/// Each contender's own figure and, for a peer, its `cost` over obligo's.
fn cells(all: &[Series], figure: impl Fn(&Series) -> Option<String>, cost: fn(&Sample) -> f64) -> Vec<String> {
    let cell = |(index, series): (usize, &Series)| {
        let ratio = Spread::of_ratios(series, &all[0], cost).filter(|_| index > 0);
        rounds::or_over(figure(series), LIMIT)
            + &ratio.map_or(String::new(), |ratio| format!("; {ratio} times as slow"))
    };
    all.iter().enumerate().map(cell).collect()
}
