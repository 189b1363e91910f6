//! Instructions per operation, as callgrind counts them. Unlike times, they do not depend on the machine's load.

use crate::contender::{self, Profile, Program, Work};
use crate::{Options, process, table};
use anyhow::{Context, Result};

const OPERATIONS: u64 = 20_000;

const ROWS: [(&str, &str); 6] = [
    ("Uncontended lock and unlock", "uncontended"),
    ("Two nested locks", "nested"),
    ("`RwLock` read", "read"),
    ("Make, lock and drop a mutex", "short-lived"),
    ("Make, lock and drop under a long-lived lock", "short-lived-nested"),
    ("`notify_one` with no waiter", "notify"),
];

pub fn run(options: &Options) -> Result<()> {
    if process::run(process::command("valgrind").arg("--version")).is_err() {
        eprintln!("warning: instructions are not counted, because valgrind is not installed");
        return Ok(());
    }
    let mut programs =
        contender::field(options, Profile::Release, &[contender::STD, contender::OBLIGO_OFF, contender::OBLIGO], &[])?;
    programs.extend(contender::field(options, Profile::Debug, &[contender::STD, contender::OBLIGO], &[])?);
    table::begin("Instructions", ["Work", "std", "obligo, off", "obligo", "std, debug", "obligo, debug"]);
    for (title, work) in ROWS.into_iter().filter(|(title, _)| options.wants(title)) {
        table::row(title, programs.iter().map(|program| each(program, work)).collect::<Result<Vec<String>>>()?);
    }
    Ok(())
}

/// The difference between two runs leaves out what the process does once.
fn each(program: &Program, work: &'static str) -> Result<String> {
    let extra = total(program, Work::new(work, 2 * OPERATIONS))? - total(program, Work::new(work, OPERATIONS))?;
    Ok(format!("{:.0}", extra / OPERATIONS as f64))
}

fn total(program: &Program, work: Work) -> Result<f64> {
    let profile = process::scratch("output")?.join("callgrind.out");
    process::run(
        process::command("valgrind")
            .args(["--tool=callgrind", &format!("--callgrind-out-file={}", profile.display())])
            .arg(&program.path)
            .args(work.arguments()),
    )?;
    let profile = std::fs::read_to_string(profile)?;
    Ok(profile.lines().find_map(|line| line.strip_prefix("totals: ")).context("callgrind gave no total")?.parse()?)
}
