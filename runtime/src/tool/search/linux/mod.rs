//! The process that simulates one test. It ends by leaving the file `verdict` for the driver: a word, the number of
//! schedules, and a sentence, each on a line. What the test printed and the report are in the file `output`,
//! and each warning is a line of JSON in the file `warnings`.

mod clock;
mod filter;
mod forks;
mod statics;

use crate::engine::os;
use crate::explore::forked::{self, Host, Verdict};
use crate::explore::isolation::Forks;
use crate::report::{Place, Report};
use crate::verdict::output::{self, Expected};
use forks::{Processes, Trouble};
use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::panic::{Location, resume_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone)]
struct Simulation {
    folder: PathBuf,
    output: Arc<File>,
}

pub(super) fn run(folder: &Path, name: &str, place: &Place, body: fn() -> Result<(), String>) -> ! {
    let open = |name: &str| {
        File::options().append(true).create(true).open(folder.join(name)).unwrap_or_else(|error| {
            os::write_stderr(&format!("error: obligo cannot write in {}: {error}\n", folder.display()));
            os::exit_now(2)
        })
    };
    let simulation = Simulation { folder: folder.to_owned(), output: Arc::new(open("output")) };
    output::divert_warnings(open("warnings"));
    let stand_in = Location::caller();
    let body = || {
        if let Err(message) = body() {
            // Past the panic hook, so that the report cites the test and not this line.
            resume_unwind(Box::new(message));
        }
    };
    let in_test = |mut report: Report| {
        report.0.test = Some(name.to_owned());
        move_places(&mut report, &stand_in.into(), place);
        report
    };
    match forked::explore(&simulation, stand_in, &body) {
        Verdict::Passed(stats) => simulation.end("passed", stats.schedules(), &stats.conclusion()),
        Verdict::PassedInPart(stats) => simulation.end("passed-in-part", stats.schedules(), &stats.conclusion()),
        Verdict::Failed(report) => simulation.end_with("failed", &in_test(report)),
        Verdict::Doubtful(report) => simulation.end_with("doubtful", &in_test(report)),
        Verdict::Unsuited(reason) => simulation.end("unsuited", 0, &reason),
    }
}

/// A `Location` cannot be made for the test's own place, so another stands in for it until the report is made.
fn move_places(report: &mut Report, from: &Place, to: &Place) {
    let body = &mut *report.0;
    let labels = body.primary.iter_mut().chain(body.notes.iter_mut().flat_map(|note| &mut note.labels));
    let rows = body.threads.iter_mut().flat_map(|row| &mut row.place);
    let steps = body.trace.iter_mut().flat_map(|trace| &mut trace.steps).flat_map(|step| &mut step.place);
    for place in labels.map(|label| &mut label.place).chain(rows).chain(steps).filter(|place| *place == from) {
        place.clone_from(to);
    }
}

impl Simulation {
    fn end(&self, word: &str, schedules: u64, sentence: &str) -> ! {
        let written = fs::write(self.folder.join("verdict"), format!("{word}\n{schedules}\n{sentence}"));
        os::exit_now(written.is_err().into())
    }

    fn end_with(&self, word: &str, report: &Report) -> ! {
        output::save(report, Expected::No);
        // The driver says so if the report is missing.
        let _ = write!(&*self.output, "\n{report}\n\n");
        self.end(word, report.0.schedule.as_ref().map_or(1, |schedule| schedule.searched), report.kind().name())
    }

    fn give_up(&self, trouble: Trouble, schedules: u64) -> ! {
        match trouble {
            Trouble::Unsuited(reason) => self.end("unsuited", schedules, &reason),
            Trouble::Crashed(signal) => {
                let output = fs::read(self.folder.join("output")).unwrap_or_default();
                let output = String::from_utf8_lossy(&output);
                let is_explained = output.contains("error[obligo::") || output.contains("has overflowed its stack");
                match schedules {
                    _ if !is_explained => {
                        self.end("unsuited", schedules, &format!("a schedule ended with signal {signal}"))
                    }
                    0 => self.end("doubtful", 1, "abort"),
                    _ => self.end("failed", schedules + 1, "abort"),
                }
            }
        }
    }
}

impl Host for Simulation {
    fn prepare_thread(&self) {
        clock::fix_hash_keys();
    }

    fn forks(&self, rehearse: &mut dyn FnMut()) -> Box<dyn Forks> {
        let simulation = self.clone();
        let give_up = Box::new(move |trouble, schedules| simulation.give_up(trouble, schedules));
        Box::new(Processes::new(self.output.as_raw_fd(), statics::Statics::calibrate(rehearse), give_up))
    }

    fn before_last_run(&self) {
        forks::redirect_output(self.output.as_raw_fd());
    }
}
