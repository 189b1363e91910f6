//! The `OBLIGO_*` variables, read once.

use std::ffi::OsString;
use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

/// Whether `cargo obligo` built this runtime. Then code that was written for std runs on it, and is never unwound.
pub(crate) const UNDER_TOOL: bool = cfg!(obligo_tool);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnViolation {
    Panic,
    Abort,
    Warn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tracing {
    Off,
    Record,
    Ledger,
}

/// Part `index` of `count`, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    pub const WHOLE: Shard = Shard { index: 0, count: 1 };
}

#[derive(Debug)]
pub(crate) struct Config {
    pub on_violation: OnViolation,
    pub timeout: Option<Duration>,
    pub stall_after: Duration,
    pub allowed: Vec<Vec<String>>,
    /// The kinds of warning that are errors.
    pub denied: Vec<String>,
    pub tracing: Tracing,
    pub report_dir: Option<PathBuf>,
    pub summary_dir: Option<PathBuf>,
    pub backtraces: bool,
    pub is_stress_run: bool,
    pub explore: bool,
    pub replay: Option<String>,
    pub shard: Shard,
    pub jobs: Option<NonZeroUsize>,
}

/// The settings of this process. A bad value ends it: no verdict could be trusted, and the caller may be an allocator,
/// which must not unwind.
pub(crate) fn get() -> &'static Config {
    static CONFIG: OnceLock<Config> = OnceLock::new();
    CONFIG.get_or_init(|| {
        Config::read(&|name| std::env::var_os(name)).unwrap_or_else(|problem| {
            let _ = writeln!(std::io::stderr(), "error[obligo::misuse]: {problem}");
            std::process::exit(2)
        })
    })
}

type Variables<'a> = &'a dyn Fn(&str) -> Option<OsString>;

impl Config {
    /// Whether each session keeps its steps, for the ledger or a page. A stress run keeps them only if asked to, since
    /// that slows its threads by far more than its delays do.
    pub fn records_steps(&self) -> bool {
        self.tracing != Tracing::Off || (self.report_dir.is_some() && !self.is_stress_run)
    }

    pub fn denies(&self, kind: &str) -> bool {
        self.denied.iter().any(|denied| denied == kind)
    }

    fn read(variables: Variables<'_>) -> Result<Config, String> {
        const DURATION: &str = "a duration above zero, such as `500ms`, `5s` or `2m`";
        let set = |name: &str| variables(name).filter(|value| !value.is_empty());
        Ok(Config {
            on_violation: parse(&set, "OBLIGO_ON_VIOLATION", "`panic`, `abort` or `warn`", |text| match text {
                "panic" => Some(OnViolation::Panic),
                "abort" => Some(OnViolation::Abort),
                "warn" => Some(OnViolation::Warn),
                _ => None,
            })?
            .unwrap_or(OnViolation::Panic),
            timeout: package_timeout(&set).or(parse(&set, "OBLIGO_TIMEOUT", DURATION, duration)?),
            stall_after: parse(&set, "OBLIGO_STALL_AFTER", DURATION, duration)?.unwrap_or(Duration::from_secs(10)),
            allowed: parse(&set, "OBLIGO_ALLOW", "lists of locks, such as `a,b;c,src/pool.rs:12`", inversions)?
                .unwrap_or_default(),
            denied: parse(&set, "OBLIGO_DENY", "`lock-order`, `stalled`, or both with a comma between", warnings)?
                .unwrap_or_default(),
            tracing: parse(&set, "OBLIGO_TRACE", "`ledger`, `record` or `off`", |text| match text {
                "ledger" => Some(Tracing::Ledger),
                "record" => Some(Tracing::Record),
                "off" => Some(Tracing::Off),
                _ => None,
            })?
            .unwrap_or(Tracing::Off),
            report_dir: set("OBLIGO_REPORT_DIR").map(PathBuf::from),
            summary_dir: set("OBLIGO_SUMMARY_DIR").map(PathBuf::from),
            backtraces: set("RUST_BACKTRACE").is_some_and(|value| value != "0") || set("OBLIGO_WORKSPACE").is_some(),
            is_stress_run: set("OBLIGO_STRESS_LOG").is_some(),
            explore: parse(&set, "OBLIGO_EXPLORE", "`1` or `0`", |text| text.parse::<u8>().ok().filter(|n| *n <= 1))?
                == Some(1),
            replay: parse(&set, "OBLIGO_REPLAY", "a replay token", |text| Some(text.to_owned()))?,
            shard: parse(&set, "OBLIGO_SHARD", "`k/n` with k from 1 to n, such as `2/4`", shard)?
                .unwrap_or(Shard::WHOLE),
            jobs: parse(&set, "OBLIGO_JOBS", "a number above zero, or `all`", |text| match text {
                "all" => Some(std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)),
                _ => text.parse().ok(),
            })?,
        })
    }
}

fn parse<T>(
    variables: Variables<'_>,
    name: &str,
    expected: &str,
    read: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>, String> {
    let Some(value) = variables(name) else { return Ok(None) };
    match value.to_str().map(str::trim).and_then(read) {
        Some(parsed) => Ok(Some(parsed)),
        None => Err(format!("{name} is {value:?}, but it must be {expected}")),
    }
}

/// The timeout in the manifest of the package that cargo runs, out of the list that `cargo obligo` passes for all.
fn package_timeout(variables: Variables<'_>) -> Option<Duration> {
    let timeouts = variables("OBLIGO_PACKAGE_TIMEOUTS")?;
    let package = variables("CARGO_PKG_NAME")?;
    let mut entries = timeouts.to_str()?.split(',').filter_map(|entry| entry.split_once('='));
    duration(entries.find(|(name, _)| package == *name)?.1)
}

fn duration(text: &str) -> Option<Duration> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_alphabetic())?);
    let seconds: f64 = match unit {
        "ms" => 0.001,
        "s" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        _ => return None,
    };
    Duration::try_from_secs_f64(number.trim().parse::<f64>().ok()? * seconds).ok().filter(|span| !span.is_zero())
}

fn shard(text: &str) -> Option<Shard> {
    let (index, count) = text.split_once('/')?;
    let index: u64 = index.trim().parse().ok()?;
    let count: u32 = count.trim().parse().ok()?;
    (1..=count.into()).contains(&index).then(|| Shard { index: index - 1, count: count.into() })
}

fn warnings(text: &str) -> Option<Vec<String>> {
    let kinds = text.split(',').map(str::trim);
    kinds.map(|kind| matches!(kind, "lock-order" | "stalled").then(|| kind.to_owned())).collect()
}

fn inversions(text: &str) -> Option<Vec<Vec<String>>> {
    let entries = text.split([';', '\n']).filter(|entry| !entry.trim().is_empty());
    let locks =
        |entry: &str| entry.split(',').map(|lock| Some(lock.trim().to_owned()).filter(|s| !s.is_empty())).collect();
    entries.map(locks).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(name: &str, value: &str) -> Result<Config, String> {
        Config::read(&|asked| (asked == name).then(|| value.into()))
    }

    #[test]
    fn good_values_are_read() {
        assert_eq!(with("OBLIGO_TIMEOUT", " 1.5 s\r").unwrap().timeout, Some(Duration::from_millis(1500)));
        assert_eq!(with("OBLIGO_SHARD", "4/4").unwrap().shard, Shard { index: 3, count: 4 });
        assert_eq!(with("OBLIGO_ALLOW", "a, b;\r\nc;").unwrap().allowed, [vec!["a", "b"], vec!["c"]]);
        assert_eq!(with("OBLIGO_ON_VIOLATION", "").unwrap().on_violation, OnViolation::Panic);
    }

    #[test]
    fn a_bad_value_is_named_with_its_variable() {
        for (name, value) in [
            ("OBLIGO_ON_VIOLATION", "ignore"),
            ("OBLIGO_TIMEOUT", "5"),
            ("OBLIGO_TIMEOUT", "-1s"),
            ("OBLIGO_STALL_AFTER", "0s"),
            ("OBLIGO_ALLOW", "a,,b"),
            ("OBLIGO_DENY", "lock-oder"),
            ("OBLIGO_TRACE", "yes"),
            ("OBLIGO_EXPLORE", "2"),
            ("OBLIGO_SHARD", "0/3"),
            ("OBLIGO_SHARD", "4/3"),
            ("OBLIGO_JOBS", "0"),
        ] {
            let problem = with(name, value).unwrap_err();
            assert!(problem.contains(name) && problem.contains(value), "{problem}");
        }
    }
}
