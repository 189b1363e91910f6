//! The time of each kind of operation over std's, and the sizes of the types.

use crate::contender::{self, Contender, Profile, Program, Sample, Work};
use crate::rounds::{self, Series, Spread};
use crate::{Options, process, table};
use anyhow::Result;
use std::time::Duration;

const LIMIT: Duration = Duration::from_secs(20);

/// A sample of a millisecond can fall between the bursts of a busy neighbour, where one of twenty cannot.
const SHORTER: u64 = 20;
const SHORT_ROUNDS: u16 = 60;

const OWN: [Contender; 2] = [contender::STD, contender::OBLIGO];
const PEERS: [Contender; 4] =
    [contender::PARKING_LOT, contender::PARKING_LOT_DETECTOR, contender::TRACING_MUTEX, contender::DELOXIDE];

const UNCONTENDED: Work = Work::new("uncontended", 4_000_000);
const NESTED: Work = Work::new("nested", 2_000_000);

const ALONE: [(&str, Work); 7] = [
    ("Uncontended lock and unlock", UNCONTENDED),
    ("Uncontended, `RUST_BACKTRACE=1`", Work { backtraces: true, ..UNCONTENDED }),
    ("Two nested locks", NESTED),
    ("Two nested locks, `RUST_BACKTRACE=1`", Work { backtraces: true, ..NESTED }),
    ("`RwLock` read", Work::new("read", 4_000_000)),
    ("Make, lock and drop a mutex", Work::new("short-lived", 2_000_000)),
    ("Make, lock and drop under a long-lived lock", Work::new("short-lived-nested", 1_000_000)),
];

const NESTING: [(&str, Work); 7] = [
    ("Two nested locks, the outer released first", Work::new("outer-first", 2_000_000)),
    ("Hand over hand along 100 locks", Work::new("hand-over-hand", 2_000_000).sized(100)),
    ("Random pairs of 1,000 accounts, in index order", Work::new("random-pairs", 300_000).sized(1_000)),
    ("Three deep, each lock one of 64", Work::new("three-deep", 300_000).sized(64)),
    ("A new `RwLock` under a long-lived read", Work::new("new-rwlock-under-read", 1_000_000)),
    ("A new mutex under a new mutex", Work::new("new-under-new", 1_000_000)),
    ("A new mutex under a long-lived one, the outer released first", Work::new("new-outer-first", 1_000_000)),
];

const TOGETHER: [(&str, Work); 10] = [
    ("4 threads on one mutex", Work::new("contended", 4_000_000)),
    ("Condvar ping-pong", Work::new("ping-pong", 20_000)),
    ("Condvar ping-pong, 1,000 rounds", Work::new("ping-pong", 1_000)),
    ("Bounded buffer, 2 + 2 threads, fully annotated", Work::new("buffer", 200_000)),
    ("Pool of 2 workers on a stream, empty jobs", Work::new("pool", 200_000)),
    ("Pool of 2 workers, each job with a debt", Work::new("pool-with-debts", 200_000)),
    ("`sync_channel(1024)`", Work::new("channel", 2_000_000).sized(1024)),
    ("`sync_channel(16)`", Work::new("channel", 400_000).sized(16)),
    ("`sync_channel(0)`", Work::new("channel", 20_000).sized(0)),
    ("Spawn and join", Work::new("spawn", 1_000)),
];

const DEBUG: [(&str, Work); 5] = [
    ("Uncontended lock and unlock, debug", Work::new("uncontended", 500_000)),
    ("Two nested locks, debug", Work::new("nested", 250_000)),
    ("`RwLock` read, debug", Work::new("read", 500_000)),
    ("Two nested locks, the outer released first, debug", Work::new("outer-first", 250_000)),
    ("A new mutex under a long-lived one, the outer released first, debug", Work::new("new-outer-first", 250_000)),
];

pub fn run(options: &Options) -> Result<()> {
    let programs = contender::field(options, Profile::Release, &OWN, &PEERS)?;
    times(options, "Time over std's, release build", &programs, &[&ALONE[..], &NESTING, &TOGETHER].concat())?;
    fastest(options, "Fastest time over std's fastest, release build", &programs, &ALONE)?;
    if DEBUG.iter().any(|(title, _)| options.wants(title)) {
        let unoptimised = contender::field(options, Profile::Debug, &OWN, &PEERS)?;
        times(options, "Time over std's, debug build", &unoptimised, &DEBUG)?;
        fastest(options, "Fastest time over std's fastest, debug build", &unoptimised, &DEBUG)?;
    }
    if options.wants("Bytes") { sizes(&programs) } else { Ok(()) }
}

fn times(options: &Options, title: &str, programs: &[Program], rows: &[(&str, Work)]) -> Result<()> {
    table::begin(title, ["Work"].into_iter().chain(programs.iter().map(|program| program.name)));
    for &(title, work) in rows.iter().filter(|(title, _)| options.wants(title)) {
        // The peers have no channel and no stream, and spawn as std does.
        let count = if matches!(work.name, "channel" | "spawn" | "pool" | "pool-with-debts") {
            OWN.len()
        } else {
            programs.len()
        };
        let all = rounds::interleave(&programs[..count], work, options.rounds, LIMIT)?;
        let baseline = rounds::median(&all[0], Sample::time_each).map(rounds::duration);
        let ratio = |series: &Series| rounds::or_over(Spread::of_ratios(series, &all[0], Sample::time_each), LIMIT);
        let cells = [rounds::or_over(baseline, LIMIT)].into_iter().chain(all[1..].iter().map(ratio));
        table::row(title, cells.chain(std::iter::repeat_n(String::new(), programs.len() - count)));
    }
    Ok(())
}

/// What work for one thread costs when it has its core to itself.
fn fastest(options: &Options, title: &str, programs: &[Program], rows: &[(&str, Work)]) -> Result<()> {
    table::begin(title, ["Work"].into_iter().chain(programs.iter().map(|program| program.name)));
    for &(title, work) in rows.iter().filter(|(title, _)| options.wants(title)) {
        let short = Work { operations: work.operations / SHORTER, ..work };
        let all = rounds::interleave(programs, short, SHORT_ROUNDS, LIMIT)?;
        let least = |series: &Series| series.iter().map(Sample::time_each).fold(f64::INFINITY, f64::min);
        let ratios = all[1..].iter().map(|series| rounds::figure(least(series) / least(&all[0])));
        table::row(title, [rounds::duration(least(&all[0]))].into_iter().chain(ratios));
    }
    Ok(())
}

fn sizes(programs: &[Program]) -> Result<()> {
    table::begin("Bytes", ["Library", "`Mutex<()>`", "`Condvar`"]);
    for program in programs {
        let output = process::run(process::command(&program.path).arg("sizes"))?.output;
        table::row(program.name, output.lines().last().unwrap_or_default().split(' ').map(str::to_owned));
    }
    Ok(())
}
