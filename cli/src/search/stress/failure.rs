//! A run that failed: which of its delays mattered, and how often they bring the failure back.

use super::refine::{Rerun, refine};
use super::trial::{self, Report, Trial};
use crate::search::plan::{ANY, Delay, Plan};
use crate::search::run::Subject;
use crate::search::table::number;
use anyhow::Result;
use serde_json::{Value, json};
use std::time::{Duration, Instant};

/// `--delays` makes up to this many runs.
pub const RUNS_OF_A_TOKEN: u64 = 10;

/// A run that takes longer is not repeated.
const SLOWEST_RUN: Duration = Duration::from_secs(3);
const RUN_LIMIT: Duration = Duration::from_secs(10);
const MEASURING_TIME: Duration = Duration::from_secs(1);
const LEAST_TRIES: u32 = 3;
const MOST_TRIES: u32 = 20;

pub struct Failure {
    pub number: u64,
    pub trial: Trial,
    pub plan: Plan,
    /// How many runs with `plan` failed, of how many. `None` if that was not measured.
    rate: Option<(u32, u32)>,
}

impl Failure {
    pub fn new(number: u64, trial: Trial) -> Failure {
        Failure { number, plan: trial.applied.clone(), trial, rate: None }
    }

    /// Makes the plan small and sure, as far as a few more runs can.
    pub fn examine(mut self, subject: &Subject, limit: Option<Duration>) -> Result<Failure> {
        if self.trial.time > SLOWEST_RUN {
            return Ok(self);
        }
        let limit = limit.or(Some(RUN_LIMIT));
        let mut logs = Vec::new();
        let mut rerun = |plan: &Plan| {
            let trial = trial::run(subject, plan, limit, Report::Unwanted)?;
            let has_failed = trial.fails_like(&self.trial);
            logs.push((trial.log.points.clone(), trial.log.threads.clone()));
            Ok(Rerun { has_failed, applied: trial.applied, log: trial.log })
        };
        let plan = refine(self.plan.clone(), &mut rerun)?;
        let began = Instant::now();
        let mut failures = 0;
        let mut tries = 0;
        while tries < LEAST_TRIES || (tries < MOST_TRIES && began.elapsed() < MEASURING_TIME) {
            failures += u32::from(rerun(&plan)?.has_failed);
            tries += 1;
        }
        // The plan may have delays at places that the first failure never came to.
        for (points, threads) in logs {
            self.trial.log.points.extend(points);
            for (thread, name) in threads {
                self.trial.log.threads.entry(thread).or_insert(name);
            }
        }
        self.plan = plan;
        self.rate = Some((failures, tries));
        Ok(self)
    }

    /// What follows the run's own output.
    pub fn account(&self, command: &str) -> String {
        let mut lines = Vec::new();
        let run = number(self.number);
        if self.plan.0.is_empty() {
            lines.push(format!("Stress run {run} failed, with no delay."));
        } else {
            lines.push(format!("Stress run {run} failed. The delays that mattered:"));
            for delay in &self.plan.0 {
                lines.extend(self.describe(delay));
            }
        }
        let again = if self.plan.0.is_empty() { "run it again" } else { "apply them again" };
        lines.push(match self.rate {
            Some((failures, tries)) => format!(
                "That reproduced the failure in {failures} of {tries} runs. To {again}, for up to {RUNS_OF_A_TOKEN} runs:"
            ),
            None => format!("To {again}, for up to {RUNS_OF_A_TOKEN} runs:"),
        });
        lines.push(format!("  {command}"));
        lines.join("\n") + "\n"
    }

    fn thread(&self, delay: &Delay) -> String {
        match self.trial.log.threads.get(&delay.spot.thread) {
            Some(name) => format!("`{name}`"),
            None if delay.spot.thread == ANY => "each thread".to_owned(),
            None => "the first thread".to_owned(),
        }
    }

    /// A sentence, the place, and the source line if it can be read.
    fn describe(&self, delay: &Delay) -> Vec<String> {
        let Some(point) = self.trial.log.points.get(&delay.spot.point) else { return Vec::new() };
        let visit = match delay.spot.visit {
            ANY => ", each time".to_owned(),
            1 => String::new(),
            visit => format!(", at its visit number {visit}"),
        };
        let milliseconds = f64::from(delay.microseconds) / 1000.0;
        let mut lines = vec![format!("  {milliseconds:.1} ms for {} {}{visit}", self.thread(delay), point.moment())];
        if point.line != 0 {
            lines.push(format!("    --> {}:{}:{}", point.file, point.line, point.column));
        } else if !point.file.is_empty() {
            // A task has no line, and goes by the type of its future if that is known.
            lines[0] += &format!(": `{}`", point.file);
        }
        let root = std::env::var_os("OBLIGO_WORKSPACE").unwrap_or_default();
        let source = std::fs::read_to_string(std::path::Path::new(&root).join(&point.file)).unwrap_or_default();
        if let Some(code) = source.lines().nth((point.line as usize).saturating_sub(1)) {
            lines.push(format!("     | {}", code.trim().chars().take(160).collect::<String>()));
        }
        lines.into_iter().map(|line| line.replace(char::is_control, " ")).collect()
    }

    /// The field `stress` of the run's reports.
    pub fn json(&self, command: &str) -> Value {
        let delay = |delay: &Delay| {
            let point = self.trial.log.points.get(&delay.spot.point)?;
            Some(json!({
                "thread": self.trial.log.threads.get(&delay.spot.thread),
                "microseconds": delay.microseconds,
                "moment": point.moment(),
                "place": { "file": point.file, "line": point.line, "column": point.column },
            }))
        };
        json!({
            "run": self.number,
            "delays": self.plan.0.iter().filter_map(delay).collect::<Vec<_>>(),
            "token": self.plan.to_string(),
            "command": command,
            "reproduced": self.rate.map(|(failures, tries)| json!({ "failures": failures, "runs": tries })),
        })
    }
}
