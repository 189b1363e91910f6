//! Assertions on what `obligo::check` says of a closure.

use std::panic::Location;
use std::path::Path;

use obligo::Kind;

/// Requires that `program` gets no report.
#[track_caller]
pub fn silent<T>(program: impl FnOnce() -> T) -> T {
    match obligo::check(program) {
        Ok(result) => result,
        Err(report) => panic!("false alarm:\n{report}"),
    }
}

/// Requires a report of `kind`, and returns its text. The report must cite each line of the calling test that ends in
/// `// cited`, and no line of obligo or std.
#[track_caller]
pub fn reported<T>(kind: Kind, program: impl FnOnce() -> T) -> String {
    reported_as_one_of(&[kind], program)
}

/// [`reported`], for a program whose timing decides between the kinds.
#[track_caller]
pub fn reported_as_one_of<T>(kinds: &[Kind], program: impl FnOnce() -> T) -> String {
    let Err(report) = obligo::check(program) else { panic!("nothing was reported; expected {kinds:?}") };
    let text = report.to_string();
    assert!(kinds.contains(&report.kind()), "expected {kinds:?}, but got\n{text}");
    assert!(text.starts_with(&format!("error[obligo::{}]: ", report.kind())), "{text}");
    assert!(!text.contains("runtime/src") && !text.contains("/library/"), "it cites a line not the user's:\n{text}");
    let file = Location::caller().file();
    for line in marked_lines(Location::caller()) {
        assert!(text.contains(&format!("{file}:{line}:")), "line {line} is not cited in\n{text}");
    }
    text
}

/// The marked lines of the top-level function that `site` is in.
fn marked_lines(site: &Location) -> Vec<usize> {
    let source = std::fs::read_to_string(Path::new(super::ROOT).join(site.file())).unwrap();
    let lines: Vec<&str> = source.lines().collect();
    let start = lines[..site.line() as usize].iter().rposition(|line| line.starts_with("fn ")).unwrap();
    let function = (start..lines.len()).take_while(|index| lines[*index] != "}");
    function.filter(|index| lines[*index].ends_with("// cited")).map(|index| index + 1).collect()
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is missing from\n{text}");
    }
}
