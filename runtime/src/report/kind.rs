//! The kinds of report.

use std::fmt;
use std::str::FromStr;

/// What a [`Report`](crate::Report) is about. It displays as the name in `error[obligo::NAME]`.
///
/// ```
/// use obligo::Kind;
///
/// assert_eq!(Kind::MissingCredit.to_string(), "missing-credit");
/// assert_eq!("lock-order".parse(), Ok(Kind::LockOrder));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A wait without a credit.
    MissingCredit,
    /// A wait while the gauge is above 0.
    NeedlessWait,
    /// A wait with another mutex than the condvar is bound to.
    WrongMutex,
    /// A wait at a level that is not below all that the thread owes.
    LevelOrder,
    /// A thread ended while it owed.
    UnpaidObligation,
    /// A gauge was lifted above 0 without enough notifications.
    MissingSignal,
    /// A lock's invariant was false at a release.
    Invariant,
    /// Threads wait in a circle.
    Deadlock,
    /// No thread that could end a wait can run.
    OrphanedWait,
    /// Locks were taken in orders that could deadlock.
    LockOrder,
    /// A long wait while other threads still run.
    Stalled,
    /// A panic reached the top of an explored closure.
    Panic,
    /// An explored program spins for ever.
    Livelock,
    /// obligo itself was used wrongly.
    Misuse,
}

impl Kind {
    /// Every kind: the rules of the discipline, then hangs, then what only the explorer finds, then misuse.
    ///
    /// ```
    /// assert!(obligo::Kind::ALL.contains(&obligo::Kind::Deadlock));
    /// ```
    pub const ALL: &'static [Kind] = &[
        Kind::MissingCredit,
        Kind::NeedlessWait,
        Kind::WrongMutex,
        Kind::LevelOrder,
        Kind::UnpaidObligation,
        Kind::MissingSignal,
        Kind::Invariant,
        Kind::Deadlock,
        Kind::OrphanedWait,
        Kind::LockOrder,
        Kind::Stalled,
        Kind::Panic,
        Kind::Livelock,
        Kind::Misuse,
    ];

    /// The name in `error[obligo::NAME]`, which `cargo obligo explain` takes too.
    ///
    /// ```
    /// assert_eq!(obligo::Kind::OrphanedWait.name(), "orphaned-wait");
    /// ```
    pub const fn name(self) -> &'static str {
        match self {
            Kind::MissingCredit => "missing-credit",
            Kind::NeedlessWait => "needless-wait",
            Kind::WrongMutex => "wrong-mutex",
            Kind::LevelOrder => "level-order",
            Kind::UnpaidObligation => "unpaid-obligation",
            Kind::MissingSignal => "missing-signal",
            Kind::Invariant => "invariant",
            Kind::Deadlock => "deadlock",
            Kind::OrphanedWait => "orphaned-wait",
            Kind::LockOrder => "lock-order",
            Kind::Stalled => "stalled",
            Kind::Panic => "panic",
            Kind::Livelock => "livelock",
            Kind::Misuse => "misuse",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Takes the name, with or without `obligo::` in front. The error is a message that lists the kinds.
impl FromStr for Kind {
    type Err = String;

    fn from_str(text: &str) -> Result<Kind, String> {
        let name: &str = text.strip_prefix("obligo::").unwrap_or(text);
        if let Some(kind) = Kind::ALL.iter().find(|kind| kind.name() == name) {
            return Ok(*kind);
        }
        let names: Vec<&str> = Kind::ALL.iter().map(|kind| kind.name()).collect();
        let hint: String = closest(name).map(|kind| format!("did you mean `{kind}`? ")).unwrap_or_default();
        Err(format!("`{}` is not a kind of report; {hint}the kinds are {}", text.escape_debug(), names.join(", ")))
    }
}

/// The kind that `name` is a slip of the keyboard away from.
fn closest(name: &str) -> Option<Kind> {
    let name: String = name.to_ascii_lowercase();
    let distances = Kind::ALL.iter().map(|kind| (edit_distance(name.as_bytes(), kind.name().as_bytes()), *kind));
    distances.filter(|(distance, _)| *distance <= 2).min_by_key(|(distance, _)| *distance).map(|(_, kind)| kind)
}

fn edit_distance(from: &[u8], to: &[u8]) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for (i, a) in from.iter().enumerate() {
        let mut diagonal: usize = std::mem::replace(&mut row[0], i + 1);
        for (j, b) in to.iter().enumerate() {
            let best: usize = (diagonal + usize::from(a != b)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[to.len()]
}
