//! Compares what a page shows with the real thing.

use std::path::Path;

use crate::common::ROOT;

const GAP: &str = "...";
/// How the lines start that Cargo and the test harness add, and that only a first run has.
const TOOL_LINES: [&str; 15] = [
    "   Compiling ",
    "    Finished ",
    "     Running ",
    "    Building ",
    "    Blocking ",
    "     Locking ",
    "    Updating ",
    "   Doc-tests ",
    "obligo: building the runtime",
    "running ",
    "failures:",
    "---- ",
    "test result: ",
    "error: test failed",
    "note: run with `RUST_BACKTRACE=1`",
];

/// The output without those lines, and without blank lines at its ends or in a row.
pub fn without_tools(output: &str) -> String {
    let (mut kept, mut in_list): (Vec<&str>, bool) = (Vec::new(), false);
    for line in output.lines().map(str::trim_end) {
        in_list = line == "failures:" || (in_list && line.starts_with("    "));
        let is_extra_blank = line.is_empty() && kept.last().is_none_or(|last| last.is_empty());
        if !(in_list || is_extra_blank || TOOL_LINES.iter().any(|start| line.starts_with(start))) {
            kept.push(line);
        }
    }
    kept.join("\n").trim_end().to_owned()
}

/// The lines that do not depend on timing. Those that do are a ledger's `block on` steps, and the rows of a report's
/// table after the offender's, along with the columns and widths that they bring. An explored run has no timing.
fn steady(text: &str, is_explored: bool) -> Vec<String> {
    let (mut lines, mut row): (Vec<String>, Option<usize>) = (Vec::new(), None);
    for line in text.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        row = match words[..] {
            ["thread", "state", ..] if !is_explored => Some(0),
            [] | [GAP] => None,
            _ => row.map(|row| row + 1),
        };
        match row {
            None if line.contains(" block on ") && line.contains(" obs{") => {}
            None => lines.push(line.to_owned()),
            Some(1) => lines.push(words.join(" ")),
            Some(_) => {}
        }
    }
    lines
}

/// Whether `pattern` is all of `lines`, where each `gap` stands for any number of them.
fn fits<T: AsRef<str>>(pattern: &[T], lines: &[T], gap: &str) -> bool {
    match pattern.split_first() {
        None => lines.is_empty(),
        Some((first, rest)) if first.as_ref().trim() == gap => {
            (0..=lines.len()).any(|skipped| fits(rest, &lines[skipped..], gap))
        }
        Some((first, rest)) => {
            lines.first().is_some_and(|line| line.as_ref() == first.as_ref()) && fits(rest, &lines[1..], gap)
        }
    }
}

pub fn matches(shown: &str, printed: &str) -> bool {
    let is_explored = printed.contains("OBLIGO_REPLAY=");
    fits(&steady(shown, is_explored), &steady(printed, is_explored), GAP)
}

/// What to show in place of `shown`: all that was printed, or with gaps, the pieces that are most like the old ones.
pub fn refreshed(shown: &str, printed: &str) -> String {
    let (old, new): (Vec<&str>, Vec<&str>) = (shown.lines().collect(), printed.lines().collect());
    let pieces: Vec<&[&str]> = old.split(|line| line.trim() == GAP).collect();
    if pieces.len() == 1 {
        return printed.to_owned();
    }
    let (mut result, mut from): (Vec<&str>, usize) = (Vec::new(), 0);
    for (index, piece) in pieces.iter().enumerate() {
        let last = new.len().saturating_sub(piece.len()).max(from);
        let likeness = |start: &usize| -> usize {
            let in_common = |(a, b): (&&str, &&str)| a.split_whitespace().filter(|word| b.contains(word)).count();
            piece.iter().zip(&new[*start..]).map(in_common).sum()
        };
        let start = match index {
            0 => 0,
            _ if index + 1 == pieces.len() => last,
            _ => (from..=last).rev().max_by_key(likeness).unwrap(),
        };
        from = new.len().min(start + piece.len());
        result.extend((index > 0).then_some(GAP).iter().chain(&new[start..from]));
    }
    result.join("\n")
}

pub fn check_excerpt(excerpt: &str, path: &str) -> Result<(), String> {
    const GAP: &str = "// ...";
    let file = std::fs::read_to_string(Path::new(ROOT).join(path)).map_err(|error| format!("{path}: {error}"))?;
    let pattern: Vec<&str> = [GAP].into_iter().chain(excerpt.lines().map(str::trim)).chain([GAP]).collect();
    let lines: Vec<&str> = file.lines().map(str::trim).collect();
    fits(&pattern, &lines, GAP).then_some(()).ok_or(format!("these are no longer lines of {path}"))
}

#[test]
fn a_page_that_is_wrong_or_incomplete_does_not_match() {
    assert!(matches("a\nb\nc\n", "a\nb\nc") && matches("a\n...\nd\n", "a\nb\nc\nd"));
    for shown in ["", "a\nb\n", "a\nB\nc\n", "...\nb\n", "c\n...\na\n"] {
        assert!(!matches(shown, "a\nb\nc"), "{shown:?}");
    }
}

#[test]
fn of_a_table_of_real_threads_only_the_offenders_row_counts() {
    let printed = "  thread  state\n  a       ending\n  main    running\n\nhelp";
    assert!(matches("  thread  state      at\n  a       ending\n  main    joining a  x.rs:1:1\n\nhelp\n", printed));
    assert!(!matches("  thread  state\n  a       running\n  main    running\n\nhelp\n", printed));
}

#[test]
fn refreshing_keeps_the_gaps() {
    assert_eq!(refreshed("old top\n...\nc is 1\n...\n", "top\nb\nc is 2\nd"), "top\n...\nc is 2\n...");
}
