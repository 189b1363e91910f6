//! The course shows how each exercise fails, so its page's test holds them to that. This covers the rest.

use crate::common::{command, run};
use crate::page::Page;
use crate::programs::WORKSPACE;

fn numbers() -> Vec<&'static str> {
    let numbers = Vec::from_iter(WORKSPACE.executables.keys().filter_map(|name| name.strip_prefix("exercise")));
    assert!(numbers.len() >= 6, "{numbers:?}");
    numbers
}

#[test]
fn each_exercise_fails_with_the_one_report_that_the_course_names() {
    let course = Page::read("docs/course.md");
    for number in numbers() {
        let start = format!("$ cargo run -p exercises --bin exercise{number}\nerror[obligo::");
        let shown = course.blocks.iter().find_map(|block| block.text.strip_prefix(&start)?.split_once(']'));
        let (kind, _) = shown.unwrap_or_else(|| panic!("the course does not show exercise {number}"));
        run(&mut command(&WORKSPACE.executables[&format!("exercise{number}")]))
            .assert_fails_with(kind.parse().unwrap());
    }
}

#[test]
fn each_exercise_has_a_solution_that_passes() {
    for number in numbers() {
        run(&mut command(&WORKSPACE.executables[&format!("solution{number}")]))
            .assert_clean()
            .assert_prints(&["Solved."]);
    }
}
