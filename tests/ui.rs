//! The attributes' compile errors. In a binary of its own, since no wait is orphaned while this long test runs.

#[test]
fn mistakes_are_compile_errors_at_the_right_span() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
