//! The command line. obligo's flags may stand anywhere before `--`; every other word is cargo's.

use crate::search::{Budget, Delays, Mode};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use obligo::Kind;
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

const PASSED_ON: &str =
    "All other arguments go to cargo: -p, --workspace, --release, --features, filters, -- and so on.";

/// Checks a crate and all its dependencies for deadlocks, without editing a line
#[derive(Parser)]
#[command(name = "cargo-obligo", bin_name = "cargo obligo", version, disable_help_subcommand = true)]
enum Cli {
    /// Run `cargo test`, with a report in place of each hang
    #[command(after_help = PASSED_ON, override_usage = "cargo obligo test [OPTIONS] [CARGO ARGUMENTS]...")]
    Test(TestOptions),
    /// Run `cargo run`, with a report in place of a hang
    #[command(after_help = PASSED_ON, override_usage = "cargo obligo run [OPTIONS] [CARGO ARGUMENTS]...")]
    Run(Options),
    /// Build checked programs to run elsewhere; the OBLIGO_* variables steer them there
    #[command(after_help = PASSED_ON, override_usage = "cargo obligo build [CARGO ARGUMENTS]...")]
    Build,
    /// Run the tests with cargo-nextest
    #[command(subcommand)]
    Nextest(Nextest),
    /// Explain a kind of report, or list the kinds
    Explain {
        /// The name in `error[obligo::KIND]`
        kind: Option<String>,
    },
}

#[derive(Subcommand)]
enum Nextest {
    /// Run `cargo nextest run`, with a report in place of each hang
    #[command(after_help = PASSED_ON, override_usage = "cargo obligo nextest run [OPTIONS] [NEXTEST ARGUMENTS]...")]
    Run(TestOptions),
}

#[derive(Args)]
struct TestOptions {
    #[command(flatten)]
    options: Options,
    /// Simulate each test under many schedules, and stress those that cannot be simulated
    #[arg(long, help_heading = "Exploring")]
    explore: bool,
}

#[derive(Args, Default)]
pub struct Options {
    /// What a broken rule does; a thread that is really stuck always fails [default: panic]
    #[arg(long, value_name = "ACTION")]
    pub on_violation: Option<OnViolation>,
    /// Make the warnings of this kind errors: lock-order, stalled
    #[arg(long, value_name = "KIND", value_delimiter = ',', value_parser = kind)]
    pub deny: Vec<Kind>,
    /// Fail a test, or a wait outside tests, that takes longer: 500ms, 5s, 2m
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub timeout: Option<Duration>,
    /// Leave a JSON file and an HTML page here for each failure
    #[arg(long, value_name = "DIR")]
    pub report_dir: Option<PathBuf>,
    /// Follow each step of the run
    #[arg(long, value_name = "MODE")]
    pub trace: Option<Trace>,
    /// Print each finding as a GitHub Actions annotation too
    #[arg(long)]
    pub github_annotations: bool,
    /// Run only the schedule that a report named
    #[arg(long, value_name = "TOKEN", help_heading = "Exploring")]
    pub replay: Option<String>,
    /// Run on real threads again and again, with delays: for 500 runs, or for 10s
    #[arg(long, value_name = "RUNS|DURATION", help_heading = "Exploring")]
    pub stress: Option<Option<Budget>>,
    /// Run with the delays that a stress run's report named
    #[arg(long, value_name = "TOKEN", conflicts_with = "replay", help_heading = "Exploring")]
    pub delays: Option<Delays>,
    /// Search part K of N of the schedules or runs
    #[arg(long, value_name = "K/N", value_parser = shard, help_heading = "Exploring")]
    pub shard: Option<String>,
    /// How many cores each search uses: a number, or `all`
    #[arg(long, value_name = "N", value_parser = jobs, help_heading = "Exploring")]
    pub explore_jobs: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OnViolation {
    /// Fail the test
    Panic,
    /// End the process
    Abort,
    /// Report and go on, to survey a whole suite in one run
    Warn,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Trace {
    /// Print each step, with the thread's ledger after it
    Ledger,
    /// Only record the steps, for the pages in --report-dir
    Record,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runner {
    Test,
    Run,
    Build,
    Nextest,
}

impl Runner {
    pub fn words(self) -> &'static [&'static str] {
        match self {
            Runner::Test => &["test"],
            Runner::Run => &["run"],
            Runner::Build => &["build"],
            Runner::Nextest => &["nextest", "run"],
        }
    }
}

pub enum Request {
    Check(Box<Job>),
    Explain(Option<String>),
}

pub struct Job {
    pub runner: Runner,
    pub options: Options,
    pub explore: bool,
    pub for_cargo: Vec<OsString>,
}

impl Job {
    pub fn search(&self) -> Option<Mode> {
        let budget = self.options.stress.flatten().unwrap_or(Budget::Default);
        match &self.options.delays {
            Some(delays) => Some(Mode::Delays(delays.clone(), budget)),
            None if self.explore => Some(Mode::Explore(budget)),
            None => self.options.stress.map(|_| Mode::Stress(budget)),
        }
    }
}

/// Ends the process on a mistake, and after `--help` or `--version`.
pub fn parse(words: Vec<OsString>) -> Request {
    let (ours, for_cargo) = divide(words);
    let job = match Cli::parse_from(ours) {
        Cli::Test(TestOptions { options, explore }) => Job { runner: Runner::Test, options, explore, for_cargo },
        Cli::Nextest(Nextest::Run(TestOptions { options, explore })) => {
            Job { runner: Runner::Nextest, options, explore, for_cargo }
        }
        Cli::Run(options) => Job { runner: Runner::Run, options, explore: false, for_cargo },
        Cli::Build => Job { runner: Runner::Build, options: Options::default(), explore: false, for_cargo },
        Cli::Explain { kind } => return Request::Explain(kind),
    };
    Request::Check(Box::new(job))
}

/// The words for clap, with the program's name in front, and the words for cargo.
fn divide(words: Vec<OsString>) -> (Vec<OsString>, Vec<OsString>) {
    let mut ours = vec!["cargo-obligo".into()];
    let runner = [Runner::Test, Runner::Run, Runner::Build, Runner::Nextest]
        .into_iter()
        .find(|runner| words.get(..runner.words().len()).is_some_and(|start| start == runner.words()));
    let mut words = words.into_iter().peekable();
    let Some(runner) = runner else {
        ours.extend(words);
        return (ours, Vec::new());
    };
    ours.extend(words.by_ref().take(runner.words().len()));

    // `test` has every flag, so one that does not suit `run` is refused by us, in our words.
    let mut cli = Cli::command();
    cli.build();
    let flags = cli.find_subcommand("test").expect("`test` is a subcommand");
    let mut for_cargo = Vec::new();
    while let Some(word) = words.next() {
        let text = word.to_string_lossy().into_owned();
        let long = text.strip_prefix("--").and_then(|rest| rest.split('=').next());
        match flags.get_arguments().find(|flag| long.is_some() && flag.get_long() == long) {
            Some(flag) => {
                ours.push(word);
                // The value of `--stress` may be left out, and no test's name starts with a digit.
                let is_value = |next: &OsString| {
                    long != Some("stress") || next.as_encoded_bytes().first().is_some_and(u8::is_ascii_digit)
                };
                if flag.get_action().takes_values() && !text.contains('=') {
                    ours.extend(words.next_if(is_value));
                }
            }
            None if text == "-h" => ours.push(word),
            None => {
                for_cargo.push(word);
                if text == "--" {
                    for_cargo.extend(words.by_ref());
                }
            }
        }
    }
    (ours, for_cargo)
}

fn kind(text: &str) -> Result<Kind, String> {
    text.trim().parse()
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let parsed = humantime::parse_duration(text).ok().filter(|span| !span.is_zero());
    parsed.ok_or("expected a duration above zero with its unit, such as 500ms, 5s or 2m")
}

fn shard(text: &str) -> Result<String, &'static str> {
    if let Some((part, count)) = text.split_once('/')
        && let Ok(part) = part.parse::<u32>()
        && let Ok(count) = count.parse()
        && (1..=count).contains(&part)
    {
        return Ok(text.to_owned());
    }
    Err("expected K/N with K from 1 to N, such as 2/4")
}

fn jobs(text: &str) -> Result<String, &'static str> {
    let valid = text == "all" || text.parse::<NonZeroUsize>().is_ok();
    if valid { Ok(text.to_owned()) } else { Err("expected a number above zero, or `all`") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn job(line: &str) -> Job {
        match parse(line.split(' ').map(OsString::from).collect()) {
            Request::Check(job) => *job,
            Request::Explain(_) => panic!("`{line}` is not a check"),
        }
    }

    #[test]
    fn our_flags_are_picked_from_among_cargos() {
        let job = job("nextest run -p pool --timeout 2s --jobs 1 --shard=1/2 filter --explore --release");
        assert_eq!(job.runner, Runner::Nextest);
        assert_eq!(job.options.timeout, Some(Duration::from_secs(2)));
        assert_eq!(job.options.shard.as_deref(), Some("1/2"));
        assert!(job.explore);
        assert_eq!(job.for_cargo, ["-p", "pool", "--jobs", "1", "filter", "--release"]);
    }

    #[test]
    fn kinds_are_denied_one_by_one_or_in_a_list() {
        let job = job("test --deny lock-order filter --deny=stalled,obligo::livelock");
        assert_eq!(job.options.deny, [Kind::LockOrder, Kind::Stalled, Kind::Livelock]);
        assert_eq!(job.for_cargo, ["filter"]);
    }

    #[test]
    fn stress_takes_a_budget_but_not_a_filter() {
        assert_eq!(job("run --stress 500 --release").options.stress, Some(Some(Budget::Runs(500))));
        let job = job("test --stress pool");
        assert_eq!(job.options.stress, Some(None));
        assert_eq!(job.for_cargo, ["pool"]);
    }

    #[test]
    fn words_after_the_dashes_are_never_ours() {
        let job = job("run -- --timeout 2s --help");
        assert_eq!(job.options.timeout, None);
        assert_eq!(job.for_cargo, ["--", "--timeout", "2s", "--help"]);
    }
}
