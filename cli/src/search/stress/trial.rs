//! One stress run.

use super::log::Log;
use crate::search::plan::Plan;
use crate::search::run::{self, Ending, Run, Subject};
use anyhow::{Context, Result};
use std::fs::File;
use std::time::{Duration, Instant};

/// How long a run may go on after its own timeout should have ended it.
const GRACE: Duration = Duration::from_secs(5);
/// What a run has printed by then is shown, since it may be a `stalled` warning of a run that never ends.
const SHOW_AFTER: Duration = Duration::from_secs(13);

/// Whether anybody will read the run's report. Resolving its backtraces takes longer than most runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Report {
    Wanted,
    Unwanted,
}

pub struct Trial {
    pub run: Run,
    pub ending: Ending,
    pub log: Log,
    /// The delays that it came to.
    pub applied: Plan,
    pub time: Duration,
}

/// `limit` holds unless the user has set a timeout.
pub fn run(subject: &Subject, plan: &Plan, limit: Option<Duration>, report: Report) -> Result<Trial> {
    let (run, mut command) = subject.prepare()?;
    let output = File::options().append(true).create(true).open(run.folder().join("output"))?;
    command.stdout(output.try_clone()?).stderr(output);
    command.env("OBLIGO_STRESS_LOG", run.folder().join("log")).env("OBLIGO_STRESS_PLAN", plan.for_runtime());
    if crate::settings::exported("OBLIGO_EXPLORE").is_some_and(|value| value == "1") {
        command.env_remove("OBLIGO_EXPLORE").env("OBLIGO_WAS_SIMULATED", "1");
    }
    if report == Report::Unwanted {
        command.env_remove("OBLIGO_WORKSPACE").env_remove("OBLIGO_REPORT_DIR").env("RUST_BACKTRACE", "0");
    }
    let has_timeout =
        ["OBLIGO_TIMEOUT", "OBLIGO_PACKAGE_TIMEOUTS"].into_iter().any(|name| crate::settings::exported(name).is_some());
    let limit = limit.filter(|_| !has_timeout || subject.test.is_none());
    if let Some(limit) = limit
        && !has_timeout
    {
        command.env("OBLIGO_TIMEOUT", format!("{}s", limit.as_secs()));
    }

    let began = Instant::now();
    let child = command.spawn().with_context(|| format!("cannot run {}", subject.executable.display()))?;
    let mut is_shown = limit.is_some();
    let ending = run::wait(child, limit.map(|limit| limit + GRACE), |elapsed| {
        if !is_shown && elapsed > SHOW_AFTER {
            is_shown = true;
            eprint!(
                "obligo: {}: a run is taking long. So far it has printed:\n{}\n",
                subject.name(),
                output_of(&run, subject)
            );
        }
    })?;
    let time = began.elapsed();
    let log = Log::parse(&run.read("log"));
    let applied = Plan(log.applied.iter().filter_map(|&index| plan.0.get(index).copied()).collect());
    Ok(Trial { run, ending, log, applied, time })
}

fn output_of(run: &Run, subject: &Subject) -> String {
    let output = run.read("output");
    match &subject.test {
        Some(test) => run::without_listing(&output, test),
        None => output,
    }
}

impl Trial {
    pub fn has_failed(&self) -> bool {
        !self.ending.status.success()
    }

    /// The kind of its first report, if it has one.
    fn kind(&self) -> Option<String> {
        let output = self.run.read("output");
        let (kind, _) = output.split_once("error[obligo::")?.1.split_once(']')?;
        Some(kind.to_owned())
    }

    pub fn fails_like(&self, other: &Trial) -> bool {
        self.has_failed() && self.kind() == other.kind()
    }

    pub fn output(&self, subject: &Subject) -> String {
        let mut output = output_of(&self.run, subject);
        match self.ending.killed_after {
            Some(limit) => {
                output += &format!("\nerror: the run was still going after {} s, and was ended\n", limit.as_secs())
            }
            None if self.ending.status.code().is_none() => {
                output += &format!("\nerror: the run ended with {}\n", self.ending.status)
            }
            None => {}
        }
        output
    }
}
