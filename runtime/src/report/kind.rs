//! The kinds of report.

use std::fmt;
use std::str::FromStr;

/// Declares each kind once. Its page in `explanations/` is both its rustdoc and what `cargo obligo explain` prints.
macro_rules! kinds {
    ($($variant:ident = $name:literal,)*) => {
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
            $(
                // The suite's `docs` test runs the pages' programs, and also compares what they print.
                #[cfg_attr(not(doctest), doc = include_str!(concat!("explanations/", $name, ".md")))]
                $variant,
            )*
        }

        impl Kind {
            /// Every kind: the rules of the discipline, then hangs, then what only the explorer finds, then misuse.
            ///
            /// ```
            /// assert!(obligo::Kind::ALL.contains(&obligo::Kind::Deadlock));
            /// ```
            pub const ALL: &'static [Kind] = &[$(Kind::$variant),*];

            /// The name in `error[obligo::NAME]`, which `cargo obligo explain` takes too.
            ///
            /// ```
            /// assert_eq!(obligo::Kind::OrphanedWait.name(), "orphaned-wait");
            /// ```
            pub const fn name(self) -> &'static str {
                match self {
                    $(Kind::$variant => $name,)*
                }
            }

            /// A page of Markdown: a small program that fails this way, its report, why that is a bug, and the fixes.
            ///
            /// ```
            /// assert!(obligo::Kind::Deadlock.explanation().contains("error[obligo::deadlock]"));
            /// ```
            pub const fn explanation(self) -> &'static str {
                match self {
                    $(Kind::$variant => include_str!(concat!("explanations/", $name, ".md")),)*
                }
            }
        }
    };
}

kinds! {
    MissingCredit = "missing-credit",
    NeedlessWait = "needless-wait",
    WrongMutex = "wrong-mutex",
    LevelOrder = "level-order",
    UnpaidObligation = "unpaid-obligation",
    MissingSignal = "missing-signal",
    Invariant = "invariant",
    Deadlock = "deadlock",
    OrphanedWait = "orphaned-wait",
    LockOrder = "lock-order",
    Stalled = "stalled",
    Panic = "panic",
    Livelock = "livelock",
    Misuse = "misuse",
}

impl Kind {
    pub(crate) fn is_hang(self) -> bool {
        matches!(self, Kind::Deadlock | Kind::OrphanedWait | Kind::Stalled | Kind::Livelock)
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
        let name = text.strip_prefix("obligo::").unwrap_or(text);
        if let Some(kind) = Kind::ALL.iter().find(|kind| kind.name() == name) {
            return Ok(*kind);
        }
        let names: Vec<&str> = Kind::ALL.iter().map(|kind| kind.name()).collect();
        let hint = closest(name).map(|kind| format!("did you mean `{kind}`? ")).unwrap_or_default();
        Err(format!("`{}` is not a kind of report; {hint}the kinds are {}", text.escape_debug(), names.join(", ")))
    }
}

/// The kind that `name` is a slip of the keyboard away from.
fn closest(name: &str) -> Option<Kind> {
    let name = name.to_ascii_lowercase();
    let distances = Kind::ALL.iter().map(|kind| (edit_distance(name.as_bytes(), kind.name().as_bytes()), *kind));
    distances.filter(|(distance, _)| *distance <= 2).min_by_key(|(distance, _)| *distance).map(|(_, kind)| kind)
}

fn edit_distance(from: &[u8], to: &[u8]) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for (i, a) in from.iter().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, b) in to.iter().enumerate() {
            let best = (diagonal + usize::from(a != b)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[to.len()]
}
