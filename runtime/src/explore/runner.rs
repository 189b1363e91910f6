//! Runs one schedule: the strategy chooses, and the runner writes the choices down and looks at the watches.

use super::progress::Progress;
use super::strategy::{Departure, Strategy, Stray, usual};
use super::token::{Schedule, Token};
use super::watching::{self, Watched};
use crate::base::{Site, fold};
use crate::engine::sim::{Chooser, End, Event, Peek, Settings, Summary, View};
use crate::monitor::stage::{Audience, Outcome, Stage};
use crate::report::Report;

/// What is explored, and for whom.
pub(super) struct Program<'a> {
    pub body: &'a (dyn Fn() + Sync),
    pub site: Site,
    /// How many explorations its test has passed before it.
    pub ordinal: u32,
    pub audience: Audience,
    pub progress: Progress,
}

/// Belongs to one OS thread, which does nothing else.
pub(super) struct Runner<'a> {
    pub program: &'a Program<'a>,
    pub stage: Stage,
    settings: Settings,
    departures: Vec<Departure>,
    shape: u64,
    /// The first schedule that passed.
    pub passed: Option<Schedule>,
}

pub(super) struct Run {
    pub summary: Summary,
    /// How many choices it made.
    pub length: usize,
    pub report: Option<Report>,
    pub stray: Option<Stray>,
    pub watched: Watched,
    /// An initialiser ran, so a static may make later schedules differ.
    pub warmed_up: bool,
}

pub(super) struct Failure {
    pub report: Report,
    pub schedule: Schedule,
    /// It was found breadth first.
    pub is_shortest: bool,
}

impl Run {
    /// Whether it broke the same rule at the same place.
    pub fn fails_like(&self, other: &Report) -> bool {
        let place = |report: &Report| report.0.primary.as_ref().map(|label| label.place.clone());
        self.report.as_ref().is_some_and(|own| own.kind() == other.kind() && place(own) == place(other))
    }
}

impl<'a> Runner<'a> {
    pub fn new(program: &'a Program<'a>, settings: Settings) -> Runner<'a> {
        let stage = Stage::new(settings, &program.audience);
        Runner { program, stage, settings, departures: Vec::new(), shape: 0, passed: None }
    }

    /// With `recorded`, a report carries its trace.
    pub fn run(&mut self, strategy: &mut impl Strategy, settings: Settings, recorded: bool) -> Run {
        self.departures.clear();
        let departures = &mut self.departures;
        let ordinal = self.program.ordinal;
        let mut director = Director { strategy, departures, made: 0, shape: 0, settings, ordinal };
        let Outcome { summary, report, warmed_up } =
            self.stage.run(settings, &mut director, self.program.site, recorded, self.program.body);
        let length = director.made as usize;
        (self.settings, self.shape) = (settings, director.shape);
        let watched = watching::finish();
        if report.is_none() && self.passed.is_none() && summary.end == End::Finished {
            self.passed = Some(self.last_schedule());
        }
        Run { summary, length, report, stray: strategy.strayed(), watched, warmed_up }
    }

    pub fn last_schedule(&self) -> Schedule {
        schedule(self.settings, &self.departures, self.shape)
    }
}

fn schedule(settings: Settings, departures: &[Departure], shape: u64) -> Schedule {
    Schedule { settings, departures: departures.to_vec(), shape: (shape >> 32) as u32 }
}

struct Director<'a, S> {
    strategy: &'a mut S,
    departures: &'a mut Vec<Departure>,
    made: u64,
    shape: u64,
    settings: Settings,
    ordinal: u32,
}

impl<S: Strategy> Director<'_, S> {
    /// `kind` and the way in which it is folded are part of the token's format.
    #[inline]
    fn note(&mut self, choice: usize, is_usual: bool, kind: u64) {
        if !is_usual {
            self.departures.push(Departure { at: self.made, choice });
        }
        self.made += 1;
        self.shape = fold(self.shape, (choice as u64) << 8 | kind);
    }

    #[inline]
    fn may_go_on(&self) -> bool {
        let watched = watching::watched();
        watched == Watched::Nothing
            || (self.strategy.suits(watched) && (self.strategy.is_retracing() || watching::invariants_hold()))
    }
}

impl<S: Strategy> Chooser for Director<'_, S> {
    fn thread(&mut self, view: &View<'_>) -> Option<usize> {
        if !self.may_go_on() {
            return None;
        }
        let thread = self.strategy.thread(view)?;
        let kind = view.threads[thread].op.map_or(0, |op| op.access as u64);
        self.note(thread, thread == view.last || (thread == view.enabled[0] && thread == usual(view)), kind);
        Some(thread)
    }

    fn value(&mut self, count: usize) -> usize {
        let value = self.strategy.value(count);
        self.note(value, value == 0, 0xff);
        value
    }

    fn token(&self) -> Option<String> {
        Some(Token::new(schedule(self.settings, self.departures, self.shape), self.ordinal).to_string())
    }

    fn is_observant(&self) -> bool {
        self.strategy.is_observant()
    }

    fn observe(&mut self, event: Event, threads: &[Peek]) {
        if matches!(event, Event::Lull) {
            // No choice may follow. A broken invariant is remembered, and ends the run if one does.
            self.may_go_on();
        }
        self.strategy.observe(event, threads);
    }
}
