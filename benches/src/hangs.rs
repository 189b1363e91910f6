//! Which tool reports which kind of hang, found by running each on each.

use crate::contender::{self, Contender, Profile, Program};
use crate::process::{self, Outcome};
use crate::{Options, table};
use anyhow::Result;
use std::time::Duration;

/// Three times the interval at which parking_lot's detector is asked.
const LIMIT: Duration = Duration::from_secs(3);

/// How the peers word a report.
const REPORTS: [&str; 2] = ["deadlock", "found cycle"];

const OWN: [Contender; 3] = [contender::STD, contender::OBLIGO, contender::EXPLORER];
const PEERS: [Contender; 5] = [
    contender::PARKING_LOT_DETECTOR,
    contender::TRACING_MUTEX,
    contender::DELOXIDE,
    contender::LOOM,
    contender::SHUTTLE,
];

const ROWS: [(&str, &str); 9] = [
    ("Two locks crossed", "crossed-locks"),
    ("A mutex taken twice", "relock"),
    ("A write under one's own read", "read-then-write"),
    ("A join under the child's lock", "join-under-lock"),
    ("A notify before the wait", "lost-wake-up"),
    ("A receive whose sender is kept", "sender-kept"),
    ("Opposite orders that never overlap", "inversion"),
    ("A wake-up lost in rare schedules", "rare-lost-wake-up"),
    ("Correct: opposite orders under a gate", "gated-inversion"),
];

pub fn run(options: &Options) -> Result<()> {
    let programs = contender::field(options, Profile::Release, &OWN, &PEERS)?;
    table::begin("Hangs", ["Program"].into_iter().chain(programs.iter().map(|program| program.name)));
    for (title, work) in ROWS.into_iter().filter(|(title, _)| options.wants(title)) {
        let run = |program: &Program| process::run_within(LIMIT, process::command(&program.path).arg(work));
        let outcomes: Vec<Outcome> = programs.iter().map(run).collect::<Result<_>>()?;
        table::row(title, outcomes.iter().map(verdict));
    }
    Ok(())
}

fn verdict(outcome: &Outcome) -> String {
    let output = outcome.output.to_lowercase();
    if let Some((kind, _)) = output.split_once("error[obligo::").and_then(|(_, rest)| rest.split_once(']')) {
        return format!("`{kind}`");
    }
    let word = match outcome.status {
        _ if REPORTS.iter().any(|words| output.contains(words)) => "reports",
        None => "hangs",
        Some(status) if status.success() => "passes",
        Some(_) => "panics",
    };
    word.to_owned()
}
