//! Runs obligo beside its peers, and prints the tables of `docs/performance.md` in Markdown.
//!
//! Each sample is a fresh process. A round takes one sample of each contender, and a ratio is taken within a round, so
//! that a machine whose speed drifts moves both sides of it.

mod builds;
mod contender;
mod explorer;
mod hangs;
mod instructions;
mod locks;
mod process;
mod rounds;
mod scaling;
mod suites;
mod table;
mod tasks;
mod watched;

use anyhow::Result;
use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, ValueEnum)]
enum Section {
    /// Time over std's, and the sizes of the types
    Locks,
    /// Time and memory at each tenfold step of locks and of threads
    Scaling,
    /// Instructions per operation, with the monitor on and off; needs valgrind
    Instructions,
    /// The explorer beside loom and shuttle
    Explorer,
    /// Which tool reports which kind of hang
    Hangs,
    /// Real test suites under `cargo obligo test`
    Suites,
    /// tokio's locks, channels and tasks under `cargo obligo`
    Tasks,
    /// parking_lot and dashmap under `cargo obligo`
    Watched,
    /// The time of a clean build
    Build,
}

/// Runs obligo beside its peers, and prints ratios with their spread.
#[derive(Parser)]
struct Options {
    /// What to measure [default: everything]
    sections: Vec<Section>,
    /// Samples of each contender for each row; slow rows take fewer
    #[arg(long, default_value_t = 11, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Only the rows whose title contains this
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    only: String,
    /// Leave out the other detectors and explorers
    #[arg(long)]
    no_peers: bool,
}

impl Options {
    fn wants(&self, title: &str) -> bool {
        title.to_lowercase().contains(&self.only.to_lowercase())
    }
}

fn main() -> Result<()> {
    let options = Options::parse();
    let sections = if options.sections.is_empty() { Section::value_variants() } else { &options.sections };
    sections.iter().try_for_each(|section| match section {
        Section::Locks => locks::run(&options),
        Section::Scaling => scaling::run(&options),
        Section::Instructions => instructions::run(&options),
        Section::Explorer => explorer::run(&options),
        Section::Hangs => hangs::run(&options),
        Section::Suites => suites::run(&options),
        Section::Tasks => tasks::run(&options),
        Section::Watched => watched::run(&options),
        Section::Build => builds::run(&options),
    })
}
