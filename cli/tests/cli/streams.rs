//! Streams and travelling obligations, in a project that depends on obligo itself.

use crate::project::Project;
use std::sync::LazyLock;

static APP: LazyLock<Project> = LazyLock::new(|| {
    let runtime = concat!(env!("CARGO_MANIFEST_DIR"), "/../runtime");
    Project::fixture("streams", &format!("[dependencies]\nobligo = {{ path = '{runtime}', default-features = false }}"))
        .file("tests/cases.rs", include_str!("streams/cases.rs"))
});

fn assert_each_case_gets_its_verdict(flags: &str) {
    APP.run(&format!("test {flags} --test cases"))
        .exits(101)
        .passes("answers")
        .fails("drops")
        .says("`worker` drops 1 obligation for `done` without accepting it")
        .fails("leaks")
        .says("`worker` goes to sleep while an obligation for `done` is queued on `work`")
        .fails("panics")
        .says("the cause is its panic: out of paper")
        .fails("nests")
        .says("a job of `work` waits for a job of its own pool")
        .never_says("orphaned-wait");
}

#[test]
fn a_pool_passes_and_each_lost_debt_fails_its_own_test() {
    assert_each_case_gets_its_verdict("");
}

#[test]
fn the_same_holds_under_exploration() {
    assert_each_case_gets_its_verdict("--explore");
}
