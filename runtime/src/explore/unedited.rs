//! The verdict on a test that was never written for the explorer. Such a test is not at fault if it cannot be
//! simulated, so the verdict says how far it can be trusted.

use super::explorer::Explorer;
use super::launch;
use super::stats::{Coverage, Stats};
use crate::base::Site;
use crate::report::{Kind, Report};

pub(crate) enum Verdict {
    Passed(Stats),
    /// What was searched passed, but real threads can do more: a schedule was cut off, or some atomics were no steps.
    PassedInPart(Stats),
    Failed(Report),
    /// The simulation itself may be the cause, so the report stands only if the test fails on real threads too.
    Doubtful(Report),
    /// With the reason.
    Unsuited(String),
}

impl Verdict {
    pub(super) fn of_pass(stats: Stats) -> Verdict {
        match stats.coverage {
            Coverage::Cut(_) | Coverage::UnseenAtomics(_) => Verdict::PassedInPart(stats),
            _ => Verdict::Passed(stats),
        }
    }
}

/// For a system on which schedules cannot be forked.
#[cfg_attr(target_os = "linux", allow(dead_code))]
pub(crate) fn explore(site: Site, body: &(dyn Fn() + Sync)) -> Verdict {
    let report = match launch::explore(&Explorer::new(), site, body) {
        Ok(stats) => return Verdict::of_pass(stats),
        Err(report) => report,
    };
    let is_first = report.0.schedule.as_ref().is_none_or(|schedule| schedule.searched == 1);
    match report.kind() {
        _ if crate::base::config::get().replay.is_some() => Verdict::Failed(report),
        Kind::Misuse => Verdict::Unsuited(report.0.headline),
        kind if kind == Kind::Livelock || is_first => Verdict::Doubtful(report),
        _ => Verdict::Failed(report),
    }
}
