//! A test under `--explore` or `--stress`.
//!
//! The test binary has three parts to play, and `cargo obligo` chooses by the environment:
//!
//! | Part | Variable | What the test's thread does |
//! |---|---|---|
//! | The listing, which cargo starts | `OBLIGO_SEARCH_DRIVER` | Starts that program, which searches, and passes its verdict on |
//! | A simulation, which the driver starts | `OBLIGO_SIMULATION_DIR` | Explores the body in forks, leaves the verdict there, and exits |
//! | A stress run, which the driver starts | `OBLIGO_STRESS_LOG` | Runs the body as usual; `engine::delay` does the rest |

mod listing;

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"), not(obligo_portable)))]
#[path = "linux/mod.rs"]
mod simulation;

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"), not(obligo_portable))))]
#[path = "portable.rs"]
mod simulation;

use crate::report::Place;
use std::env;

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
            _ => std::panic::resume_unwind(Box::new(answer.output)),
        };
    }
    if let Some(folder) = env::var_os("OBLIGO_SIMULATION_DIR") {
        simulation::run(folder.as_ref(), test.name, &test.place, test.body);
    }
    Then::RunAsUsual
}
