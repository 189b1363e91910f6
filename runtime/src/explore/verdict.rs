//! From a failing schedule, or a token, to the report that the user sees.

use super::runner::{Failure, Run, Runner, Tracing};
use super::stats::{Coverage, Stats};
use super::strategy::Exact;
use super::token::{Schedule, Token};
use super::{misuse, shrink};
use crate::engine::sim::End;
use crate::report::{self, Kind, Report};

fn with_token(runner: &Runner<'_>, mut report: Report, schedule: Schedule, searched: u64) -> Report {
    let token = Token::new(schedule, runner.program.ordinal).to_string();
    report.0.schedule = Some(report::Schedule { token, searched });
    report
}

fn rerun(runner: &mut Runner<'_>, schedule: &Schedule, tracing: Tracing) -> Run {
    runner.run(&mut Exact::new(&schedule.deviations), schedule.settings, tracing)
}

/// Makes sure that the schedule is to blame, shrinks it, and runs it once more for the trace. `Err` is the report for a
/// failure that something outside the schedule may have caused.
pub(super) fn confirm(runner: &mut Runner<'_>, failure: Failure, searched: u64) -> Result<Report, Report> {
    if failure.report.kind() == Kind::Misuse {
        return Err(failure.report);
    }
    if failure.report.kind() == Kind::OrphanedWait
        && !runner.is_isolated()
        && let Some(report) = runner.stage.await_outsiders()
    {
        return Err(report);
    }
    let control = runner.passed.clone();
    if control.is_some_and(|control| rerun(runner, &control, Tracing::Off).fails_like(&failure.report)) {
        return Err(misuse::state_survives(failure.report));
    }
    runner.program.progress.enter("for a shorter trace");
    let mut script = Exact::new(&failure.schedule.deviations);
    let mut again = runner.run(&mut script, failure.schedule.settings, Tracing::Off);
    if let Some(report) = again.report.take_if(|report| report.kind() == Kind::Misuse) {
        return Err(report);
    }
    if again.fails_like(&failure.report) {
        let schedule = match again.summary.end {
            End::Livelock | End::Cut => shrink::end_sooner(runner, &failure, script.made),
            _ if failure.is_shortest => runner.last_schedule(),
            _ => shrink::shrink(runner, &failure, script.made),
        };
        let last = rerun(runner, &schedule, Tracing::On);
        if last.fails_like(&failure.report)
            && let Some(report) = last.report
        {
            return Ok(with_token(runner, report, runner.last_schedule(), searched));
        }
    }
    Err(misuse::did_not_recur(with_token(runner, failure.report, failure.schedule, searched)))
}

pub(super) fn replay(runner: &mut Runner<'_>, schedule: Schedule) -> Result<Stats, Report> {
    let run = rerun(runner, &schedule, Tracing::On);
    if run.divergence.is_some() || runner.last_schedule().shape != schedule.shape {
        return Err(misuse::stale_token(runner.program.site, run.divergence, run.report));
    }
    match run.report {
        Some(report) => Err(with_token(runner, report, schedule, 1)),
        None => Ok(Stats { schedules: 1, states: None, coverage: Coverage::Replayed, shard: None }),
    }
}
