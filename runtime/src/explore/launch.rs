//! Starts an exploration on an OS thread of its own, as the `Explorer` and the environment ask.

use super::explorer::{Explorer, Plan};
use super::progress::Progress;
use super::runner::{Program, Runner};
use super::search::Search;
use super::token::Token;
use super::{Stats, lookout, mistakes, verdict};
use crate::base::Site;
use crate::base::config::{self};
use crate::engine::os::{self};
use crate::engine::sim::{Detail, Settings};
use crate::monitor::stage::Audience;
use crate::report::{Kind, Report};
use std::cell::Cell;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::channel;

std::thread_local! {
    /// How many explorations this thread's test has passed, or is inside of. `OBLIGO_REPLAY` is meant for one of them.
    static ORDINAL: Cell<u32> = const { Cell::new(0) };
}

/// Each has its own name, within the 15 bytes that Linux keeps, so that the threads which inherit it can be told.
pub(super) fn worker() -> std::thread::Builder {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    std::thread::Builder::new().name(format!("explorer-{}", COUNT.fetch_add(1, Ordering::Relaxed) % 1_000_000))
}

pub(super) fn run(explorer: &Explorer, site: Site, body: &(dyn Fn() + Sync)) {
    match explore(explorer, site, body) {
        Ok(stats) => eprintln!("obligo: {stats}"),
        Err(report) => Audience::here().conclude(report),
    }
}

pub(super) fn check(explorer: &Explorer, site: Site, body: &(dyn Fn() + Sync)) -> Result<Stats, Report> {
    explore(explorer, site, body).inspect_err(Audience::hand_over)
}

fn explore(explorer: &Explorer, site: Site, body: &(dyn Fn() + Sync)) -> Result<Stats, Report> {
    let ordinal = ORDINAL.get();
    let program = Program { body, site, ordinal, audience: Audience::here(), progress: Progress::new() };
    let jobs = explorer.jobs.or(config::get().jobs).map_or(1, NonZeroUsize::get);
    let (at_work, news) = channel();
    let work = || {
        // With several jobs it has good reason to block.
        let _at_work = Some(at_work).filter(|it| jobs == 1 && it.send(os::current_tid()).is_ok());
        ORDINAL.set(ordinal.saturating_add(1));
        begin(explorer, &program, jobs)
    };
    let stats = std::thread::scope(|scope| match worker().spawn_scoped(scope, work) {
        Ok(worker) => {
            lookout::keep(&program, &news);
            worker.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload))
        }
        Err(error) => Err(Report::new(Kind::Misuse, format!("the explorer could not start its thread: {error}"))),
    })?;
    ORDINAL.set(ordinal.saturating_add(1));
    Ok(stats)
}

fn begin(explorer: &Explorer, program: &Program<'_>, jobs: usize) -> Result<Stats, Report> {
    let config = config::get();
    let Explorer { spurious_wakeups, early_timeouts, max_steps, .. } = *explorer;
    let settings = Settings { detail: Detail::default(), spurious_wakeups, early_timeouts, max_steps };
    let mut runner = Runner::new(program, settings);
    let read =
        |text: &str| text.parse::<Token>().map_err(|problem| mistakes::unreadable_token(program.site, text, problem));
    if let Plan::Replay(text) = &explorer.plan {
        return verdict::replay(&mut runner, read(text)?.schedule);
    }
    if let Some(token) = config.replay.as_deref().map(read).transpose()? {
        if token.ordinal == program.ordinal {
            return verdict::replay(&mut runner, token.schedule);
        }
        let (meant, own) = (u64::from(token.ordinal) + 1, u64::from(program.ordinal) + 1);
        eprintln!(
            "obligo: OBLIGO_REPLAY is for exploration {meant} of its test, so exploration {own} searches as usual"
        );
    }
    Search::new(explorer, &mut runner, settings, config.shard, jobs).run()
}
