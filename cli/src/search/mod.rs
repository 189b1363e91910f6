//! `--explore`, `--stress` and `--delays`: gives each test the strongest search that it allows.
//!
//! A test binary starts this program once for each test, and cargo starts it in front of a program. It then runs that
//! executable again and again: once as a [`simulation`], or many times under [`stress`].

mod driver;
mod options;
mod plan;
mod run;
mod simulation;
mod stress;
pub mod table;

pub use driver::{search_program, search_test};
pub use options::{Budget, Mode, PROGRAM, TEST, configure, set_runner};
pub use plan::Plan as Delays;
