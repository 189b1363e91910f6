//! The process that simulates one test, and the files that it leaves in its folder for the driver.
//!
//! | File | Contents |
//! |---|---|
//! | `verdict` | A word, the number of schedules, and a sentence, each on a line |
//! | `output` | What the last schedule printed, and the report |
//! | `warnings` | A line of JSON for each |

use crate::engine::os;
use crate::explore::unedited::Verdict;
use crate::report::{Place, Report};
use crate::verdict::output::{self, Expected};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

pub(super) struct Simulation {
    pub folder: PathBuf,
    pub output: File,
}

fn open(path: &Path) -> File {
    File::options().append(true).create(true).open(path).unwrap_or_else(|error| {
        os::write_stderr(&format!("error: obligo cannot write {}: {error}\n", path.display()));
        os::exit_now(2)
    })
}

impl Simulation {
    pub fn begin(folder: &Path) -> Simulation {
        output::divert_warnings(open(&folder.join("warnings")));
        Simulation { folder: folder.to_owned(), output: open(&folder.join("output")) }
    }

    /// `amend` completes a report.
    pub fn conclude(&self, verdict: Verdict, amend: impl Fn(&mut Report)) -> ! {
        let (word, mut report) = match verdict {
            Verdict::Passed(stats) => self.end("passed", stats.schedules(), &stats.conclusion()),
            Verdict::PassedInPart(stats) => self.end("passed-in-part", stats.schedules(), &stats.conclusion()),
            Verdict::Unsuited(reason) => self.end("unsuited", 0, &reason),
            Verdict::Failed(report) => ("failed", report),
            Verdict::Doubtful(report) => ("doubtful", report),
        };
        amend(&mut report);
        output::save(&report, Expected::No);
        // The test fails all the same, and its line names the kind.
        let _ = write!(&self.output, "\n{report}\n\n");
        self.end(word, report.0.schedule.as_ref().map_or(1, |schedule| schedule.searched), report.kind().name())
    }

    pub fn end(&self, word: &str, schedules: u64, sentence: &str) -> ! {
        let written = fs::write(self.folder.join("verdict"), format!("{word}\n{schedules}\n{sentence}"));
        os::exit_now(written.is_err().into())
    }
}

/// A `Location` cannot be made for the test's own place, so another stands in for it until the report is made.
pub(super) fn move_places(report: &mut Report, from: &Place, to: &Place) {
    let body = &mut *report.0;
    let labels = body.primary.iter_mut().chain(body.notes.iter_mut().flat_map(|note| &mut note.labels));
    let rows = body.threads.iter_mut().flat_map(|row| &mut row.place);
    let steps = body.trace.iter_mut().flat_map(|trace| &mut trace.steps).flat_map(|step| &mut step.place);
    for place in labels.map(|label| &mut label.place).chain(rows).chain(steps).filter(|place| *place == from) {
        place.clone_from(to);
    }
}
