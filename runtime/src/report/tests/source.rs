use super::samples::place;
use crate::report::Colour;
use crate::report::surroundings::{Surroundings, roots_above};
use crate::report::*;
use std::fs;
use std::time::SystemTime;

/// A report at line 1 of a file with these contents.
fn rendered_if_built(contents: &[u8], column: u32, built: Option<SystemTime>) -> String {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("a.rs"), contents).unwrap();
    let report = Report::new(Kind::Deadlock, "x").at(place("a.rs", 1, column), "label");
    let text = text::render(
        &report.0,
        &Surroundings { roots: vec![dir.path().into()], built, ..Default::default() },
        Colour::Off,
    );
    assert!(text.contains(&format!("--> {}", place("a.rs", 1, column))) && text.contains("label"), "{text}");
    text
}

fn rendered(contents: &str, column: u32) -> String {
    rendered_if_built(contents.as_bytes(), column, None)
}

/// The characters above the carets, for a line without wide ones.
fn underlined(contents: &str, column: u32) -> String {
    let text = rendered(contents, column);
    let lines: Vec<&str> = text.lines().collect();
    lines[3].chars().zip(lines[4].chars()).filter(|(_, mark)| *mark == '^').map(|(c, _)| c).collect()
}

#[test]
fn the_token_at_the_column_is_underlined() {
    for (line, column, token) in [
        ("q = ready.wait(q);", 11, "wait"),
        ("thread::scope(|s| {", 1, "thread::scope"),
        ("Mutex::<u8>::new(0)", 1, "Mutex"),
        ("assert_eq!(a, b);", 1, "assert_eq!"),
        ("x!=y", 1, "x"),
        ("for item in &receiver {", 13, "&receiver"),
        ("for item in receiver {", 1, "for item in receiver"),
        ("let n = *LAZY + 1;", 9, "*LAZY"),
        ("    }", 5, "}"),
        ("été.größe()", 5, "größe"),
        ("    a.lock();", 0, "a.lock();"),
    ] {
        assert_eq!(underlined(line, column), token, "in {line:?}");
    }
}

#[test]
fn tabs_crlf_a_bom_and_escapes_do_not_move_the_underline() {
    for (line, column) in
        [("\t\ta.lock();", 5), ("a.lock();\r\nb\r\n", 3), ("\u{feff}a.lock();", 3), ("/*\x1b[2J*/a.lock();", 11)]
    {
        assert_eq!(underlined(line, column), "lock", "in {line:?}");
        assert!(!rendered(line, column).contains(['\t', '\r', '\x1b', '\u{feff}']));
    }
}

#[test]
fn wide_characters_take_two_cells() {
    assert!(rendered("日本.lock();", 4).contains("1 | 日本.lock();\n  |      ^^^^ label"));
}

#[test]
fn a_very_long_line_is_cut_around_the_token() {
    let line = format!("{0}a.lock();{0}", "f(); ".repeat(20_000));
    assert_eq!(underlined(&line, 100_003), "lock");
    assert!(rendered(&line, 100_003).len() < 600);
}

#[test]
fn a_file_that_cannot_be_what_was_compiled_gives_a_plain_location() {
    for text in [
        rendered("", 1),
        rendered("a.lock();", 50),
        rendered("a    .lock();", 3),
        rendered("renamed.lock();", 3),
        rendered_if_built(b"a.lock(); \xff", 3, None),
        rendered_if_built(b"a.lock();", 3, Some(SystemTime::UNIX_EPOCH)),
    ] {
        assert!(!text.contains('^'), "{text}");
    }
}

#[test]
fn a_file_that_is_gone_gives_a_plain_location() {
    let text = Report::new(Kind::Deadlock, "x").at(place("gone/a.rs", 7, 3), "label").to_string();
    assert!(text.contains("--> gone/a.rs:7:3\n   = label\n"), "{text}");
}

#[test]
fn the_workspace_root_is_searched_before_the_package() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("Cargo.lock"), "").unwrap();
    let member = dir.path().join("member");
    let roots = roots_above([&member]);
    assert!(roots[0] == dir.path() && roots.contains(&member), "{roots:?}");
}
