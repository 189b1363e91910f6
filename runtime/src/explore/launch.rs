//! Starts an exploration on an OS thread of its own, as the `Explorer` and the environment ask.

use super::explorer::Explorer;
use super::plan::Plan;
use super::pool::worker_thread;
use super::progress::Progress;
use super::runner::{Program, Runner};
use super::search::{self, Found, Request};
use super::stats::Stats;
use super::token::Token;
use super::{blocked, misuse, verdict};
use crate::base::{Site, config};
use crate::engine::os;
use crate::engine::sim::{Detail, Settings};
use crate::monitor::stage::Caller;
use crate::report::{Kind, Report};
use std::cell::Cell;
use std::num::NonZeroUsize;
use std::sync::mpsc::channel;

std::thread_local! {
    /// How many explorations this thread's test has passed, or is inside of. `OBLIGO_REPLAY` is meant for one of them.
    static ORDINAL: Cell<u32> = const { Cell::new(0) };
}

/// On a test's own thread. Under `--explore`, its simulation was its first exploration, also if that was in another
/// process. So tokens give the test's own explorations the same numbers in a stress run as inside a simulation.
#[cfg(obligo_tool)]
pub(crate) fn continue_outer_search() {
    if std::env::var_os("OBLIGO_WAS_SIMULATED").is_some() {
        ORDINAL.set(1);
    }
}

pub(super) fn run(explorer: &Explorer, site: Site, body: &(dyn Fn() + Sync)) {
    match explore(explorer, site, body) {
        Ok(stats) => eprintln!("obligo: {stats}"),
        Err(report) => Caller::here().fail(report),
    }
}

pub(super) fn check(explorer: &Explorer, site: Site, body: &(dyn Fn() + Sync)) -> Result<Stats, Report> {
    let verdict = explore(explorer, site, body);
    if let Err(report) = &verdict {
        Caller::save_returned(report);
    }
    verdict
}

pub(super) fn explore(explorer: &Explorer, site: Site, body: &(dyn Fn() + Sync)) -> Result<Stats, Report> {
    let ordinal = ORDINAL.get();
    let program = Program { body, site, ordinal, caller: Caller::here(), progress: Progress::new() };
    let jobs = explorer.jobs.or(config::get().jobs).map_or(1, NonZeroUsize::get);
    #[cfg(obligo_tool)]
    let _exploring = crate::monitor::Exploring::begin();
    let (sender, receiver) = channel();
    let work = || {
        let sender = sender;
        // With several jobs it has good reason to block.
        if jobs == 1 {
            let _ = sender.send(os::current_tid());
        }
        ORDINAL.set(ordinal.saturating_add(1));
        begin(explorer, &program, jobs)
    };
    let stats = std::thread::scope(|scope| match worker_thread().spawn_scoped(scope, work) {
        Ok(worker) => {
            blocked::watch_for_block(&program, &receiver);
            worker.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload))
        }
        Err(error) => Err(Report::new(Kind::Misuse, format!("the explorer could not start its thread: {error}"))),
    })?;
    ORDINAL.set(ordinal.saturating_add(1));
    Ok(stats)
}

pub(super) fn request(explorer: &Explorer, jobs: usize) -> Request<'_> {
    let Explorer { ref plan, seed, spurious_wakeups, early_timeouts, max_steps, .. } = *explorer;
    let settings = Settings { detail: Detail::default(), spurious_wakeups, early_timeouts, max_steps };
    Request { plan, seed, settings, shard: config::get().shard, jobs }
}

fn begin(explorer: &Explorer, program: &Program<'_>, jobs: usize) -> Result<Stats, Report> {
    let config = config::get();
    let request = request(explorer, jobs);
    let mut runner = Runner::new(program, request.settings);
    let read =
        |text: &str| text.parse::<Token>().map_err(|problem| misuse::unreadable_token(program.site, text, problem));
    if let Plan::Replay(text) = &explorer.plan {
        return verdict::replay(&mut runner, read(text)?.schedule);
    }
    if let Some(token) = config.replay.as_deref().map(read).transpose()? {
        if token.ordinal == program.ordinal {
            return verdict::replay(&mut runner, token.schedule);
        }
        let meant = u64::from(token.ordinal) + 1;
        let own = u64::from(program.ordinal) + 1;
        eprintln!(
            "obligo: OBLIGO_REPLAY is for exploration {meant} of its test, so exploration {own} searches as usual"
        );
    }
    search::search(request, &mut runner).map_err(Found::into_report)
}
