//! When Ctrl-C or `SIGTERM` ends `cargo obligo`, the watchdog first shows where each running test is.

use crate::base::config;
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

pub(super) fn show_threads(samples: &[Sample]) {
    let Some(_interruption) = config::get().summary_dir.as_deref().and_then(Interruption::take) else { return };
    for root in samples.iter().filter(|sample| is_awaited(sample) && !sample.actor.is_bystander()) {
        let session = root.actor.session();
        fail::warn(&session, diagnose::stall::interrupted(&session));
    }
}
