//! Twelve programs whose verdicts under every schedule are known from an exhaustive search of a model of the rules.
//! On real threads, each must get one of its verdicts in every run, and the explorer must find the failing one.

use obligo::Explorer;
use obligo::Kind::{self, LevelOrder, MissingCredit, MissingSignal, UnpaidObligation};

use super::script::Kind::{Latch, Stream};
use super::script::Step::{self, Await, Close, Join, NotifyOne, Post, Serve};
use super::script::{Name, Program, Worker, close, post, post_empty};

const JOBS: Name = 0;
const DONE: Name = 1;
const INNER: Name = 2;
const BACK: Name = 3;
const PASSES: Option<Kind> = None;

fn server(stream: Name) -> Worker {
    Worker { serves: vec![stream], steps: vec![Serve(stream)] }
}

/// Two servers of `JOBS`, and the latch `DONE` if `main` waits for it.
fn pool(main: &[&[Step]]) -> Program {
    let main = main.concat();
    let mut monitors = vec![Stream(9)];
    if main.iter().any(|step| matches!(step, Await(DONE))) {
        monitors.push(Latch(5));
    }
    Program { monitors, workers: vec![server(JOBS); 2], main }
}

fn stop() -> Vec<Step> {
    [close(JOBS), vec![Join(0)]].concat()
}

fn submit() -> Vec<Step> {
    vec![post_empty(JOBS), NotifyOne(JOBS)]
}

fn call() -> Vec<Step> {
    vec![post(JOBS, DONE, &[]), NotifyOne(JOBS), Await(DONE)]
}

/// A job of `JOBS` waits for one that is posted to `stream`.
fn nested_call(stream: Name) -> Vec<Step> {
    vec![post(JOBS, DONE, &[Await(INNER)]), NotifyOne(JOBS), post(stream, INNER, &[]), NotifyOne(stream), Await(DONE)]
}

fn hold_to(verdicts: &[Option<Kind>], runs: u64, program: &Program) {
    for seed in 0..runs {
        let verdict = obligo::check(|| program.run(Some(seed)));
        assert!(verdicts.contains(&verdict.as_ref().err().map(obligo::Report::kind)), "run {seed}: {verdict:?}");
    }
}

fn explore(verdicts: &[Option<Kind>], program: &Program) {
    let verdict = Explorer::exhaustive().check(|| program.run(None));
    assert_eq!(verdict.as_ref().err().map(obligo::Report::kind), *verdicts.last().unwrap(), "{verdict:?}");
}

macro_rules! programs {
    ($($name:ident: $verdicts:expr, $program:expr;)*) => {
        $(#[test]
        fn $name() {
            hold_to(&$verdicts, 20, &$program);
            explore(&$verdicts, &$program);
        })*

        #[test]
        #[ignore = "long"]
        fn each_program_keeps_to_its_verdicts_in_a_thousand_runs() {
            $(hold_to(&$verdicts, 1_000, &$program);)*
        }
    };
}

programs! {
    workers_serve_until_the_close: [PASSES], pool(&[&submit(), &submit(), &stop()]);

    a_scope_that_ends_before_the_close_is_out_of_order: [Some(LevelOrder)], pool(&[&submit()]);

    a_join_before_the_close_is_out_of_order: [Some(LevelOrder)], pool(&[&[Join(0)], &close(JOBS)]);

    a_close_with_notify_one_passes_or_misses_a_signal: [PASSES, Some(MissingSignal)],
        pool(&[&[Close(JOBS), NotifyOne(JOBS)]]);

    a_push_without_a_notify_passes_or_misses_a_signal: [PASSES, Some(MissingSignal)],
        pool(&[&[post(JOBS, DONE, &[]), Await(DONE)], &stop()]);

    a_worker_that_was_not_declared_misses_a_credit: [Some(MissingCredit)],
        Program { workers: vec![Worker { serves: Vec::new(), ..server(JOBS) }; 2], ..pool(&[&stop()]) };

    a_job_with_a_completion_passes: [PASSES], pool(&[&call(), &stop()]);

    a_wait_for_a_job_that_carries_no_obligation_is_out_of_order: [Some(LevelOrder)],
        pool(&[&submit(), &[Await(DONE)], &stop()]);

    a_job_that_is_posted_with_no_server_is_unpaid: [Some(UnpaidObligation)],
        Program { workers: Vec::new(), ..pool(&[&call(), &close(JOBS)]) };

    a_job_that_never_accepts_is_unpaid: [Some(UnpaidObligation)],
        pool(&[&[Post { stream: JOBS, job: Vec::new(), debt: Some(DONE) }], &call()[1..], &stop()]);

    a_job_that_waits_for_a_job_of_its_own_pool_is_out_of_order: [Some(LevelOrder)],
        Program { monitors: vec![Stream(9), Latch(5), Latch(4)], ..pool(&[&nested_call(JOBS), &stop()]) };

    a_job_that_waits_for_a_job_of_another_pool_passes: [PASSES], Program {
        monitors: vec![Stream(9), Latch(5), Latch(4), Stream(9)],
        workers: vec![server(JOBS), server(BACK)],
        main: [nested_call(BACK), close(JOBS), close(BACK)].concat(),
    };
}
