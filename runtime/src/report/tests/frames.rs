use super::samples::{place, row};
use crate::report::Colour;
use crate::report::frames::{self, Frame, Stack};
use crate::report::surroundings::Surroundings;
use crate::report::*;

const DEPENDENCY: &str = "/home/me/app/.cargo/registry/src/index/pool-1.0.0/src/lib.rs";

fn in_workspace(backtraces: bool) -> Surroundings {
    Surroundings { roots: vec!["/home/me/app".into()], backtraces, ..Default::default() }
}

fn frame(function: &str, file: Option<&str>) -> Frame {
    Frame { function: function.into(), place: file.map(|file| place(file, 7, 9)) }
}

fn kept(frames: Vec<Frame>) -> Vec<String> {
    frames::trimmed(frames, &in_workspace(true)).into_iter().map(|frame| frame.function).collect()
}

#[test]
fn a_frame_is_the_users_by_its_file() {
    let frames = vec![
        frame("obligo::sync::lock", Some(concat!(env!("CARGO_MANIFEST_DIR"), "/src/sync/mutex.rs"))),
        frame("pool::get", Some(DEPENDENCY)),
        frame("<obligo::Kind as app::Show>::show", Some("/home/me/app/src/lib.rs")),
        frame("obligo_suite::test", Some(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/a.rs"))),
        frame("corosensei::start", Some("/cargo/registry/src/index/corosensei-0.3.4/src/lib.rs")),
        frame("core::ops::call_once", Some("/rustc/59807616/library/core/src/ops/function.rs")),
        frame("std::thread::spawn", Some("/rustup/lib/rustlib/src/rust/library/std/src/thread/mod.rs")),
        frame("start_thread", Some("./nptl/pthread_create.c")),
    ];
    assert_eq!(kept(frames), ["pool::get", "<obligo::Kind as app::Show>::show", "obligo_suite::test"]);
}

#[test]
fn without_debug_information_a_frame_is_the_users_by_its_crate() {
    let names = [
        "obligo::lock",
        "<obligo::Mutex<T> as core::fmt::Debug>::fmt",
        "obligo_app::main",
        "<F as core::ops::Fn>::call",
        "test::run",
        "__clone",
    ];
    assert_eq!(kept(names.map(|name| frame(name, None)).into()), ["obligo_app::main"]);
}

#[test]
fn a_real_backtrace_resolves_and_has_only_obligos_and_the_toolchains_frames_here() {
    let frames = frames::resolve_addresses(&frames::addresses_of(&backtrace::Backtrace::new_unresolved()));
    assert!(frames.iter().any(|frame| frame.function.contains("a_real_backtrace_resolves")), "{frames:?}");
    assert_eq!(kept(frames), [""; 0]);
}

#[test]
fn a_wait_in_a_dependency_is_traced_to_the_users_own_code() {
    let mut report = Report::new(Kind::Deadlock, "x");
    report.0.threads = ["t", "u"].map(|name| row(name, "waiting", Some(place(DEPENDENCY, 7, 9)))).into();
    report.0.threads.push(row("own", "waiting", Some(place("src/lib.rs", 1, 1))));
    let files = [DEPENDENCY, "/home/me/other/src/lib.rs", "/home/me/app/src/inner.rs", "/home/me/app/src/outer.rs"];
    for backtraces in [false, true] {
        let surroundings = in_workspace(backtraces);
        let frames = frames::trimmed(files.map(|file| frame("f", Some(file))).into(), &surroundings);
        let stacks = [Stack { threads: report.0.threads.iter().collect(), frames }];
        let text = text::render_resolved(&report.0, &stacks, &surroundings, Colour::Off);
        assert!(text.contains("note: `t`, `u` got there from your code here\n  --> src/inner.rs:7:9"), "{text}");
        assert_eq!(text.matches("backtrace of `t`, `u`, `own`").count(), usize::from(backtraces), "{text}");
        assert_eq!(text.contains("at src/outer.rs:7:9"), backtraces, "{text}");

        let json: serde_json::Value = json::summary(&report.0, &stacks, &surroundings).to_string().parse().unwrap();
        assert_eq!(json["notes"][0]["labels"][0]["file"], "src/inner.rs");
        assert_eq!(json["threads"][1]["backtrace"].is_array(), backtraces);
    }
}
