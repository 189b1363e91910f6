//! The backtraces of the sleeping actors in a report. In each function, `states` are the actors of the report's rows.

use crate::base::config::{self, OnViolation, UNDER_TOOL};
use crate::base::locked;
use crate::records::{ActorState, Command, Target};
use crate::report::{Kind, Report};
use backtrace::Backtrace;
use std::time::{Duration, Instant};

/// How many actors are asked, and how long they have to answer.
const MOST: usize = 16;
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) fn collect<'a>(report: &mut Report, states: impl Iterator<Item = &'a ActorState>) {
    for (row, state) in report.0.threads.iter_mut().zip(states).take(MOST) {
        row.backtrace = locked(&state.actor.wait.backtrace).take();
    }
}

pub(super) fn ask_for<'a>(report: &mut Report, states: impl Iterator<Item = &'a ActorState>) {
    let goes_on = match report.kind() {
        Kind::Stalled => true,
        Kind::Deadlock | Kind::OrphanedWait => config::get().on_violation == OnViolation::Warn,
        _ => UNDER_TOOL || config::get().on_violation == OnViolation::Warn,
    };
    // Waking a parked thread could swallow an unpark, which a program that goes on may need.
    let may_wake = |state: &ActorState| !goes_on || state.waiting.as_ref().is_none_or(|it| it.target != Target::Park);
    let asked: Vec<(&ActorState, bool)> =
        states.take(MOST).map(|state| (state, may_wake(state) && ask(state))).collect();
    let deadline = Instant::now() + PATIENCE;
    for (row, (state, will_answer)) in report.0.threads.iter_mut().zip(asked) {
        if will_answer {
            row.backtrace = answer(state, deadline);
        }
    }
}

fn ask(state: &ActorState) -> bool {
    locked(&state.actor.wait.backtrace).take();
    state.epoch().is_some_and(|epoch| state.actor.send(epoch, Command::Backtrace))
}

fn answer(state: &ActorState, deadline: Instant) -> Option<Backtrace> {
    loop {
        let answer = locked(&state.actor.wait.backtrace).take();
        if answer.is_some() || Instant::now() > deadline || state.actor.wait.sleep().is_none() {
            return answer;
        }
        std::thread::sleep(Duration::from_micros(100));
    }
}
