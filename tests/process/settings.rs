//! What the environment changes: the response to a violation, backtraces and colour.

use obligo::Kind;
use obligo::sync::{Condvar, Mutex};

use crate::common::{OnDrop, apart, run};
use crate::program;

#[test]
fn panic_unwinds_the_offender_and_abort_does_not() {
    let under = |response| {
        apart(&[("OBLIGO_ON_VIOLATION", response)], || {
            let (_cleanup, lock) = (OnDrop(|| println!("unwound")), Mutex::new(()));
            drop((lock.lock(), lock.lock()));
        })
    };
    assert_eq!(under("panic").assert_fails_with(Kind::Deadlock).assert_prints(&["unwound"]).status.code(), Some(101));
    let aborted = under("abort");
    assert!(!aborted.assert_fails_with(Kind::Deadlock).stdout.contains("unwound"), "{aborted}");
    #[cfg(unix)]
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&aborted.status), Some(libc::SIGABRT));
}

#[test]
fn warn_reports_each_broken_rule_once_and_goes_on() {
    let run = apart(&[("OBLIGO_ON_VIOLATION", "warn")], || {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        let (low, high) = (Mutex::new(()).with_level(1), Mutex::new(()).with_level(2));
        let (count, ready) = (Mutex::new(0).with_invariant(|count| *count == 0), Condvar::new());
        ready.track(&count, |_| 0);
        drop((a.lock(), b.lock()));
        for _ in 0..3 {
            drop((b.lock(), a.lock()));
            drop((low.lock(), high.lock()));
            *ready.wait_while(count.lock().unwrap(), |_| false).unwrap() += 1;
        }
        assert_eq!(count.into_inner().unwrap(), 3);
    });
    let kinds = [Kind::LockOrder, Kind::LevelOrder, Kind::MissingCredit, Kind::Invariant];
    assert_eq!(run.reports(), kinds.map(|kind| format!("warning[obligo::{kind}]")), "{run}");
    assert!(run.status.success(), "{run}");
}

#[test]
fn warn_still_fails_a_thread_that_is_really_stuck() {
    for name in ["deadlock::relock", "deadlock::join_under_lock"] {
        run(program(name).env("OBLIGO_ON_VIOLATION", "warn")).assert_fails_with(Kind::Deadlock);
    }
}

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn warn_lets_a_broken_rule_run_into_its_hang_and_reports_that() {
    let run = run(program("missing_credit::nobody_owes").env("OBLIGO_ON_VIOLATION", "warn"));
    assert_eq!(run.reports(), ["warning[obligo::missing-credit]", "error[obligo::orphaned-wait]"], "{run}");
    assert!(!run.status.success(), "{run}");
}

#[test]
#[cfg(any(not(target_os = "linux"), obligo_portable))]
fn without_the_kernels_proof_an_orphaned_wait_is_a_stall_that_a_timeout_fails() {
    let run = run(program("orphaned_wait::early_notify").env("OBLIGO_TIMEOUT", "1s"));
    run.assert_fails_with(Kind::Stalled).assert_prints(&["`started`", "nobody was asleep"]);
}

#[test]
fn an_unknown_value_stops_the_program_and_names_the_variable() {
    for variable in ["OBLIGO_ON_VIOLATION", "OBLIGO_TIMEOUT", "OBLIGO_STALL_AFTER", "OBLIGO_TRACE"] {
        let run = run(program("endings::idle_workers").env(variable, "sometimes"));
        run.assert_fails_with(Kind::Misuse).assert_prints(&[variable, "\"sometimes\"", "it must be"]);
    }
}

#[test]
#[cfg(debug_assertions)]
fn each_thread_involved_gets_a_backtrace_of_the_users_frames() {
    let with = |value| run(program("deadlock::join_under_lock").env("RUST_BACKTRACE", value));
    let run = with("1");
    run.assert_fails_with(Kind::Deadlock);
    run.assert_prints(&["backtrace of `main`", "backtrace of `worker`", "at tests/programs/main.rs:"]);
    for foreign in ["runtime/src", "obligo::monitor", "/library/", "core::ops"] {
        assert!(!run.stderr.contains(foreign), "{run}");
    }
    assert!(!with("0").stderr.contains("backtrace"));
}

#[test]
fn a_report_without_its_source_files_gives_plain_locations() {
    let elsewhere = tempfile::tempdir().unwrap();
    let run = run(program("deadlock::relock").current_dir(&elsewhere).env_remove("CARGO_MANIFEST_DIR"));
    run.assert_fails_with(Kind::Deadlock).assert_prints(&["tests/programs/deadlock.rs:"]);
    assert!(!run.stderr.contains("jobs.lock()"), "{run}");
}

#[test]
#[cfg(target_os = "linux")]
fn colour_is_for_terminals_and_no_color_turns_it_off() {
    use std::io::Read;
    use std::os::fd::FromRawFd;
    use std::ptr::{null, null_mut};

    let on_a_terminal = |no_color: &str| {
        let mut ends = [0, 0];
        // SAFETY: `openpty` fills in two new descriptors, and each then gets one owner.
        let [mut screen, terminal] = unsafe {
            assert_eq!(libc::openpty(&mut ends[0], &mut ends[1], null_mut(), null(), null()), 0);
            ends.map(|end| std::fs::File::from_raw_fd(end))
        };
        let settings = [("TERM", "xterm"), ("NO_COLOR", no_color)];
        program("deadlock::relock").envs(settings).stderr(terminal).status().unwrap();
        let mut shown = Vec::new();
        while !String::from_utf8_lossy(&shown).contains("cargo obligo explain") {
            let mut chunk = [0; 4096];
            let length = screen.read(&mut chunk).unwrap();
            shown.extend(&chunk[..length]);
        }
        shown.contains(&0x1b)
    };
    assert!(on_a_terminal(""));
    assert!(!on_a_terminal("1"));
    assert!(!run(program("deadlock::relock").env("TERM", "xterm")).stderr.contains('\x1b'));
}
