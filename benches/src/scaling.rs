//! Time and memory at each tenfold step of live locks and of threads.

use crate::contender::{self, Profile, Sample, Work};
use crate::rounds::{self, Series, Spread};
use crate::{Options, table};
use anyhow::Result;
use std::time::Duration;

const LIMIT: Duration = Duration::from_secs(20);
const LOCKS: &[u64] = &[1_000, 10_000, 100_000, 1_000_000];

const ROWS: [(&str, Work, &[u64]); 7] = [
    ("Live locks", Work::new("live-locks", 10_000_000), LOCKS),
    ("Live locks under one more", Work::new("live-locks-nested", 10_000_000), LOCKS),
    ("300,000 random pairs of accounts", Work::new("random-pairs", 300_000), &[1_000, 10_000]),
    ("3,000,000 random pairs of accounts", Work::new("random-pairs", 3_000_000), &[1_000, 10_000]),
    ("300,000 times three deep, each lock one of", Work::new("three-deep", 300_000), &[64, 640]),
    ("3,000,000 times three deep, each lock one of", Work::new("three-deep", 3_000_000), &[64, 640]),
    ("Threads that share no lock", Work::new("threads", 10_000_000), &[1, 10, 100, 1_000]),
];

pub fn run(options: &Options) -> Result<()> {
    let programs = contender::field(options, Profile::Release, &[contender::STD, contender::OBLIGO], &[])?;
    table::begin("Scaling", ["Work", "std's time", "obligo over std", "std's peak memory", "obligo's peak memory"]);
    for (title, work, sizes) in ROWS.into_iter().filter(|(title, ..)| options.wants(title)) {
        for &size in sizes {
            let all = rounds::interleave(&programs, work.sized(size), options.rounds, LIMIT)?;
            let memory = |series: &Series| {
                rounds::median(series, |sample| sample.peak_bytes).map(|bytes| format!("{:.1} MB", bytes / 1e6))
            };
            let cells = [
                rounds::median(&all[0], Sample::time_each).map(rounds::duration),
                Spread::of_ratios(&all[1], &all[0], Sample::time_each).map(|ratio| ratio.to_string()),
                memory(&all[0]),
                memory(&all[1]),
            ];
            table::row(&format!("{title}: {size}"), cells.map(|cell| rounds::or_over(cell, LIMIT)));
        }
    }
    Ok(())
}
