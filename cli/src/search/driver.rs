//! Chooses the search for one test or program, and words its verdict.

use super::options::{Budget, Mode, Options};
use super::run::{Run, Subject};
use super::simulation::{self, Simulated, Verdict};
use super::stress::{self, Limits, Outcome};
use super::table::{self, Row, Search, counted, number};
use crate::process;
use anyhow::{Context, Result};
use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// What a test may cost by default, its simulation included. The rest of 10 s is for the last runs to end.
const DEFAULT_TIME: Duration = Duration::from_millis(8500);
const LEAST_TIME: Duration = Duration::from_millis(1500);
const DEFAULT_RUNS: u64 = 1000;
/// After a simulation that passed in part.
const FOLLOW_UP_RUNS: u64 = 100;
/// A test that spins in every schedule and takes this long on real threads spins there too.
const LIVELOCK_LIMIT: Duration = Duration::from_secs(10);

/// The end of a search.
struct Answer {
    search: Search,
    result: String,
    is_complete: bool,
    /// What the test printed, with any report.
    output: String,
    /// `None` if it passed.
    failure: Option<Failure>,
}

enum Failure {
    Simulated,
    /// With the exit status of the run.
    Stressed(ExitCode),
}

/// `words` are the executable, the test's name, and for `#[should_panic]` the text that it expects.
pub fn search_test(words: &[OsString]) -> Result<ExitCode> {
    let options = Options::inherited()?;
    let [executable, name, expected @ ..] = words else { anyhow::bail!("expected an executable and a test") };
    let subject = Subject::test(executable.into(), name.to_string_lossy().into_owned(), options.folder.clone());
    let expected = expected.first().map(|text| text.to_string_lossy());
    let answer = search(&options, &subject, expected.as_deref())?;

    // What the test's own thread is to do, so that libtest comes to our verdict.
    let word = match (&answer.failure, expected.is_some()) {
        (None, false) | (Some(Failure::Stressed(_)), true) => "return",
        (None, true) => "run",
        (Some(_), _) => "unwind",
    };
    write!(io::stdout(), "{word}\n{}: {}\n{}", answer.search.name(), answer.result, answer.output)?;
    let Answer { search, result, is_complete, .. } = answer;
    table::add(&options.folder, &Row { search, test: subject.name(), result, is_complete })?;
    Ok(ExitCode::SUCCESS)
}

/// `words` are the executable and its arguments.
pub fn search_program(words: &[OsString]) -> Result<ExitCode> {
    let options = Options::inherited()?;
    let (executable, arguments) = words.split_first().context("expected an executable")?;
    let folder = options.folder.clone();
    let subject = Subject { executable: executable.into(), arguments: arguments.to_vec(), test: None, folder };
    let answer = search(&options, &subject, None)?;
    let line = format!("obligo: {}: {}: {}\n", subject.name(), answer.search.name(), answer.result);
    match answer.failure {
        Some(Failure::Stressed(status)) => {
            eprint!("{}{line}", answer.output);
            Ok(status)
        }
        _ => {
            io::stdout().write_all(answer.output.as_bytes())?;
            eprint!("{line}");
            Ok(ExitCode::SUCCESS)
        }
    }
}

fn search(options: &Options, subject: &Subject, expected: Option<&str>) -> Result<Answer> {
    match &options.mode {
        Mode::Explore(budget) => explore(options, subject, *budget, expected),
        Mode::Stress(budget) => stressed(options, subject, stress::search(subject, limits(*budget, DEFAULT_TIME))?, ""),
        Mode::Delays(plan, budget) => {
            let budget = if *budget == Budget::Default { Budget::Runs(stress::RUNS_OF_A_TOKEN) } else { *budget };
            stressed(options, subject, stress::repeat(subject, plan, limits(budget, DEFAULT_TIME))?, "")
        }
    }
}

fn limits(budget: Budget, default_time: Duration) -> Limits {
    let endless = Limits { runs: u64::MAX, time: Duration::MAX, needs_two_threads: false, first_run: None };
    match budget {
        Budget::Default => Limits { runs: DEFAULT_RUNS, time: default_time, needs_two_threads: true, ..endless },
        Budget::Runs(runs) => Limits { runs, ..endless },
        Budget::Time(time) => Limits { time, ..endless },
    }
}

fn explore(options: &Options, subject: &Subject, budget: Budget, expected: Option<&str>) -> Result<Answer> {
    let began = Instant::now();
    let simulated = simulation::simulate(subject)?;
    let mut limits = limits(budget, DEFAULT_TIME.saturating_sub(began.elapsed()).max(LEAST_TIME));
    let has_failed = matches!(simulated.verdict, Verdict::Failed | Verdict::Doubtful);
    let why = match (simulated.verdict, expected) {
        (_, Some(text)) if has_failed && simulated.run.read("output").contains(text) => {
            simulated.run.drop_findings();
            return failed_schedule(&simulated, "panics as expected");
        }
        (Verdict::Unsuited, _) => format!("not simulated, since {}", simulated.detail),
        (_, Some(_)) => "the simulation did not find its panic".to_owned(),
        (Verdict::Failed, None) => return failed_schedule(&simulated, "fails"),
        (Verdict::Passed, None) => return passed_schedules(&simulated),
        (Verdict::PassedInPart, None) => {
            if budget == Budget::Default {
                limits.runs = FOLLOW_UP_RUNS;
            }
            format!("before that, the simulation {}", simulated.coverage())
        }
        (Verdict::Doubtful, None) => {
            limits.first_run = (simulated.detail == "livelock").then_some(LIVELOCK_LIMIT);
            format!("not simulated, since the simulation alone may have caused its `{}`", simulated.detail)
        }
    };
    if simulation::is_replay() {
        limits.runs = 1;
    }
    match stress::search(subject, limits)? {
        // The schedule says more than the run does.
        Outcome::Failed(failure)
            if failure.number == 1 && simulated.verdict == Verdict::Doubtful && expected.is_none() =>
        {
            failed_schedule(&simulated, "fails")
        }
        outcome => stressed(options, subject, outcome, &format!("; {why}")),
    }
}

fn passed_schedules(simulated: &Simulated) -> Result<Answer> {
    let is_complete = simulated.is_complete() && super::options::shard().is_none();
    eprint!("{}", simulated.warnings()?);
    simulated.run.publish(|_| {})?;
    let output = simulated.run.read("output");
    Ok(Answer { search: Search::Simulated, result: simulated.coverage(), is_complete, output, failure: None })
}

fn failed_schedule(simulated: &Simulated, verb: &str) -> Result<Answer> {
    simulated.run.publish(|_| {})?;
    Ok(Answer {
        search: Search::Simulated,
        result: format!("a schedule {verb} ({}), after {}", simulated.detail, counted(simulated.schedules, "schedule")),
        is_complete: false,
        output: simulated.run.read("output"),
        failure: Some(Failure::Simulated),
    })
}

/// Returns what is left to show under the harness's capture, which must not hide a warning.
fn publish_pass(run: &Run, output: String) -> Result<String> {
    run.publish(|_| {})?;
    if run.has_findings() {
        eprint!("{output}");
        return Ok(String::new());
    }
    Ok(output)
}

fn stressed(options: &Options, subject: &Subject, outcome: Outcome, why: &str) -> Result<Answer> {
    match outcome {
        Outcome::Passed(pass) => {
            let result = format!("{} passed{}{why}", counted(pass.runs, "run"), pass.remark);
            let output = publish_pass(&pass.shown.run, pass.shown.output(subject))?;
            Ok(Answer { search: Search::Stressed, result, is_complete: false, output, failure: None })
        }
        Outcome::Failed(failure) => {
            let command = options.command(&failure.plan, subject.test.as_deref());
            let account = failure.account(&command);
            failure.trial.run.publish(|report| {
                let text = format!("{}\n\n{account}", report["text"].as_str().unwrap_or_default().trim_end());
                report["text"] = text.into();
                report["stress"] = failure.json(&command);
            })?;
            let status = failure.trial.ending.status;
            Ok(Answer {
                search: Search::Stressed,
                result: format!("run {} failed{why}", number(failure.number)),
                is_complete: false,
                output: format!("{}\n\n{account}\n", failure.trial.output(subject).trim_end()),
                failure: Some(Failure::Stressed(process::exit_code(status))),
            })
        }
    }
}
