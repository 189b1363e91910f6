//! Stands in for libtest, so that every test runs under the monitor, whatever attribute made it.
//!
//! rustc ends each test binary with a call of `test::test_main_static`, and `cargo obligo` passes this crate as `test`.
//! libtest is unstable, so this crate alone is built with `RUSTC_BOOTSTRAP`, and it is kept as thin as can be.

#![feature(test, internal_output_capture)]

extern crate test as libtest;

pub use libtest::*;

use obligo::__tool::harness::{self, Case};

pub fn test_main_static(tests: &[&TestDescAndFn]) {
    harness::start(tests.iter().filter_map(|test| case(test)));
    let arguments: Vec<String> = std::env::args().collect();
    libtest::test_main(&arguments, tests.iter().map(|test| hooked(test)).collect(), None);
}

fn hooked(test: &TestDescAndFn) -> TestDescAndFn {
    let testfn = match (case(test), &test.testfn) {
        (Some(case), _) => DynTestFn(Box::new(move || harness::run(case))),
        (None, StaticBenchFn(bench)) => StaticBenchFn(*bench),
        (None, _) => panic!("non-static tests passed to test::test_main_static"),
    };
    TestDescAndFn { desc: test.desc.clone(), testfn }
}

fn case(test: &TestDescAndFn) -> Option<Case> {
    let (StaticTestFn(body), StaticTestName(name)) = (&test.testfn, &test.desc.name) else { return None };
    Some(Case {
        name,
        file: test.desc.source_file,
        line: test.desc.start_line,
        column: test.desc.start_col,
        expected: match test.desc.should_panic {
            ShouldPanic::No => None,
            ShouldPanic::Yes => Some(""),
            ShouldPanic::YesWithMessage(text) => Some(text),
        },
        body: *body,
        set_capture: std::io::set_output_capture,
    })
}
