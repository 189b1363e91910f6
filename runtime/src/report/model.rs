//! A report as plain data.

use super::Kind;
use std::fmt;

/// A violation: what went wrong, in which threads, at which lines, and how to mend it.
///
/// `Display` and `Debug` both give the report as text, without colour, so `unwrap()` prints it in full.
///
/// ```
/// let report = obligo::check(|| {
///     let lock = obligo::sync::Mutex::new(()).named("lock");
///     let _both = (lock.lock(), lock.lock());
/// })
/// .unwrap_err();
/// assert!(report.to_string().starts_with("error[obligo::deadlock]: "));
/// ```
#[derive(Clone)]
pub struct Report(pub(crate) Box<Body>);

#[derive(Clone, Debug)]
pub(crate) struct Body {
    pub kind: Kind,
    pub severity: Severity,
    /// It is an inversion whose halves could not have overlapped in this run, and is not denied.
    pub is_latent: bool,
    /// One sentence, without the `error[obligo::KIND]: ` in front.
    pub headline: String,
    pub primary: Option<Label>,
    pub notes: Vec<Note>,
    /// One row per thread, offender first. Views group the identical ones.
    pub threads: Vec<ThreadRow>,
    /// The wait-for graph.
    pub edges: Vec<Edge>,
    pub help: Vec<String>,
    /// The test that failed, where there is one.
    pub test: Option<String>,
    pub trace: Option<Trace>,
    /// Set by the explorer, whose trace is also printed as a table.
    pub schedule: Option<Schedule>,
}

impl Body {
    /// Under `OBLIGO_ON_VIOLATION=warn` a broken rule is printed as a warning, and fails `cargo obligo` all the same.
    pub fn fails_run(&self) -> bool {
        self.severity == Severity::Error || !(self.is_latent || self.kind == Kind::Stalled)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
}

/// A place in the user's code. The column counts characters from 1, and is 0 where unknown.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Label {
    pub place: Place,
    pub text: String,
    /// The user's lines that led to `place`, innermost first.
    pub callers: Vec<Caller>,
}

/// A call on the way to a cited line.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Caller {
    pub place: Place,
    /// The function that is called there. A closure has no name.
    pub callee: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Note {
    pub text: String,
    pub labels: Vec<Label>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ThreadRow {
    pub name: String,
    /// Such as `running` or `waiting on ready`.
    pub state: String,
    /// Where it waits.
    pub place: Option<Place>,
    /// The async calls that led there, innermost first.
    pub callers: Vec<Place>,
    pub holds: Vec<String>,
    pub balances: Vec<Balance>,
    pub is_task: bool,
    /// Where a task was spawned.
    pub spawned: Option<Place>,
    /// Unresolved until a view needs it.
    #[cfg(feature = "monitor")]
    pub backtrace: Option<backtrace::Backtrace>,
    /// Return addresses that were read from outside the thread. They serve where it has no backtrace.
    #[cfg(feature = "monitor")]
    pub stack: Vec<usize>,
}

/// Credits when positive, obligations when negative.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Balance {
    pub condvar: String,
    pub amount: i64,
}

/// `waiter` waits for `object`, which `holder` holds or owes. With no holder, the signal is missing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Edge {
    pub waiter: String,
    pub object: String,
    pub holder: Option<String>,
    /// Part of the circle, or the missing signal, that the report is about.
    pub marked: bool,
}

/// The steps of a run, oldest first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub threads: Vec<String>,
    pub steps: Vec<Step>,
    /// How many earlier steps were left out to bound memory.
    pub omitted: u64,
}

/// One thing that a thread did, with that thread's state after it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    /// An index into [`Trace::threads`].
    pub thread: usize,
    /// Such as `lock queue` or `notify_one ready, waking consumer`.
    pub action: String,
    pub place: Option<Place>,
    /// The inferred ghost commands, such as `g_inc(ready)`.
    pub ghosts: Vec<String>,
    pub holds: Vec<String>,
    pub balances: Vec<Balance>,
    /// The gauges that this step read; the others keep their last value.
    pub gauges: Vec<GaugeReading>,
    /// Which of those gauges are streams, with their items. The gauge of a stream is 1 once it is closed.
    pub streams: Vec<StreamReading>,
    /// Where this step queues debts or takes them off a stream: the condvar's queued debts after it, as one balance.
    pub queued: Vec<Balance>,
    /// The object that the thread is blocked on after this step.
    pub awaits: Option<String>,
    /// Whether the step takes a lock, and so starts a critical section.
    pub enters: bool,
    /// At a spawn or a join: the other thread, and its balances after the step.
    pub partner: Option<(usize, Vec<Balance>)>,
    /// The threads whose wait on a condvar or at a barrier this step ends.
    pub wakes: Vec<usize>,
    /// The tracked condvar that this step drops, which cancels every thread's balance for it.
    pub cancels: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct GaugeReading {
    pub condvar: String,
    pub value: i64,
    pub shared: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StreamReading {
    pub condvar: String,
    pub items: i64,
}

/// How the explorer found a failure.
#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    /// The value for `OBLIGO_REPLAY`.
    pub token: String,
    /// How many schedules ran, the failing one included.
    pub searched: u64,
}

/// A label that says nothing yet.
impl From<Place> for Label {
    fn from(place: Place) -> Label {
        Label { place, text: String::new(), callers: Vec::new() }
    }
}

impl Place {
    /// A downloaded dependency's place starts at its package. The whole path would make every row wrap.
    pub(super) fn brief(&self) -> String {
        let whole = self.to_string();
        let registry = whole.replace('\\', "/").find("/registry/src/").map(|at| at + "/registry/src/".len());
        registry.and_then(|start| Some(whole[start..].split_once(['/', '\\'])?.1.to_owned())).unwrap_or(whole)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.column {
            0 => write!(f, "{}:{}", self.file, self.line),
            column => write!(f, "{}:{}:{column}", self.file, self.line),
        }
    }
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
        }
    }
}

impl Trace {
    /// The name of the thread with this index.
    pub fn thread(&self, index: usize) -> &str {
        self.threads.get(index).map_or("?", String::as_str)
    }

    pub fn critical_sections(&self) -> usize {
        self.steps.iter().filter(|step| step.enters).count()
    }
}

impl Label {
    pub fn new(place: impl Into<Label>, text: impl Into<String>) -> Label {
        Label { text: text.into(), ..place.into() }
    }
}

impl Caller {
    /// The start of a sentence that goes on with its place.
    pub fn text(&self) -> String {
        match &self.callee {
            Some(callee) => format!("in `{callee}`, called"),
            None => "called".to_owned(),
        }
    }
}

impl Report {
    pub(crate) fn new(kind: Kind, headline: impl Into<String>) -> Report {
        Report(Box::new(Body {
            kind,
            severity: Severity::Error,
            is_latent: false,
            headline: headline.into(),
            primary: None,
            notes: Vec::new(),
            threads: Vec::new(),
            edges: Vec::new(),
            help: Vec::new(),
            test: None,
            trace: None,
            schedule: None,
        }))
    }

    pub(crate) fn at(mut self, place: impl Into<Label>, text: impl Into<String>) -> Report {
        self.0.primary = Some(Label::new(place, text));
        self
    }

    pub(crate) fn note(mut self, text: impl Into<String>, labels: impl IntoIterator<Item = Label>) -> Report {
        self.0.notes.push(Note { text: text.into(), labels: labels.into_iter().collect() });
        self
    }

    pub(crate) fn help(mut self, text: impl Into<String>) -> Report {
        self.0.help.push(text.into());
        self
    }
}

/// Whether a report's text has a terminal's colours.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Colour {
    On,
    Off,
}
