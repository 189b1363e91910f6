//! All that a failing program prints, for each kind of report.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use obligo::Kind;

use crate::common::run;
use crate::program;

fn assert_snapshot(name: &str, printed: &str) {
    let mut settings = insta::Settings::new();
    settings.add_filter(r"(thread '[^']*') \(\d+\)", "$1");
    settings.add_filter(r"OBLIGO_REPLAY=\S+", "OBLIGO_REPLAY=TOKEN");
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name.replace("::", "-"), printed));
}

/// The program's module is named after the kind of report that it must get.
fn assert_failure(name: &str, variables: &[(&str, &str)]) {
    let kind: Kind = name.split("::").next().unwrap().replace('_', "-").parse().unwrap();
    assert_snapshot(name, &run(program(name).envs(variables.iter().copied())).assert_fails_with(kind).stderr);
}

macro_rules! snapshots {
    ($($(#[$attribute:meta])* $module:ident: $($name:ident),*;)*) => {$(
        $(#[$attribute])*
        mod $module {$(
            #[test]
            fn $name() {
                super::assert_failure(concat!(stringify!($module), "::", stringify!($name)), &[]);
            }
        )*}
    )*};
}

snapshots! {
    deadlock: relock, join_under_lock, initialiser;
    invariant: half_done;
    level_order: locks, wait_while_owing, join_while_owing, siblings;
    livelock: flag_never_set;
    lock_order: two_threads, one_thread, second_read;
    missing_credit: second_consumer, nobody_owes;
    missing_signal: never_notified, sleeper_left;
    misuse: tracked_twice, untracked, gauge_panics;
    needless_wait: without_looking;
    #[cfg(not(obligo_portable))]
    orphaned_wait: early_notify, kept_sender, full_channel, barrier, park, leaked_guard;
    panic: lost_update;
    unpaid_obligation: from_a_spawn, from_a_take, from_a_panic;
    wrong_mutex: other_lock;
}

#[test]
fn a_stall_past_the_timeout_is_an_error() {
    assert_failure("stalled::past_the_timeout", &[("OBLIGO_TIMEOUT", "1s")]);
}

#[test]
fn a_stall_is_a_warning_and_the_program_goes_on() {
    let mut command = program("stalled::slow_worker");
    command.env("OBLIGO_STALL_AFTER", "500ms").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let (mut stderr, mut printed) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    while !printed.contains("help:") && stderr.read_line(&mut printed).unwrap() > 0 {}
    let output = child.wait_with_output().unwrap();
    stderr.read_to_string(&mut printed).unwrap();
    assert!(output.status.success() && output.stdout == b"0 lines\n", "{output:?}\n{printed}");
    assert_snapshot("stalled::slow_worker", &printed);
}
