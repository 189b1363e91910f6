//! obligo-std as users have it: one line in the manifest of a crate of their own. Each test here makes such a crate
//! from files in `facade/`, and runs its tests.

// Elsewhere a wait is never proved orphaned, and these tests' hangs would be real.
#![cfg(all(target_os = "linux", not(obligo_portable)))]

mod common;

use common::{cargo, run, side_project};

struct Swapped {
    name: String,
    manifest: String,
}

impl Swapped {
    /// `options` are further keys of the `std` dependency, and `others` are further dependencies.
    fn new(name: &str, edition: &str, files: &[&str], options: &str, others: &str) -> Swapped {
        let mut manifest = format!(
            "edition = '{edition}'\n[dev-dependencies]\n\
             std = {{ package = 'obligo-std', path = 'ROOT/runtime/std'{options} }}\n{others}\n"
        );
        for file in files {
            manifest += &format!("[[test]]\nname = '{file}'\npath = 'ROOT/tests/facade/{file}.rs'\n");
        }
        Swapped { name: name.to_owned(), manifest }
    }

    /// What the cargo command printed. It must succeed.
    fn run(&self, command: &[&str]) -> String {
        let outcome = run(&mut side_project(&self.name, &self.manifest, command));
        assert!(outcome.status.success(), "{outcome}");
        outcome.to_string()
    }

    fn passed(&self) -> usize {
        let printed = self.run(&["test", "--", "--test-threads=4"]);
        let counts = printed.lines().filter_map(|line| line.strip_prefix("test result: ok. ")?.split(' ').next());
        counts.map(|count| count.parse::<usize>().unwrap()).sum()
    }
}

const SWAPPED_TESTS: usize = 6;
const OBLIGO: &str = "obligo = { path = 'ROOT/runtime', default-features = false }";

#[test]
fn one_line_swaps_the_tests_of_every_edition() {
    for edition in ["2015", "2018", "2021", "2024"] {
        let project = Swapped::new(&format!("plain{edition}"), edition, &["swapped", "no_std"], "", "");
        assert_eq!(project.passed(), SWAPPED_TESTS + 1, "edition {edition}");
    }
}

#[test]
fn obligos_attribute_works_in_a_swapped_crate_of_every_edition() {
    for edition in ["2015", "2018", "2021", "2024"] {
        let project = Swapped::new(&format!("explicit{edition}"), edition, &["explicit"], "", OBLIGO);
        assert_eq!(project.passed(), 1, "edition {edition}");
    }
}

#[test]
fn swapped_tests_run_under_nextest() {
    if !run(&mut cargo(&["nextest", "-V"])).status.success() {
        assert!(std::env::var_os("CI").is_none(), "CI must have cargo-nextest");
        return eprintln!("skipped: cargo-nextest is not installed");
    }
    let printed = Swapped::new("nextest", "2021", &["swapped"], "", "").run(&["nextest", "run"]);
    assert!(printed.contains(&format!("{SWAPPED_TESTS} tests run: {SWAPPED_TESTS} passed")), "{printed}");
}

#[test]
fn each_test_runs_once_beside_other_attributes() {
    let others = OBLIGO.to_owned()
        + "\nproptest = { version = '1', default-features = false, features = ['std'] }\
           \nserial_test = { version = '3', default-features = false }\
           \ntest-case = '3'\
           \ntokio = { version = '1', features = ['macros', 'rt'] }";
    assert_eq!(Swapped::new("company", "2024", &["company"], "", &others).passed(), 7);
}

#[test]
fn atomics_can_stay_unswapped() {
    assert_eq!(Swapped::new("atomics", "2024", &["std_atomics"], ", features = ['std-atomics']", "").passed(), 1);
}

#[test]
fn the_off_switch_compiles_the_same_source_and_checks_nothing() {
    assert_eq!(Swapped::new("off", "2024", &["switched_off"], ", default-features = false", OBLIGO).passed(), 3);
}
