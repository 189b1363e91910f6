//! What a run says at its end.

use crate::arguments::Runner;
use crate::findings::{Finding, Report};
use crate::wrapper::Failure;
use obligo::Kind;
use std::fs;
use std::path::Path;

/// How many of a finding's places, and of its tests, are listed.
const MOST_LISTED: usize = 6;

/// Lists each finding once. A harness hides what a passing test printed, so the whole reports go to `archive`.
pub fn print(findings: &[Finding], root: &Path, archive: &Path) {
    eprint!("\n{}", render(findings, root));
    if findings.is_empty() {
        // Usually there is none to remove.
        let _ = fs::remove_file(archive);
        return;
    }
    let texts: Vec<&str> = findings.iter().map(|finding| finding.report.text.trim_end()).collect();
    match fs::write(archive, texts.join("\n\n\n") + "\n") {
        Ok(()) => eprintln!("\nThe full reports are in {}", archive.display()),
        Err(error) => eprintln!("\nwarning: cannot keep the full reports in {}: {error}", archive.display()),
    }
}

pub fn print_build_failure(failure: &Failure, runner: Runner) {
    let Failure { package, swap_error } = failure;
    let command = runner.words().join(" ");
    eprintln!("\nobligo: `{package}` does not compile, so nothing was checked");
    let way_out = "name the packages that it shares them with in Cargo.toml, as `unswapped = [\"NAME\"]` under \
                   [package.metadata.obligo]; they then go unwatched";
    match swap_error {
        Some(error) => eprintln!(
            "note: it compiles neither with obligo's std ({error}) nor with the real one, whose locks, channels and \
             threads are other types than those of the swapped crates\nhelp: {way_out}"
        ),
        None => eprintln!(
            "note: if plain `cargo {command}` compiles it, then it needs std's own locks, channels or threads; {way_out}"
        ),
    }
}

pub fn print_atomics_fallback(package: &str) {
    eprintln!(
        "\nobligo: the schedules did not switch threads at atomics, because `{package}` compiles only with std's own"
    );
}

fn render(findings: &[Finding], root: &Path) -> String {
    let violations = findings.iter().filter(|finding| finding.report.is_violation()).count();
    let mut text = format!("obligo: {}", count(violations, "violation"));
    if findings.len() > violations {
        text += &format!(", {}", count(findings.len() - violations, "warning"));
    }
    text.push('\n');
    for finding in findings {
        text.push('\n');
        text.extend(lines(finding, root).iter().map(|line| printable(line) + "\n"));
    }
    let is_mild_inversion = |report: &Report| !report.is_violation() && report.kind == Kind::LockOrder.name();
    if findings.iter().any(|finding| is_mild_inversion(&finding.report)) {
        text += "\nAn inversion whose halves could not overlap in this run is a warning. `--deny lock-order` makes it an error.\n";
    }
    text
}

fn lines(finding: &Finding, root: &Path) -> Vec<String> {
    let warning = if finding.report.is_violation() { "" } else { " (warning)" };
    let mut lines = vec![format!("  {}{warning}: {}", finding.report.kind, finding.report.headline)];

    // After the primary place, the user's own lines must not be crowded out by a dependency's.
    let mut places = finding.report.places();
    if let Some(others) = places.get_mut(1..) {
        others.sort_by_key(|place| place.within(root).is_none());
    }
    lines.extend(listed("at", places.iter().map(ToString::to_string).collect()));
    lines.extend(listed("in", finding.tests.iter().cloned().collect()));
    if finding.times > finding.tests.len().max(1) {
        lines.push(format!("    {} times", finding.times));
    }
    lines
}

fn listed(preposition: &str, items: Vec<String>) -> Vec<String> {
    let mut lines: Vec<String> =
        items.iter().take(MOST_LISTED).map(|item| format!("    {preposition} {item}")).collect();
    if items.len() > MOST_LISTED {
        lines.push(format!("    {preposition} {} more", items.len() - MOST_LISTED));
    }
    lines
}

fn count(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}

/// A thread's name may hold anything, and must not steer the terminal.
fn printable(line: &str) -> String {
    line.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::tests::findings;

    #[test]
    fn the_summary_counts_and_lists_each_finding() {
        let cited = [("/dep/lib.rs", 9), ("/dep/lib.rs", 7), ("tests/pool.rs", 3)];
        let found = findings(&[
            ("stalled", "warning", "slow\x1b[2J", &[]),
            ("deadlock", "error", "joins", &cited),
            ("deadlock", "error", "joins", &cited),
        ]);
        let expected = r"obligo: 1 violation, 1 warning

  deadlock: `joins` is stuck
    at /dep/lib.rs:9:5
    at tests/pool.rs:3:5
    at /dep/lib.rs:7:5
    in joins
    2 times

  stalled (warning): `slow\u{1b}[2J` is stuck
    in slow\u{1b}[2J
";
        assert_eq!(render(&found, Path::new("/project")), expected);
        assert_eq!(render(&[], Path::new("/project")), "obligo: no violations\n");
    }
}
