//! What compiles on std compiles here: swapped if it can be, and otherwise with a notice.

use crate::project::{HANG, Project};

const SIZE_ASSERTION: &str = "const _: () = assert!(size_of::<std::sync::Mutex<u8>>() <= 8);\n";

#[test]
fn a_crate_that_cannot_be_swapped_is_named_on_every_run_and_costs_the_others_nothing() {
    let moved = "pub struct Wrapper(std::sync::Mutex<u8>);\n\
                 pub const fn unwrap(wrapper: Wrapper) -> std::sync::Mutex<u8> { wrapper.0 }";
    let renamed = "#![no_std]\nmacro_rules! rename { () => { extern crate core as std; } }\nrename!();\n\
                   pub fn one() -> ::std::primitive::u8 { 1 }";
    let project = Project::new(
        "[dependencies]\nsized = { path = '../sized' }\nmoved = { path = '../moved' }\nrenamed = { path = '../renamed' }",
    )
    .package("../sized", "sized", "")
    .file("../sized/src/lib.rs", SIZE_ASSERTION)
    .package("../moved", "moved", "")
    .file("../moved/src/lib.rs", moved)
    .package("../renamed", "renamed", "")
    .file("../renamed/src/lib.rs", renamed)
    .file("src/lib.rs", &format!("{HANG}#[test]\nfn hangs() {{ hang() }}"));

    for _ in 0..2 {
        let run = project.run("test --lib").exits(101).says("error[obligo::orphaned-wait]").never_says("error[E");
        let run = run.says("`sized` is built unswapped").says("sized/src/lib.rs:1");
        run.says("`renamed` is built unswapped")
            .says("`moved` is built unswapped")
            .never_says("`app` is built unswapped");
    }
}

#[test]
fn the_tests_and_doctests_of_an_unswapped_library_share_its_types() {
    let call = "app::take(std::sync::Mutex::new(1));";
    let library = format!("{SIZE_ASSERTION}/// ```\n/// {call}\n/// ```\npub fn take(_: std::sync::Mutex<u8>) {{}}");
    let project = Project::new("")
        .file("src/lib.rs", &library)
        .file("tests/outer.rs", &format!("#[test]\nfn calls() {{ {call} }}"));
    let run = project.run("test").exits(0).passes("calls").says("take (line 2) ... ok");
    run.says("obligo: `app` is built unswapped").says("the test binary `outer` of `app` is built unswapped");
}

#[test]
fn a_crate_that_compiles_neither_way_gets_the_cause_and_a_way_out_that_works() {
    let dependency = "[dependencies]\nlock-maker = { path = '../maker' }\n";
    let library =
        format!("{SIZE_ASSERTION}#[test]\nfn shares() {{ let _: std::sync::Mutex<u8> = lock_maker::make(); }}");
    let project = Project::new(dependency)
        .package("../maker", "lock-maker", "")
        .file("../maker/src/lib.rs", "pub fn make() -> std::sync::Mutex<u8> { 1.into() }")
        .file("src/lib.rs", &library);
    let run = project.run("test --lib").exits(101).says("`app` does not compile").says("neither with obligo's std");
    run.says("at src/lib.rs:1").says("unswapped = [");

    let way_out = format!("{dependency}[package.metadata.obligo]\nunswapped = ['lock-maker']");
    let run = project.package(".", "app", &way_out).run("test --lib");
    run.exits(0).passes("shares").says("`lock-maker` keeps the real std");
}

#[test]
fn two_dylib_dependencies_are_both_watched() {
    let dylib = "[lib]\ncrate-type = ['dylib']";
    let test = "#[test]\nfn hangs() {\n    if std::hint::black_box(false) { left::hang() }\n    right::hang()\n}";
    let run = Project::new("[dependencies]\nleft = { path = '../left' }\nright = { path = '../right' }")
        .package("../left", "left", dylib)
        .file("../left/src/lib.rs", HANG)
        .package("../right", "right", dylib)
        .file("../right/src/lib.rs", HANG)
        .file("src/lib.rs", test)
        .run("test --lib");
    run.exits(101).says("error[obligo::orphaned-wait]").says("right/src/lib.rs:3:").never_says("unswapped");
}

#[test]
fn an_item_named_test_costs_only_the_hook() {
    let library = "mod helpers { pub mod test { pub fn one() -> u8 { 1 } } }\nuse helpers::*;\nuse test::one;\n\
                   #[test]\nfn swapped() {\n    \
                   assert!(std::any::type_name_of_val(&std::sync::Mutex::new(one())).starts_with(\"obligo::\"));\n}";
    Project::new("").file("src/lib.rs", library).run("test --lib").exits(0).passes("swapped");
}

#[test]
fn a_test_can_run_rustc_against_its_own_library() {
    let test = r#"
        #[test]
        fn compiles() {
            let program = std::env::current_exe().unwrap();
            let folder = program.parent().unwrap();
            let status = std::process::Command::new("rustc")
                .args(["user.rs", "--emit=metadata", "--out-dir", env!("CARGO_TARGET_TMPDIR"), "-L"])
                .arg(folder)
                .status();
            assert!(status.unwrap().success());
        }"#;
    let project = Project::new("")
        .file("src/lib.rs", HANG)
        .file("user.rs", "extern crate app;\nfn main() { app::hang() }")
        .file("tests/compiler.rs", test);
    project.run("test --test compiler").exits(0).passes("compiles");
}

#[test]
fn a_crate_that_needs_stds_atomics_leaves_the_others_theirs_and_is_listed_for_the_runtime() {
    let mixed = "pub fn make() -> core::sync::atomic::AtomicU8 { std::sync::atomic::AtomicU8::new(7) }";
    let test = r#"
        #[test]
        fn swapped() {
            assert!(std::any::type_name::<std::sync::atomic::AtomicU8>().starts_with("obligo::"));
            assert_eq!(mixed::make().into_inner(), 7);
            let list = std::env::current_exe().unwrap().with_extension("std-atomics");
            assert_eq!(std::fs::read_to_string(list).unwrap(), "mixed\n");
        }"#;
    let run = Project::new("[dependencies]\nmixed = { path = '../mixed' }")
        .package("../mixed", "mixed", "")
        .file("../mixed/src/lib.rs", mixed)
        .file("src/lib.rs", test)
        .run("test --lib --explore");
    run.exits(0).says("1 passed").says("`mixed` compiles only with std's own atomics");
}

#[test]
fn crates_that_share_atomics_fall_back_together() {
    let test = "#[test]\nfn mixes() { let _: core::sync::atomic::AtomicU8 = maker::make(); }";
    let run = Project::new("[dependencies]\nmaker = { path = '../maker' }")
        .package("../maker", "maker", "")
        .file("../maker/src/lib.rs", "pub fn make() -> std::sync::atomic::AtomicU8 { 1.into() }")
        .file("src/lib.rs", test)
        .run("test --lib --explore");
    run.exits(0).says("1 passed").says("did not switch threads at atomics, because `app`").never_says("error");
}
