//! Simulates a test without forks: statics keep their values, the clock is real, and I/O goes unnoticed.

use super::simulation::Simulation;
use crate::base::Site;
use crate::explore::unedited::{self, Verdict};
use std::sync::Arc;

pub(super) fn explore(_simulation: &Arc<Simulation>, site: Site, body: &(dyn Fn() + Sync)) -> Verdict {
    unedited::explore(site, body)
}
