//! What a search that found nothing has covered.

use std::fmt;

/// What an exploration that passed has covered. It displays as one sentence.
///
/// ```
/// let stats = obligo::Explorer::new().check(|| ()).unwrap();
/// assert_eq!(stats.to_string(), "explored 1 schedule: the search is complete");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stats {
    pub(super) schedules: u64,
    pub(super) states: Option<u64>,
    pub(super) coverage: Coverage,
    /// Which shard of how many, counted from 1.
    pub(super) shard: Option<(u64, u64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coverage {
    Complete,
    /// Complete, except for what fairness ruled out.
    Fair,
    OverBudget,
    Sampled,
    /// A schedule reached this limit on its steps.
    Cut(u64),
    Replayed,
    /// Complete, except for the atomics of these crates, which are no steps.
    UnseenAtomics(&'static str),
    /// Complete, except that a static's initialiser ran only in the first schedule, beside other threads.
    StaticRace,
    /// The monitor is off.
    #[cfg_attr(feature = "monitor", expect(dead_code))]
    Nothing,
}

impl Stats {
    /// How many schedules ran.
    ///
    /// ```
    /// assert_eq!(obligo::Explorer::random(20).check(|| ()).unwrap().schedules(), 20);
    /// ```
    pub fn schedules(&self) -> u64 {
        self.schedules
    }

    /// Whether they stand for all schedules that there are. It is false for a random search, a search over its budget,
    /// one shard of a search, a schedule that was cut off, a loop that was kept from spinning, a race to initialise a
    /// static, and atomics that `cargo obligo` could not swap.
    ///
    /// ```
    /// assert!(obligo::Explorer::exhaustive().check(|| ()).unwrap().is_complete());
    /// assert!(!obligo::Explorer::random(20).check(|| ()).unwrap().is_complete());
    /// ```
    pub fn is_complete(&self) -> bool {
        self.coverage == Coverage::Complete && self.shard.is_none()
    }

    /// The end of its sentence, without the count of schedules.
    #[cfg(obligo_tool)]
    pub(crate) fn conclusion(&self) -> String {
        let sentence = Stats { shard: None, ..self.clone() }.to_string();
        sentence.split_once(": ").map_or("", |(_, conclusion)| conclusion).to_owned()
    }

    /// How many different states were seen, if the search merged them by a [fingerprint](crate::Watch::fingerprint).
    ///
    /// ```
    /// assert_eq!(obligo::Explorer::new().check(|| ()).unwrap().states(), None);
    /// ```
    pub fn states(&self) -> Option<u64> {
        self.states
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "explored {}", counted(self.schedules, "schedule"))?;
        if let Some(states) = self.states {
            write!(f, " through {}", counted(states, "state"))?;
        }
        if let Some((index, count)) = self.shard {
            write!(f, " as shard {index}/{count}")?;
        }
        let whole = if self.shard.is_some() { "this shard" } else { "the search" };
        match self.coverage {
            Coverage::Complete => write!(f, ": {whole} is complete"),
            Coverage::Fair => {
                write!(f, ": {whole} covers the fair schedules only, since a loop was cut short")
            }
            Coverage::OverBudget => f.write_str(": not a proof, since there are more than the budget allows"),
            Coverage::Sampled => f.write_str(": not a proof, since they were picked at random"),
            Coverage::Cut(limit) => write!(f, ": not a proof, since one was cut off after {}", counted(limit, "step")),
            Coverage::UnseenAtomics(crates) => write!(f, ": not a proof, since the atomics of {crates} are no steps"),
            Coverage::StaticRace => f.write_str(": not a proof, since a race to initialise a static was not searched"),
            Coverage::Replayed => f.write_str(": not a proof, since only the replay token's schedule ran"),
            Coverage::Nothing => f.write_str(": the `monitor` feature is off, so the code ran once, unchecked"),
        }
    }
}

/// `1 step`, `2,000 steps`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    cfg_select! {
        feature = "monitor" => crate::report::words::counted(count, noun),
        _ => format!("{count} {noun}s"),
    }
}
