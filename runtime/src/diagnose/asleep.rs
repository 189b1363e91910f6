//! The report for a process that is asleep for good, with the threads that are blocked out of obligo's sight.

use super::orphan;
use super::scene::Scene;
use crate::checks::asleep::Asleep;
use crate::engine::os;
use crate::report::words::listed;
use crate::report::{Report, ThreadRow};

pub(crate) fn report(process: &Asleep, offender: usize) -> Report {
    let snapshot = &process.snapshot;
    let scene = Scene::around(snapshot, offender);
    let mut report = orphan::wait(snapshot, offender);
    let mut names = Vec::new();
    for outsider in &process.outsiders {
        let index = snapshot.find_thread(outsider.tid);
        let name = index.map_or_else(|| os::name_of(outsider.tid).unwrap_or_default().to_string(), |at| scene.name(at));
        names.push(format!("`{name}`"));
        let state = "blocked outside obligo".to_owned();
        match report.0.threads.iter_mut().find(|row| index.is_some() && row.name == name) {
            Some(row) => row.state = state,
            None => report.0.threads.push(ThreadRow { name, state, ..ThreadRow::default() }),
        }
    }
    if names.is_empty() {
        return report;
    }
    let unseen = "something that obligo cannot see, such as std's own types, parking_lot or a C library";
    report.note(format!("blocked for good in {unseen}: {}", listed(&names, 4)), [])
}
