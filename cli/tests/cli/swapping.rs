//! What is swapped, and what is not.

use crate::project::{HANG, INVERSION, Project, Run};
use std::process::Command;

fn with_a_hanging_dependency(manifest: &str) -> Project {
    Project::new(&format!("[dependencies]\npool = {{ path = '../pool' }}\n{manifest}"))
        .package("../pool", "pool", "")
        .file("../pool/src/lib.rs", HANG)
        .file("src/lib.rs", "")
        .file("tests/pool.rs", "#[test]\nfn drains() {\n    pool::hang();\n    println!(\"drained\");\n}\n")
}

#[test]
fn a_hang_in_a_dependency_cites_its_line_and_the_users() {
    let run = with_a_hanging_dependency("").run("test").exits(101);
    run.says("error[obligo::orphaned-wait]").says("pool/src/lib.rs:3:").says("at tests/pool.rs:3:");
}

#[test]
fn tests_are_linked_with_the_hook_and_benchmarks_still_run() {
    let library = "#![feature(test)]\nextern crate test;\n#[bench]\nfn timed(bencher: &mut test::Bencher) { bencher.iter(|| 1) }\n\
                   #[test]\nfn wrong() { panic!() }";
    let project = Project::fixture("benchmarks", "").file("src/lib.rs", library);
    Run::of(project.command("test --lib").env("RUSTC_BOOTSTRAP", "benchmarks"))
        .exits(101)
        .passes("timed")
        .fails("wrong");
}

fn cites_the_users_line_in_release(profile: &str) {
    let run = with_a_hanging_dependency(&format!("[profile.release]\n{profile}")).run("test --release --test pool");
    run.exits(101).says("pool/src/lib.rs:3:").says("at tests/pool.rs:3:");
}

#[test]
fn a_stripped_release_cites_the_users_line_too() {
    cites_the_users_line_in_release("strip = true");
}

#[test]
#[ignore = "it optimises std and the runtime anew, which takes a minute"]
fn a_release_with_lto_cites_the_users_line_too() {
    cites_the_users_line_in_release("lto = true\nstrip = true");
}

#[test]
fn nextest_runs_swapped() {
    if !Command::new(env!("CARGO")).args(["nextest", "-V"]).output().unwrap().status.success() {
        assert!(std::env::var_os("CI").is_none(), "CI must have cargo-nextest");
        return eprintln!("skipped: cargo-nextest is not installed");
    }
    let run = with_a_hanging_dependency("").run("nextest run --on-violation warn");
    run.exits(100).says("obligo: 1 violation").says("at tests/pool.rs:3:").says("in drains");
}

#[test]
fn unit_tests_integration_tests_and_doctests_are_swapped_but_build_scripts_and_proc_macros_are_not() {
    let swapped = "assert!(std::any::type_name::<std::sync::Mutex<()>>().starts_with(\"obligo::\"));";
    let unswapped = swapped.replace("obligo::", "std::");
    let library = format!(
        "//! ```\n//! {swapped}\n//! ```\n//! ```standalone_crate\n//! {swapped}\n//! ```\n\
         expand::nothing!();\n#[test]\nfn unit() {{ {swapped} }}"
    );
    let expand = format!(
        "use proc_macro::TokenStream;\n#[proc_macro]\npub fn nothing(input: TokenStream) -> TokenStream {{ {unswapped} input }}"
    );
    let run = Project::new("[dependencies]\nexpand = { path = '../expand' }")
        .package("../expand", "expand", "[lib]\nproc-macro = true")
        .file("../expand/src/lib.rs", &expand)
        .file("build.rs", &format!("fn main() {{ {unswapped} }}"))
        .file("src/lib.rs", &library)
        .file("tests/outer.rs", &format!("#[test]\nfn integration() {{ {swapped} }}"))
        .run("test")
        .exits(0)
        .says("obligo: no violations");
    assert_eq!(run.text.matches(" ... ok").count(), 4, "{}", run.text);
}

#[test]
fn a_hanging_doctest_fails() {
    let project = Project::new("").file("src/lib.rs", &format!("/// ```\n/// app::hang();\n/// ```\n{HANG}"));
    project.run("test --doc").exits(101).says("obligo: 1 violation").says("at src/lib.rs:6:");
}

#[test]
fn run_passes_on_arguments_and_the_exit_status() {
    let main = "fn main() {\n    match std::env::args().nth(1).unwrap().as_str() {\n        \
                \"--timeout\" => std::process::exit(42),\n        _ => app::hang(),\n    }\n}";
    let project = Project::new("").file("src/lib.rs", HANG).file("src/main.rs", main);
    project.run("run -- --timeout").exits(42);
    project.run("run -- hang").exits(101).says("obligo: 1 violation").says("at src/lib.rs:3:");
}

#[test]
fn build_leaves_a_program_that_reports_by_itself() {
    let project = Project::new("").file("src/lib.rs", HANG).file("src/main.rs", "fn main() { app::hang() }");
    let built = project.path("target/obligo/bin/app");
    project.run("build").exits(0).says(&format!("obligo: built {}", built.display())).never_says("violations");
    project.run("build --message-format json").exits(0).says("\"executable\":\"/");
    project.run("build --timeout 1s").exits(2).says("unexpected argument '--timeout'");

    std::fs::rename(built, project.path("moved")).unwrap();
    std::fs::remove_dir_all(project.path("target")).unwrap();
    Run::of(Command::new(project.path("moved")).env_clear()).exits(101).says("error[obligo::orphaned-wait]");
}

#[test]
fn cargos_selections_are_passed_on() {
    let test = "#[test]\nfn chosen() { assert!(cfg!(feature = \"fast\")) }\n#[test]\nfn other() { panic!() }";
    Project::new("[workspace]\nmembers = ['part']")
        .file("src/lib.rs", "compile_error!(\"not selected\");")
        .package("part", "part", "[features]\nfast = []")
        .file("part/src/lib.rs", test)
        .run("test -p part --features fast --manifest-path=Cargo.toml chosen -- --exact")
        .exits(0)
        .says("1 passed");
}

#[test]
fn no_std_dependencies_and_mixed_atomics_compile() {
    let test = "#[test]\nfn mixes() {\n    assert_eq!(bare::read(&std::sync::atomic::AtomicU8::new(7)), 7);\n}";
    Project::new("[dependencies]\nbare = { path = '../bare' }")
        .package("../bare", "bare", "")
        .file(
            "../bare/src/lib.rs",
            "#![no_std]\n#![deny(unused_crate_dependencies)]\nuse core::sync::atomic::*;\n\
             pub fn read(a: &AtomicU8) -> u8 { a.load(Ordering::SeqCst) }",
        )
        .file("src/lib.rs", test)
        .run("test")
        .exits(0)
        .never_says("unswapped")
        .says("1 passed");
}

#[test]
fn any_prelude_can_be_imported_by_hand() {
    let mut library = String::new();
    for (index, prelude) in ["core::prelude::v1", "std::prelude::v1", "std::prelude::rust_2021"].iter().enumerate() {
        library += &format!("mod tests{index} {{\n    use {prelude}::*;\n    #[test]\n    fn runs() {{}}\n}}\n");
    }
    library += "#[std::prelude::v1::test]\nfn by_path() {}";
    Project::new("").file("src/lib.rs", &library).run("test --lib").exits(0).says("4 passed").never_says("unswapped");
}

#[test]
fn a_lint_that_the_swap_sets_off_does_not_stop_the_build() {
    let library = "#![no_std]\n#![forbid(unused_extern_crates)]\nextern crate std;\n\
                   #[test]\nfn locks() { assert!(std::sync::Mutex::new(()).lock().is_ok()) }";
    Project::new("").file("src/lib.rs", library).run("test --lib").exits(0).says("1 passed").never_says("unswapped");
}

#[test]
fn a_project_that_depends_on_obligo_gets_one_runtime() {
    let runtime = concat!(env!("CARGO_MANIFEST_DIR"), "/../runtime");
    let manifest = format!(
        "[dev-dependencies]\nparking_lot = '0.12'\nobligo = {{ path = '{runtime}', default-features = false }}\n\
         std = {{ package = 'obligo-std', path = '{runtime}/std', default-features = false }}\n\
         pool = {{ path = '../pool' }}"
    );
    let test = "#[obligo::test]\nfn shares() {\n    \
                let _: obligo::sync::Mutex<u8> = std::sync::Mutex::new(*parking_lot::Mutex::new(1).lock());\n    \
                assert_eq!(obligo::check(pool::invert).unwrap_err().kind(), obligo::Kind::LockOrder);\n}";
    Project::new(&manifest)
        .package("../pool", "pool", "")
        .file("../pool/src/lib.rs", INVERSION)
        .file("src/lib.rs", "//! ```\n//! assert!(obligo::check(pool::invert).is_err());\n//! ```")
        .file("tests/shared.rs", test)
        .run("test")
        .exits(0)
        .says("test shares ... ok")
        .says("obligo: no violations");
}
