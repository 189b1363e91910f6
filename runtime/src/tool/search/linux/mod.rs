//! Simulates a test in forked children, which are kept from reaching outside their process.

mod clock;
mod filter;
mod forks;
mod statics;

use super::simulation::Simulation;
use crate::base::Site;
use crate::explore::forked::{self, Host};
use crate::explore::isolation::Forks;
use crate::explore::unedited::Verdict;
use forks::{Processes, Trouble};
use statics::Statics;
use std::os::fd::AsRawFd;
use std::sync::Arc;

pub(super) fn explore(simulation: &Arc<Simulation>, site: Site, body: &(dyn Fn() + Sync)) -> Verdict {
    forked::explore(simulation, site, body)
}

fn give_up(simulation: &Simulation, trouble: Trouble, schedules: u64) -> ! {
    let signal = match trouble {
        Trouble::Unsuited(reason) => simulation.end("unsuited", schedules, &reason),
        Trouble::Crashed(signal) => signal,
    };
    let output = std::fs::read(simulation.folder.join("output")).unwrap_or_default();
    let output = String::from_utf8_lossy(&output);
    if !output.contains("error[obligo::") && !output.contains("has overflowed its stack") {
        simulation.end("unsuited", schedules, &format!("a schedule ended with signal {signal}"));
    }
    // Once another schedule has run to its end, the abort is this schedule's doing.
    simulation.end(if schedules == 0 { "doubtful" } else { "failed" }, schedules + 1, "abort")
}

impl Host for Arc<Simulation> {
    fn prepare_thread(&self) {
        clock::fix_hash_keys();
    }

    fn forks(&self, rehearse: &mut dyn FnMut()) -> Box<dyn Forks> {
        let simulation = Arc::clone(self);
        let give_up = Box::new(move |trouble, schedules| give_up(&simulation, trouble, schedules));
        Box::new(Processes::new(self.output.as_raw_fd(), Statics::calibrate(rehearse), give_up))
    }

    fn before_last_run(&self) {
        forks::redirect_output(self.output.as_raw_fd());
    }
}
