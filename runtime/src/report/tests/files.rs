use super::samples::*;
use crate::report::*;
use serde_json::Value;
use std::fs;
use std::path::Path;

fn names(dir: &Path) -> Vec<String> {
    let mut names: Vec<String> =
        fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn the_json_is_version_1() {
    let written: Value = serde_json::from_str(&json::report(&explored(missing_credit()).0, &surroundings())).unwrap();
    let fixture: Value = serde_json::from_str(include_str!("fixtures/report-v1.json")).unwrap();
    assert_eq!(written, fixture);
}

#[test]
fn a_bare_report_has_every_field_of_a_full_one() {
    let fields = |json: &str| -> Vec<String> {
        serde_json::from_str::<Value>(json).unwrap().as_object().unwrap().keys().cloned().collect()
    };
    assert_eq!(fields(&Report::new(Kind::Misuse, "x").to_json()), fields(&explored(missing_credit()).to_json()));
}

#[test]
fn a_failure_leaves_its_json_and_its_page_in_a_new_directory() {
    let root = tempfile::tempdir().unwrap();
    let dir = root.path().join("a/b");
    let path = files::write_with_page(&dir, &missing_credit()).unwrap();
    files::write(&dir, &circle(2)).unwrap();
    assert_eq!(path, dir.join("queue-two_consumers-missing-credit.json"));
    assert_eq!(
        names(&dir),
        ["deadlock.json", "queue-two_consumers-missing-credit.html", "queue-two_consumers-missing-credit.json"]
    );
}

#[test]
fn parallel_writers_get_a_name_each_and_a_reader_sees_only_whole_files() {
    let dir = tempfile::tempdir().unwrap();
    let report = circle(20);
    std::thread::scope(|scope| {
        let write = || (0..10).for_each(|_| drop(files::write(dir.path(), &report).unwrap()));
        let writers: Vec<_> = (0..4).map(|_| scope.spawn(write)).collect();
        while !writers.iter().all(|writer| writer.is_finished()) {
            for name in names(dir.path()).iter().filter(|name| name.ends_with(".json")) {
                assert!(fs::read_to_string(dir.path().join(name)).unwrap().ends_with("}\n"));
            }
        }
    });
    assert_eq!(names(dir.path()).len(), 40);
}

#[test]
fn any_title_makes_a_short_name_inside_the_directory() {
    let dir = tempfile::tempdir().unwrap();
    for title in ["../up", "", "日本", &"x".repeat(1000)] {
        files::write_trace(dir.path(), title, &handovers(2, 1)).unwrap();
    }
    assert_eq!(
        names(dir.path()),
        ["run-trace-2.html", "run-trace.html", "up-trace.html", &format!("{}-trace.html", "x".repeat(100))]
    );
}

#[test]
fn a_directory_that_cannot_be_made_is_an_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(files::write_with_page(file.path(), &circle(2)).is_err());
}

#[test]
fn the_page_is_self_contained_and_names_add_no_markup() {
    let tame = everywhere("name", at(8, 27)).to_html();
    let hostile = everywhere("</script><!--<script>/*DATA*/", at(8, 27)).to_html();
    assert_eq!(hostile.matches('<').count(), tame.matches('<').count());
    assert!(!tame.contains("://") && !tame.contains("/*DATA*/"));
}
