//! A program that has a report ends, and fails, however little its threads help.

use obligo::Kind;

use crate::common::run;
use crate::program;

#[test]
#[cfg(all(target_os = "linux", not(obligo_portable)))]
fn a_main_that_ignores_a_failed_join_still_fails() {
    run(&mut program("stubborn::ignores_the_join")).assert_fails_with(Kind::Deadlock);
}

#[test]
fn a_main_that_spins_on_the_offender_is_ended() {
    run(&mut program("stubborn::main_spins"))
        .assert_fails_with(Kind::Deadlock)
        .assert_prints(&["obligo ends the process"]);
}

#[test]
fn a_scope_whose_thread_spins_on_the_offender_is_ended() {
    run(&mut program("stubborn::scoped_thread_spins"))
        .assert_fails_with(Kind::Deadlock)
        .assert_prints(&["obligo ends the process"]);
}

#[test]
fn a_worker_that_catches_every_unwinding_does_not_keep_the_program_alive() {
    run(&mut program("stubborn::worker_retries_for_ever")).assert_fails_with(Kind::Deadlock);
}

#[test]
fn a_thread_with_a_tiny_stack_has_room_for_its_report() {
    let run = run(program("stubborn::tiny_stack").env("RUST_BACKTRACE", "1"));
    assert_eq!(run.assert_fails_with(Kind::Deadlock).status.code(), Some(101));
}

#[test]
fn a_main_that_catches_its_own_report_may_go_on() {
    assert!(run(&mut program("stubborn::catches_and_goes_on")).assert_prints(&["went on"]).status.success());
}
