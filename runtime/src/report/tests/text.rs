use super::samples::*;
use crate::report::Colour;
use crate::report::surroundings::colour_allowed;
use crate::report::*;

#[test]
fn a_report_reads_like_rustcs() {
    let report = explored(missing_credit());
    assert_eq!(plain(&report), include_str!("fixtures/report.txt").trim_end());
    assert_eq!((report.replay_token(), report.critical_sections()), (Some("1.a3f"), Some(2)));
}

#[test]
fn a_report_is_an_error_that_crosses_threads_and_unwinds() {
    fn boxed<E: std::error::Error + Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe + 'static>(
        error: E,
    ) -> Box<dyn std::error::Error> {
        Box::new(error)
    }
    let error = boxed(missing_credit());
    assert_eq!(format!("{error:?}"), error.to_string());
}

#[test]
fn a_bare_warning_has_its_headline_and_the_pointer() {
    let mut report = Report::new(Kind::Stalled, "`main` has waited for 60 s");
    report.0.severity = Severity::Warning;
    let lines: Vec<String> = plain(&report).lines().map(Into::into).collect();
    assert_eq!(
        lines,
        [
            "warning[obligo::stalled]: `main` has waited for 60 s",
            "For more about this kind of report, run `cargo obligo explain stalled`."
        ]
    );
    assert_eq!((report.replay_token(), report.critical_sections()), (None, None));
}

#[test]
fn every_kind_parses_from_its_name_and_a_slip_gets_a_hint() {
    for kind in Kind::ALL {
        assert_eq!(kind.to_string().parse(), Ok(*kind));
    }
    assert!("Missing_credit".parse::<Kind>().unwrap_err().contains("did you mean `missing-credit`?"));
    let error = "\x1b".parse::<Kind>().unwrap_err();
    assert!(error.starts_with(r"`\u{1b}` is not a kind of report; the kinds are missing-credit, "), "{error}");
}

#[test]
fn every_place_is_cited_even_when_it_gets_no_snippet() {
    let places: Vec<Place> = (1..=40).map(|line| at(line, 5)).collect();
    let one_note =
        Report::new(Kind::LockOrder, "x").note("y", places.iter().map(|place| Label::new(place.clone(), "z")));
    let many_notes = places
        .iter()
        .fold(Report::new(Kind::LockOrder, "x"), |report, place| report.note("y", [Label::new(place.clone(), "z")]));
    for text in [plain(&one_note), plain(&many_notes)] {
        assert!(places.iter().all(|place| text.contains(&place.to_string())), "{text}");
        assert!(text.lines().count() < 100, "{text}");
    }
}

#[test]
fn labels_at_one_place_share_a_snippet() {
    let text = plain(
        &Report::new(Kind::Deadlock, "x").note("y", (0..1000).map(|n| Label::new(at(8, 27), format!("lock {n}")))),
    );
    assert_eq!(text.matches("queue.txt:8:27").count(), 1, "{text}");
    assert!(text.contains("lock 0") && text.contains("and 998 more here"), "{text}");
}

#[test]
fn identical_threads_share_a_row_and_empty_columns_are_dropped() {
    let mut report = Report::new(Kind::OrphanedWait, "x");
    report.0.threads = (1..=1000).map(|n| row(&format!("worker-{n}"), "parked", None)).collect();
    let text = plain(&report);
    assert!(
        text.contains("  thread                           state\n  worker-1, worker-2 and 998 more  parked\n"),
        "{text}"
    );
}

#[test]
fn a_circle_of_a_thousand_fits_two_screens_and_keeps_what_differs() {
    let mut report = circle(1000).note("the conclusion", []);
    report.0.threads.push(ThreadRow {
        holds: (0..1000).map(|n| format!("l{n}")).collect(),
        ..row("main", "joining", Some(at(14, 5)))
    });
    let text = plain(&report);
    assert!(text.lines().count() < 80 && text.lines().all(|line| line.len() < 130), "{text}");
    for part in ["998 more notes left out", "985 more threads left out", "the conclusion", "l0, l1, l2 and 997 more"] {
        assert!(text.contains(part), "no {part:?} in {text}");
    }
}

#[test]
fn columns_line_up_under_wide_names() {
    let mut report = Report::new(Kind::Deadlock, "x");
    report.0.threads = vec![row("消費者たち", "a", None), row("main", "b", None)];
    assert!(plain(&report).contains("  消費者たち  a\n  main        b\n"));
}

#[test]
fn a_long_schedule_loses_its_middle_and_says_so() {
    let mut report = explored(Report::new(Kind::Livelock, "x"));
    report.0.trace = Some(Trace { omitted: 7, ..handovers(2, 200) });
    let text = plain(&report);
    for part in [
        "1,007 steps (at least 400 critical sections)",
        "7 earlier steps not recorded",
        "760 steps left out",
        "\n     8  ",
        "\n  1007  ",
    ] {
        assert!(text.contains(part), "no {part:?} in {text}");
    }
}

#[test]
fn the_replay_command_survives_a_shell() {
    let mut report = explored(Report::new(Kind::Panic, "x"));
    report.0.test = Some("it's $HOME".into());
    assert!(plain(&report).contains(r"OBLIGO_REPLAY=1.a3f cargo test 'it'\''s $HOME' -- --exact"));
}

#[test]
fn no_control_character_reaches_the_terminal() {
    let text = plain(&everywhere("a\x1b[2J\r\x07\u{9b}\u{202e}\tb", at(8, 27)));
    assert!(text.chars().all(|c| c == '\n' || (c.is_ascii() && !c.is_control())), "{text:?}");
    assert!(text.contains(r"a\u{1b}[2J\r"), "{text}");
}

#[test]
fn a_line_break_in_a_name_cannot_start_a_report() {
    let text = plain(&everywhere("a\nerror[obligo::panic]: b", at(8, 27)));
    assert_eq!(text.lines().filter(|line| line.starts_with("error[")).count(), 1, "{text}");
}

#[test]
fn colour_adds_nothing_but_escapes() {
    let report = explored(missing_credit());
    let coloured = text::render(&report.0, &surroundings(), Colour::On);
    let stripped: String = coloured.split('\x1b').filter_map(|part| Some(part.split_once('m')?.1)).collect();
    assert_eq!(stripped, plain(&report));
}

#[test]
fn colour_needs_a_capable_terminal_and_no_objection() {
    let some = |text: &str| Some(text.into());
    assert!(colour_allowed(true, None, some("xterm")) && colour_allowed(true, some(""), None));
    assert!(
        !colour_allowed(false, None, None)
            && !colour_allowed(true, some("0"), None)
            && !colour_allowed(true, None, some("dumb"))
    );
}

#[test]
fn a_program_is_replayed_by_running_it_with_its_arguments() {
    let mut report = explored(missing_credit());
    report.0.test = None;
    for (program, arguments, command) in [
        ("target/debug/server", &[][..], "cargo run --bin server\n"),
        ("target/debug/examples/queue", &["3", "a b"], "cargo run --example queue -- 3 'a b'\n"),
        ("target/debug/deps/queue-0a1b", &["--nocapture"], "cargo test\n"),
    ] {
        let run_arguments = surroundings::run_arguments(program.as_ref(), arguments.iter().map(Into::into));
        let text =
            text::render(&report.0, &surroundings::Surroundings { run_arguments, ..Default::default() }, Colour::Off);
        assert!(text.contains(&format!("OBLIGO_REPLAY=1.a3f {command}")), "{text}");
    }
}

#[test]
fn the_table_cites_a_downloaded_dependency_from_its_package_on() {
    let mut report = missing_credit();
    let file = "/home/.cargo/registry/src/mirror-1a/pool-1.0.0/src/lib.rs".to_owned();
    report.0.threads[0].place = Some(Place { file, line: 7, column: 3 });
    assert!(plain(&report).contains("  pool-1.0.0/src/lib.rs:7:3"), "{}", plain(&report));
}
