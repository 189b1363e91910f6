//! Explores an unedited test in forked processes, and finds out whether a failure may be the simulation's own.

use super::explorer::Explorer;
use super::isolation::{Forks, Isolated};
use super::progress::Progress;
use super::runner::{Program, Runner, Tracing};
use super::search::{self, Found, Request};
use super::strategy::{Exact, Rng, Uniform};
use super::token::Token;
use super::unedited::Verdict;
use super::{launch, misuse, pool, verdict};
use crate::base::{Site, config};
use crate::engine::sim::AbandonLeftovers;
use crate::monitor::stage::Caller;
use crate::report::{Kind, Report};
use std::time::Duration;

/// How many random schedules are tried in search of one that passes, and for how long.
const CONTROL_RUNS: u64 = 60;
const CONTROL_TIME: Duration = Duration::from_secs(1);
/// A schedule that has moved the clock this far by reading it may have run past other threads' deadlines.
const MOST_TRUSTED_DRIFT: Duration = Duration::from_millis(1);

/// What the process around a search provides.
pub(crate) trait Host: Sync {
    /// `rehearse` runs a schedule that touches only obligo's own statics.
    fn forks(&self, rehearse: &mut dyn FnMut()) -> Box<dyn Forks>;
    /// Called on the thread that searches, before any schedule.
    fn prepare_thread(&self);
    /// A schedule is about to run in this very process, and no other will follow.
    fn before_last_run(&self);
}

pub(crate) fn explore(host: &dyn Host, site: Site, body: &(dyn Fn() + Sync)) -> Verdict {
    let caller = Caller::here();
    let program = Program { body, site, ordinal: 0, caller, progress: Progress::new() };
    std::thread::scope(|scope| match pool::worker_thread().spawn_scoped(scope, || search(host, &program)) {
        Ok(worker) => worker.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload)),
        Err(_) => Verdict::Unsuited("the explorer could not start its thread".into()),
    })
}

fn search(host: &dyn Host, program: &Program<'_>) -> Verdict {
    host.prepare_thread();
    let explorer = Explorer::new();
    let request = launch::request(&explorer, 1);
    let rehearsal = Program { body: &rehearsal, caller: program.caller.clone(), progress: Progress::new(), ..*program };
    if let Some(text) = &config::get().replay {
        return replay(host, &mut Runner::new(program, request.settings), text);
    }
    let mut runner = Runner::new(&rehearsal, request.settings);
    let forks = host.forks(&mut || drop(runner.run(&mut Exact::new(&[]), request.settings, Tracing::Off)));
    runner.program = program;
    runner.passed = None;
    runner.isolated = Some(Isolated::new(forks));

    let found = search::search(request, &mut runner);
    let is_doubtful = matches!(&found, Err(Found::Sure(report)) if is_doubtful(&mut runner, request, report));
    // A search by fingerprint has left its isolation, and has a whole report.
    let was_isolated = runner.is_isolated();
    if let Some(isolated) = runner.isolated.take() {
        isolated.finish();
    }
    match found {
        Ok(stats) => Verdict::of_pass(stats),
        Err(found) if !was_isolated => Verdict::Failed(found.into_report()),
        Err(Found::Unsure(report)) if report.kind() == Kind::Misuse && !report.0.headline.contains("deterministic") => {
            Verdict::Unsuited(report.0.headline)
        }
        Err(Found::Unsure(_)) => Verdict::Unsuited(NOT_DETERMINISTIC.into()),
        Err(Found::Sure(brief)) => match whole_report(host, &mut runner, &brief) {
            Some(report) if is_doubtful => Verdict::Doubtful(report),
            Some(report) => Verdict::Failed(report),
            None => Verdict::Unsuited(NOT_DETERMINISTIC.into()),
        },
    }
}

const NOT_DETERMINISTIC: &str = "it does different things under the same schedule";

/// Uses each kind of primitive, so that whatever obligo sets up lazily is there before the first fork.
fn rehearsal() {
    use crate::sync::{Condvar, Mutex, RwLock, mpsc};
    let done = Mutex::new(false);
    let changed = Condvar::new();
    let nested = RwLock::new(());
    let (sender, receiver) = mpsc::channel();
    crate::thread::scope(|scope| {
        let guard = done.lock();
        scope.spawn(|| {
            if let Ok(mut done) = done.lock() {
                *done = nested.write().is_ok();
            }
            changed.notify_all();
            sender.send(())
        });
        drop(guard.and_then(|guard| changed.wait_while(guard, |done| !*done)));
        let _ = receiver.recv();
    });
}

/// A failure is the schedule's doing if another schedule passes. If none does, the test may be broken, or it may need
/// something that only real threads have.
fn is_doubtful(runner: &mut Runner<'_>, request: Request<'_>, report: &Report) -> bool {
    let Some(isolated) = &runner.isolated else { return false };
    let may_miss_progress = report.kind() == Kind::Livelock && super::unseen::atomics().is_some();
    if isolated.failure_drift > MOST_TRUSTED_DRIFT || may_miss_progress {
        return true;
    }
    let mut settings = request.settings;
    let mut began = None;
    for number in 0..CONTROL_RUNS {
        if runner.passed.is_some() {
            break;
        }
        let run = runner.run(&mut Uniform(Rng::new(request.seed, number)), settings, Tracing::Off);
        settings.detail = run.summary.wanted;
        if run.summary.most_alive == 1 || run.elapsed > *began.get_or_insert(run.elapsed) + CONTROL_TIME {
            break;
        }
    }
    runner.passed.is_none()
}

/// Runs the failing schedule in this process, whose statics no schedule has touched yet.
fn whole_report(host: &dyn Host, runner: &mut Runner<'_>, brief: &Report) -> Option<Report> {
    let found = brief.0.schedule.clone()?;
    let token: Token = found.token.parse().ok()?;
    host.before_last_run();
    let _abandon = AbandonLeftovers::new();
    let mut report = verdict::replay(runner, token.schedule).err().filter(|report| report.kind() == brief.kind())?;
    report.0.schedule = Some(found);
    Some(report)
}

/// In this process, where a debugger can follow it, and where it may do all that a schedule of an older release could.
fn replay(host: &dyn Host, runner: &mut Runner<'_>, text: &str) -> Verdict {
    let token = match text.parse::<Token>() {
        Err(problem) => return Verdict::Failed(misuse::unreadable_token(runner.program.site, text, problem)),
        Ok(token) if token.ordinal > 0 => {
            return Verdict::Unsuited("the token is for an exploration of its own".into());
        }
        Ok(token) => token,
    };
    host.before_last_run();
    let _abandon = AbandonLeftovers::new();
    match verdict::replay(runner, token.schedule) {
        Ok(stats) => Verdict::Passed(stats),
        Err(report) => Verdict::Failed(report),
    }
}
