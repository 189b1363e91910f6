//! Runs one schedule: the strategy chooses, and the runner writes the choices down and looks at the watches.

#[cfg(obligo_tool)]
use super::isolation::{Isolated, Next};
use super::progress::Progress;
use super::strategy::{Deviation, Divergence, Strategy, usual};
use super::token::{Schedule, Token};
#[cfg(obligo_tool)]
use super::transfer::Transfer;
use super::watching::{self, Watched};
use crate::base::{Site, fold};
use crate::engine::sim::{Chooser, End, Event, Settings, Summary, ThreadView, View};
pub(super) use crate::monitor::stage::Tracing;
use crate::monitor::stage::{Caller, Outcome, Stage};
use crate::report::Report;
use std::time::Duration;

/// What is explored, and for whom.
pub(super) struct Program<'a> {
    pub body: &'a (dyn Fn() + Sync),
    pub site: Site,
    /// How many explorations its test has passed before it.
    pub ordinal: u32,
    pub caller: Caller,
    pub progress: Progress,
}

/// Belongs to one OS thread, which does nothing else.
pub(super) struct Runner<'a> {
    pub program: &'a Program<'a>,
    pub stage: Stage,
    settings: Settings,
    deviations: Vec<Deviation>,
    shape: u64,
    /// The first schedule that passed.
    pub passed: Option<Schedule>,
    /// Set while schedules run in forked processes.
    #[cfg(obligo_tool)]
    pub isolated: Option<Isolated>,
}

pub(super) struct Run {
    pub summary: Summary,
    /// How many choices it made.
    pub length: usize,
    pub report: Option<Report>,
    pub divergence: Option<Divergence>,
    pub watched: Watched,
    /// An initialiser ran, so a static may make later schedules differ.
    pub warmed_up: bool,
    /// Since the search began, if its schedules run in forked processes. Other searches count no time, and have 0.
    pub elapsed: Duration,
}

pub(super) struct Failure {
    pub report: Report,
    pub schedule: Schedule,
    /// It was found breadth first.
    pub is_shortest: bool,
}

impl Run {
    #[cfg(obligo_tool)]
    fn blank() -> Run {
        Run {
            summary: Summary::default(),
            length: 0,
            report: None,
            divergence: None,
            watched: Watched::Nothing,
            warmed_up: false,
            elapsed: Duration::ZERO,
        }
    }

    /// Whether it broke the same rule at the same place.
    pub fn fails_like(&self, other: &Report) -> bool {
        let place = |report: &Report| report.0.primary.as_ref().map(|label| label.place.clone());
        self.report.as_ref().is_some_and(|own| own.kind() == other.kind() && place(own) == place(other))
    }
}

impl<'a> Runner<'a> {
    pub fn new(program: &'a Program<'a>, settings: Settings) -> Runner<'a> {
        let stage = Stage::new(settings, &program.caller);
        Runner {
            program,
            stage,
            settings,
            deviations: Vec::new(),
            shape: 0,
            passed: None,
            #[cfg(obligo_tool)]
            isolated: None,
        }
    }

    pub fn is_isolated(&self) -> bool {
        cfg_select! {
            obligo_tool => self.isolated.is_some(),
            _ => false,
        }
    }

    pub fn run(&mut self, strategy: &mut impl Strategy, settings: Settings, tracing: Tracing) -> Run {
        self.settings = settings;
        let run = match () {
            #[cfg(obligo_tool)]
            () if self.is_isolated() => self.run_isolated(strategy),
            () => self.run_here(strategy, tracing),
        };
        if run.report.is_none() && self.passed.is_none() && run.summary.end == End::Finished {
            self.passed = Some(self.last_schedule());
        }
        run
    }

    fn run_here(&mut self, strategy: &mut impl Strategy, tracing: Tracing) -> Run {
        self.deviations.clear();
        let Program { body, site, ordinal, .. } = *self.program;
        let settings = self.settings;
        let mut recorder =
            Recorder { strategy, deviations: &mut self.deviations, made: 0, shape: 0, settings, ordinal };
        let Outcome { summary, report, warmed_up } = self.stage.run(settings, &mut recorder, site, tracing, body);
        let length = recorder.made as usize;
        self.shape = recorder.shape;
        let watched = watching::finish();
        Run { summary, length, report, divergence: strategy.divergence(), watched, warmed_up, elapsed: Duration::ZERO }
    }

    /// Returns in two processes: in the forked one that ran the schedule, unless that has to exit, and in the parent.
    #[cfg(obligo_tool)]
    fn run_isolated(&mut self, strategy: &mut impl Strategy) -> Run {
        let mut isolated = self.isolated.take().expect("the runner is isolated");
        let run = match isolated.next() {
            Next::Run => {
                let mut run = self.run_here(strategy, Tracing::Off);
                run.elapsed = isolated.elapsed();
                let is_ordinary = run.report.is_none() && run.divergence.is_none() && run.summary.abandoned == 0;
                let mut transfer = Transfer::writer();
                self.transfer(&mut run, strategy, &mut transfer);
                if is_ordinary {
                    isolated.send(transfer.bytes())
                } else {
                    isolated.send_and_exit(transfer.bytes())
                }
                run
            }
            Next::Record(bytes) => {
                let mut run = Run::blank();
                // SAFETY: a fork of this process wrote the bytes in the arm above, at the same point of the search.
                self.transfer(&mut run, strategy, &mut unsafe { Transfer::reader(bytes) });
                run
            }
        };
        if run.report.is_some() {
            isolated.failure_drift = run.summary.drift;
        }
        self.isolated = Some(isolated);
        run
    }

    /// Of a report, only what tells one failure from another is handed over.
    #[cfg(obligo_tool)]
    fn transfer(&mut self, run: &mut Run, strategy: &mut impl Strategy, transfer: &mut Transfer) {
        // Its stacks end with its process.
        run.summary.abandoned = 0;
        transfer.value(&mut run.summary);
        transfer.value(&mut run.length);
        transfer.value(&mut run.watched);
        transfer.value(&mut run.elapsed);
        let mut diverged_after = run.divergence.map(|divergence| divergence.after);
        transfer.value(&mut diverged_after);
        run.divergence = diverged_after.map(|after| Divergence { after, site: None });
        // No initialiser's work outlives its schedule.
        run.warmed_up = false;
        transfer.report(&mut run.report);
        transfer.value(&mut self.shape);
        transfer.list(&mut self.deviations);
        strategy.transfer(transfer);
    }

    pub fn last_schedule(&self) -> Schedule {
        schedule(self.settings, &self.deviations, self.shape)
    }
}

fn schedule(settings: Settings, deviations: &[Deviation], shape: u64) -> Schedule {
    Schedule { settings, deviations: deviations.to_vec(), shape: (shape >> 32) as u32 }
}

struct Recorder<'a, S> {
    strategy: &'a mut S,
    deviations: &'a mut Vec<Deviation>,
    made: u64,
    shape: u64,
    settings: Settings,
    ordinal: u32,
}

impl<S: Strategy> Recorder<'_, S> {
    /// `kind` and the way in which it is folded are part of the token's format.
    #[inline]
    fn note(&mut self, choice: usize, usual: usize, kind: u64) {
        if choice != usual {
            self.deviations.push(Deviation { at: self.made, choice });
        }
        self.made += 1;
        self.shape = fold(self.shape, (choice as u64) << 8 | kind);
    }

    #[inline]
    fn may_go_on(&self) -> bool {
        let watched = watching::watched();
        watched == Watched::Nothing
            || (self.strategy.supports(watched) && (self.strategy.is_retracing() || watching::invariants_hold()))
    }
}

impl<S: Strategy> Chooser for Recorder<'_, S> {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        if !self.may_go_on() {
            return None;
        }
        let thread = self.strategy.thread(view)?;
        let kind = view.threads[thread].op.map_or(0, |op| op.access as u64);
        // Only the last thread and the oldest can be the usual one, so most choices need no look for it.
        let usual = if thread == view.enabled[0] && thread != view.last { usual(view) } else { view.last };
        self.note(thread, usual, kind);
        Some(thread)
    }

    fn value(&mut self, count: usize) -> usize {
        let value = self.strategy.value(count);
        self.note(value, 0, 0xff);
        value
    }

    fn token(&self) -> Option<String> {
        Some(Token::new(schedule(self.settings, self.deviations, self.shape), self.ordinal).to_string())
    }

    fn wants_events(&self) -> bool {
        self.strategy.wants_events()
    }

    fn observe(&mut self, event: Event, threads: &[ThreadView]) {
        if matches!(event, Event::Idle) {
            // No choice may follow. A broken invariant is remembered, and ends the run if one does.
            self.may_go_on();
        }
        self.strategy.observe(event, threads);
    }
}
