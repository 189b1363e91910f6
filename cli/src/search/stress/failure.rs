//! A run that failed: which of its delays mattered, and how often they bring the failure back.

use super::trial::{self, Report, Trial};
use crate::search::plan::{ANY, Delay, Plan};
use crate::search::run::Subject;
use crate::search::table::number;
use anyhow::Result;
use serde_json::{Value, json};
use std::time::{Duration, Instant};

/// `--delays` makes up to this many runs.
pub const RUNS_OF_A_TOKEN: u64 = 10;

/// How long delays are left out or stretched, and how long the result is measured.
const REDUCING_TIME: Duration = Duration::from_secs(2);
const MEASURING_TIME: Duration = Duration::from_secs(1);
const LEAST_TRIES: u32 = 3;
const MOST_TRIES: u32 = 20;
/// A plan is as good as another if it fails this many times in a row.
const STREAK: u32 = 3;
const STRETCH: u32 = 3;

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
        // A run that only a timeout ends is too slow to repeat.
        if self.trial.time > REDUCING_TIME + MEASURING_TIME {
            return Ok(self);
        }
        let limit = limit.or(Some(Duration::from_secs(10)));
        let fails = |plan: &Plan| Ok(trial::run(subject, plan, limit, Report::Unwanted)?.fails_like(&self.trial));
        let plan = reduce(self.plan.clone(), &fails)?;
        let began = Instant::now();
        let mut failures = 0;
        let mut tries = 0;
        while tries < LEAST_TRIES || (tries < MOST_TRIES && began.elapsed() < MEASURING_TIME) {
            failures += u32::from(fails(&plan)?);
            tries += 1;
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
            lines.push(format!("Stress run {run} failed, and needed no delay for that."));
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
        // A task has no line, and goes by the type of its future.
        if point.line == 0 {
            lines[0] += &format!(": `{}`", point.file);
        } else {
            lines.push(format!("    --> {}:{}:{}", point.file, point.line, point.column));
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

/// Leaves out each delay that the failure can do without. Longer delays leave less to chance, so it stretches them first.
fn reduce(mut plan: Plan, fails: &dyn Fn(&Plan) -> Result<bool>) -> Result<Plan> {
    let began = Instant::now();
    let is_sure = |plan: &Plan| -> Result<bool> {
        for _ in 0..STREAK {
            if began.elapsed() > REDUCING_TIME || !fails(plan)? {
                return Ok(false);
            }
        }
        Ok(true)
    };
    let stretch = |delay: &Delay| Delay { microseconds: delay.microseconds.saturating_mul(STRETCH), ..*delay };
    let stretched = Plan(plan.0.iter().map(stretch).collect());
    if !plan.0.is_empty() && is_sure(&stretched)? {
        plan = stretched;
    }
    for index in (0..plan.0.len()).rev() {
        let mut smaller = plan.clone();
        smaller.0.remove(index);
        if is_sure(&smaller)? {
            plan = smaller;
        }
    }
    Ok(plan)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_delays_that_the_failure_needs_are_kept() {
        let plan: Plan = "d1-1.1.1.100-2.1.1.100-3.1.1.100-4.1.1.100".parse().unwrap();
        let has = |plan: &Plan, point: u32| plan.0.iter().any(|delay| delay.spot.point == point);
        let reduced = reduce(plan, &|plan| Ok(has(plan, 2) && has(plan, 4))).unwrap();
        assert_eq!(reduced.to_string(), "d1-2.1.1.300-4.1.1.300");
    }
}
