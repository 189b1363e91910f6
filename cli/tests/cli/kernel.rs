//! Waits in the kernel: what is proved, what stays silent, and what gets a warning that shows each thread.

#![cfg(not(obligo_portable))]

use crate::project::{Project, Run};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::thread;

const STUCK: &str = include_str!("kernel/stuck.rs");
const CORRECT: &str = include_str!("kernel/correct.rs");
const SLOW: &str = include_str!("kernel/slow.rs");
const PROGRAM: &str = include_str!("kernel/program.rs");

static APP: LazyLock<Project> = LazyLock::new(|| {
    Project::fixture("kernel", "[dependencies]\nlibc = '0.2'")
        .file("tests/stuck.rs", STUCK)
        .file("tests/correct.rs", CORRECT)
        .file("tests/slow.rs", SLOW)
        .file("src/main.rs", PROGRAM)
});

/// Runs one case alone in its process, where no other test keeps the process awake.
fn case(file: &str, name: &str, flags: &str) -> Command {
    APP.command(&format!("test {flags} --test {file} -- --exact {name}"))
}

fn with_early_warnings(mut command: Command) -> Run {
    Run::of(command.env("OBLIGO_STALL_AFTER", "400ms"))
}

fn test_names(source: &str) -> impl Iterator<Item = &str> {
    source.split("#[test]\nfn ").skip(1).filter_map(|test| test.split('(').next())
}

/// The text cites each line of the function `name` that ends with an arrow.
#[track_caller]
fn cites(text: &str, file: &str, source: &str, name: &str) {
    let lines = (1..).zip(source.lines()).skip_while(|(_, line)| !line.starts_with(&format!("fn {name}(")));
    let marked: Vec<(usize, &str)> =
        lines.take_while(|(_, line)| *line != "}").filter(|(_, line)| line.ends_with("// <-")).collect();
    assert!(!marked.is_empty(), "`{name}` marks no line");
    for (number, _) in marked {
        assert!(text.contains(&format!("{file}.rs:{number}:")), "line {number} is not cited in:\n{text}");
    }
}

/// The cases mostly sleep, so several can run at once.
fn several_at_once<T: Sync>(cases: &[T], check: impl Fn(&T) + Sync) {
    for some in cases.chunks(5) {
        thread::scope(|scope| {
            for case in some {
                scope.spawn(|| check(case));
            }
        });
    }
}

#[test]
fn a_wait_that_no_process_can_end_fails_with_its_line_and_its_other_end() {
    let cases: &[(&str, &[&str])] = &[
        (
            "child_awaits_the_end_of_its_input",
            &[
                "is stuck in `Child::wait`, waiting for `cat` (pid ",
                "is blocked reading from its stdin, an empty pipe that only this process can write to",
                "drop its input first",
            ],
        ),
        ("child_handles_every_fatal_signal", &["`sort` (pid ", "is blocked reading from its stdin"]),
        (
            "both_pipes_are_full",
            &["the stdin of `cat`", "is blocked writing to its stdout, a full pipe that only this process can read"],
        ),
        (
            "grandchild_fills_the_other_pipe",
            &["`head` (pid ", "a full pipe that only this process can read", "wait_with_output"],
        ),
        ("orphan_keeps_the_output_open", &["`cat` (pid ", "is blocked reading from its stdin"]),
        ("shell_waits_for_its_job", &["`sh` (pid ", "`cat` (pid "]),
        ("own_pipe_is_never_closed", &["only this process can write to", "drop each writing end"]),
        ("reader_thread_is_awaited_on_a_channel", &["waits to receive", "is stuck too", "the stdout of `cat`"]),
        ("joined_thread_reads_for_ever", &["`reader` is stuck", "an empty pipe"]),
        ("tcp_ends_both_read", &["a socket whose other end is open only in this process", "Shutdown::Write"]),
        ("tcp_ends_both_write", &["writing to a full socket"]),
        ("socket_pair_with_a_child", &["a socket whose other end is open only in `cat`"]),
        ("file_is_locked_twice", &["in `File::lock`", "twice.lock`, which is locked through another descriptor"]),
        ("child_inherited_the_lock", &["locked through another descriptor in `cat`"]),
        ("range_is_locked_twice", &["range.lock`, which is locked"]),
        ("c_mutex_is_locked_twice", &["on a futex that no thread is left to wake"]),
        ("bare_futex_is_never_woken", &["on a futex that no thread is left to wake"]),
        ("stdin_lock_crosses_a_mutex", &["in `Stdin::lock`", "keeps a lock while it waits", "has the guard from"]),
        ("epoll_on_an_event_and_a_pipe", &["an empty pipe that only this process can write to"]),
        ("hang_after_a_stop", &["no thread is left that could send"]),
        ("forked_child_hangs", &["no thread is left that could send", "the child has failed"]),
        ("parks_with_nobody_to_kill_it", &["no thread is left that could unpark it"]),
    ];
    assert!(test_names(STUCK).eq(cases.iter().map(|(name, _)| *name)));
    several_at_once(cases, |&(name, words)| {
        // A missed hang ends as `stalled`.
        let mut run = Run::of(&mut case("stuck", name, "--timeout 40s")).exits(101).fails(name);
        cites(&run.text, "stuck", STUCK, name);
        run = run.says("error[obligo::orphaned-wait]");
        for part in words {
            run = run.says(part);
        }
    });
}

#[test]
fn a_wait_that_something_else_ends_is_left_alone() {
    let names: Vec<&str> = test_names(CORRECT).collect();
    assert!(names.len() > 10);
    several_at_once(&names, |name| {
        Run::of(&mut case("correct", name, "")).exits(0).passes(name).never_says("[obligo::");
    });
}

#[test]
fn a_slow_test_is_shown_once_and_is_not_disturbed_by_that() {
    let cases = [
        ("looked_at_in_calls_that_do_not_restart", "writing to a pipe"),
        ("waits_for_a_slow_child", "the wait may yet end: `sleep` (pid "),
    ];
    several_at_once(&cases, |&(name, words)| {
        // Long enough that, on a busy machine too, neither the way into the wait nor the way out is warned of.
        let run = Run::of(case("slow", name, "--timeout 60s").env("OBLIGO_STALL_AFTER", "3s"));
        let run = run.exits(0).passes(name).says(words);
        assert_eq!(run.text.matches("warning[obligo::stalled]").count(), 1, "{}", run.text);
        cites(&run.text, "slow", SLOW, name);
    });
    let name = "looked_at_between_work_and_polls";
    with_early_warnings(case("slow", name, "--timeout 60s")).exits(0).passes(name).says("warning[obligo::stalled]");
}

#[test]
fn a_hang_without_a_proof_gets_a_warning_and_then_its_timeout() {
    let cases = [
        ("endless_accept", "waiting for a client on a socket"),
        ("endless_spin", "has not ended after 2.4s"),
        ("endless_polling", "after 400ms"),
        ("endless_beside_a_ticker", "is still reading from a pipe"),
        ("endless_with_a_signal_handler", "this process has a signal handler"),
        ("endless_for_an_unreadable_child", "obligo cannot look into"),
    ];
    several_at_once(&cases, |&(name, words)| {
        let run = with_early_warnings(case("slow", name, "--timeout 8s")).exits(101).fails(name);
        let run = run.says("warning[obligo::stalled]").says("error[obligo::stalled]").says(words);
        cites(&run.never_says("orphaned-wait").text, "slow", SLOW, name);
    });
}

#[test]
fn a_program_is_watched_before_it_touches_a_lock() {
    let run = Run::of(&mut APP.command("run --timeout 40s")).exits(101);
    let run = run.says("error[obligo::orphaned-wait]: `main` is stuck in `Child::wait`");
    cites(&run.text, "main", PROGRAM, "main");
}

type Send = fn(Pid, Signal) -> rustix::io::Result<()>;

#[test]
fn an_interrupted_run_shows_where_its_test_is() {
    let cases: [(&str, Send, Signal); 5] = [
        ("endless_wait_for_a_child", kill_process_group, Signal::INT),
        ("endless_accept", kill_process_group, Signal::INT),
        ("endless_accept", kill_process_group, Signal::TERM),
        ("endless_accept", kill_process, Signal::TERM),
        ("endless_with_a_signal_handler", kill_process, Signal::TERM),
    ];
    several_at_once(&cases, |&(name, send, signal)| {
        let mut command = case("slow", name, "");
        let mut child = command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut stderr = child.stderr.take().unwrap();
        let reader = thread::spawn(move || {
            let mut text = String::new();
            stderr.read_to_string(&mut text).map(|_| text)
        });
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().ends_with("listening")));

        send(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        let text = reader.join().unwrap().unwrap();
        let headline = format!("warning[obligo::stalled]: `{name}` ");
        assert!(
            text.contains(&headline) && text.contains("when the run was interrupted"),
            "{name}, {signal:?}:\n{text}"
        );
        cites(&text, "slow", SLOW, name);
    });
}
