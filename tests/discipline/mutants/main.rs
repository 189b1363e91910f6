//! The start of the program that `../examples.rs` builds. That adds the examples, and a `main` that judges each.

use std::sync::atomic::{AtomicUsize, Ordering};

use obligo::{Explorer, Kind};

const RULES: [Kind; 3] = [Kind::LevelOrder, Kind::MissingSignal, Kind::UnpaidObligation];

/// The line that is skipped, or 0.
static REMOVED: AtomicUsize = AtomicUsize::new(0);

fn keeps(line: usize) -> bool {
    REMOVED.load(Ordering::Relaxed) != line
}

fn judge(name: &str, run: fn(u64) -> String, switches: &[usize]) {
    let explore = || Explorer::budgeted(1000).check(|| drop(run(2)));
    REMOVED.store(0, Ordering::Relaxed);
    explore().unwrap();
    for _ in 0..10 {
        obligo::check(|| run(30)).unwrap();
    }
    for &line in switches {
        REMOVED.store(line, Ordering::Relaxed);
        let Err(report) = explore() else { panic!("{name} passes without line {line}") };
        assert!(RULES.contains(&report.kind()), "{name} without line {line}:\n{report}");
        // On real threads a later notification can make up for the missing one. It must not come to a hang.
        let native = obligo::check(|| run(30)).err().map(|report| report.kind());
        assert!(native.is_none_or(|kind| RULES.contains(&kind)), "{name} without line {line}: {native:?}");
        println!("{name} without line {line}: {} explored, {native:?} on real threads", report.kind());
    }
}
