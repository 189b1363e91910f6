//! When Ctrl-C or `SIGTERM` ends `cargo obligo`, the watchdog first shows where each running test is.

use crate::base::config;
use crate::checks::last_waits::LastWaits;
use crate::checks::sample::Sample;
use crate::checks::unseen_stalls::is_awaited;
use crate::diagnose;
use crate::engine::os::{self, Interruption};
use crate::verdict::fail;

/// Keeps such a signal from ending the process before [`show_threads`] has run.
pub(super) fn hold() {
    if let Some(folder) = &config::get().summary_dir {
        os::hold_interruptions(folder);
    }
}

/// For each round of the watchdog's. It shows nothing until the run is interrupted.
pub(super) fn show_threads(samples: &[Sample], last_waits: &mut LastWaits) {
    let Some(folder) = &config::get().summary_dir else { return };
    let Some(_interruption) = Interruption::take(folder) else {
        if !Interruption::has_signalled() {
            last_waits.update(samples);
        }
        return;
    };
    if Interruption::has_signalled() {
        for wait in last_waits.ended() {
            fail::warn(&wait.actor.session(), diagnose::stall::cut_short(wait));
        }
    }
    for root in samples.iter().filter(|sample| is_awaited(sample) && !sample.actor.is_bystander()) {
        let session = root.actor.session();
        fail::warn(&session, diagnose::stall::interrupted(&session));
    }
}
