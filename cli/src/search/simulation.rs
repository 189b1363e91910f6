//! Has a fresh process explore one test. The runtime's `tool::search` is the other side.

use super::options;
use super::run::{self, Run, Subject};
use super::table::counted;
use anyhow::{Context, Result};
use serde_json::Value;
use std::collections::BTreeSet;
use std::process::Stdio;
use std::time::Duration;

const PORTABLE_LIMIT: Duration = Duration::from_secs(30);

/// From the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Passed,
    /// Real threads can do more than was searched.
    PassedInPart,
    Unsuited,
    /// The failure stands only if real threads fail too.
    Doubtful,
    Failed,
}

pub struct Simulated {
    pub verdict: Verdict,
    pub schedules: u64,
    /// What a pass means, why the test is unsuited, or the kind of the report.
    pub detail: String,
    pub run: Run,
}

/// Several jobs are as many shards. Machines may differ in their cores, so a shard of the user's is not divided again.
pub fn simulate(subject: &Subject) -> Result<Simulated> {
    let is_divisible = options::shard().is_none() && !is_replay();
    let jobs = options::jobs().filter(|_| is_divisible).unwrap_or(1);
    let mut started = Vec::new();
    for job in 1..=jobs {
        let (run, mut command) = subject.prepare()?;
        command.env("OBLIGO_SIMULATION_DIR", run.folder()).stdout(Stdio::null());
        if jobs > 1 {
            command.env("OBLIGO_SHARD", format!("{job}/{jobs}"));
        }
        started.push((run, command.spawn().with_context(|| format!("cannot run {}", subject.executable.display()))?));
    }
    // On Linux the runtime ends a schedule that blocks, by itself.
    let limit = (!cfg!(target_os = "linux") && !is_replay()).then_some(PORTABLE_LIMIT);
    let mut parts = Vec::new();
    for (run, child) in started {
        let ending = run::wait(child, limit, |_| {})?;
        let (verdict, schedules, detail) = read(&run.read("verdict"))
            .unwrap_or_else(|| (Verdict::Unsuited, 0, format!("its simulation ended with {}", ending.status)));
        parts.push(Simulated { verdict, schedules, detail, run });
    }
    let schedules = parts.iter().map(|part| part.schedules).sum();
    let weakest = parts.into_iter().rev().max_by_key(|part| (part.verdict, part.weakness()));
    Ok(Simulated { schedules, ..weakest.context("there is no job")? })
}

pub fn is_replay() -> bool {
    std::env::var_os("OBLIGO_REPLAY").is_some_and(|token| !token.is_empty())
}

fn read(text: &str) -> Option<(Verdict, u64, String)> {
    let mut lines = text.lines();
    let verdict = match lines.next()? {
        "passed" => Verdict::Passed,
        "passed-in-part" => Verdict::PassedInPart,
        "unsuited" => Verdict::Unsuited,
        "doubtful" => Verdict::Doubtful,
        "failed" => Verdict::Failed,
        _ => return None,
    };
    Some((verdict, lines.next()?.parse().ok()?, lines.next()?.to_owned()))
}

impl Simulated {
    pub fn is_complete(&self) -> bool {
        self.detail == "the search is complete"
    }

    /// Makes each different warning of the schedules a finding of the run, and returns their text.
    pub fn warnings(&self) -> Result<String> {
        let mut seen = BTreeSet::new();
        let mut text = String::new();
        for line in self.run.read("warnings").lines().collect::<BTreeSet<_>>() {
            let report: Value = serde_json::from_str(line)?;
            if seen.insert(format!("{}{}", report["kind"], report["primary"])) {
                self.run.add_finding(&format!("warning-{}.json", seen.len()), line)?;
                text += &format!("\n{}\n\n", report["text"].as_str().unwrap_or_default());
            }
        }
        Ok(text)
    }

    /// Among passes, the higher claims less.
    fn weakness(&self) -> u8 {
        if self.detail.starts_with("not a proof") { 2 } else { u8::from(!self.is_complete()) }
    }

    /// For a pass: how much was searched, and what that means.
    pub fn coverage(&self) -> String {
        let schedules = counted(self.schedules, "schedule");
        match options::shard() {
            Some(shard) => {
                let meaning = self.detail.replace("the search", "this shard");
                format!("explored {schedules} as shard {}/{}: {meaning}", shard.index + 1, shard.count)
            }
            None => format!("explored {schedules}: {}", self.detail),
        }
    }
}
