//! A test under `--explore` or `--stress`.
//!
//! The test binary has three parts to play, and `cargo obligo` chooses by the environment:
//!
//! | Part | Variable | What the test's thread does |
//! |---|---|---|
//! | The listing, which cargo starts | `OBLIGO_SEARCH_DRIVER` | Starts that program, which searches, and passes its verdict on |
//! | A simulation, which the driver starts | `OBLIGO_SIMULATION_DIR` | Explores the body, leaves the verdict there, and exits |
//! | A stress run, which the driver starts | `OBLIGO_STRESS_LOG` | Runs the body as usual; `engine::delay` does the rest |

mod listing;
mod simulation;

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"), not(obligo_portable)))]
#[path = "linux/mod.rs"]
mod system;

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"), not(obligo_portable))))]
#[path = "portable.rs"]
mod system;

use crate::report::Place;
use simulation::Simulation;
use std::env;
use std::panic::{Location, resume_unwind};
use std::path::Path;
use std::sync::Arc;

pub(super) struct Test {
    pub name: &'static str,
    pub place: Place,
    /// The text of its `#[should_panic]`.
    pub expected: Option<&'static str>,
    pub body: fn() -> Result<(), String>,
}

/// What is left for the harness to do.
#[derive(PartialEq, Eq)]
pub(super) enum Then {
    RunAsUsual,
    /// Tell libtest that the body returned.
    Return,
}

/// Called on libtest's thread for the test, outside any session. It unwinds if the search has failed the test.
/// `is_mid_line` says that libtest has printed `test NAME ... `, and will end that line afterwards.
pub(super) fn take_over(test: &Test, is_mid_line: bool) -> Then {
    if let Some(driver) = env::var_os("OBLIGO_SEARCH_DRIVER") {
        let answer = listing::ask(&driver, test.name, test.expected);
        if is_mid_line {
            eprint!("{}", answer.line)
        } else {
            listing::announce(&answer.line)
        }
        return match answer.word.as_str() {
            "return" => Then::Return,
            "run" => Then::RunAsUsual,
            _ => resume_unwind(Box::new(answer.output)),
        };
    }
    if let Some(folder) = env::var_os("OBLIGO_SIMULATION_DIR") {
        simulate(folder.as_ref(), test);
    }
    Then::RunAsUsual
}

fn simulate(folder: &Path, test: &Test) -> ! {
    let simulation = Arc::new(Simulation::begin(folder));
    let stand_in = Location::caller();
    let body = || {
        if let Err(message) = (test.body)() {
            // Past the panic hook, so that the report cites the test and not this line.
            resume_unwind(Box::new(message));
        }
    };
    simulation.conclude(system::explore(&simulation, stand_in, &body), |report| {
        report.0.test = Some(test.name.to_owned());
        simulation::move_places(report, &stand_in.into(), &test.place);
    })
}
