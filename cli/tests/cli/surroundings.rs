//! The user's files and settings.

use crate::project::{Project, Run};
use rustix::process::{Pid, Signal, kill_process_group};
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

fn passing() -> Project {
    Project::new("").file("src/lib.rs", "#[test]\nfn locks() { assert!(std::sync::Mutex::new(()).lock().is_ok()) }")
}

fn cargo_test(project: &Project) -> Run {
    let mut cargo = Command::new(env!("CARGO"));
    Run::of(
        cargo.current_dir(project.path(".")).args(["test", "--lib", "--color=never"]).env_remove("CARGO_TARGET_DIR"),
    )
}

#[test]
fn a_project_without_a_lock_file_is_left_without_and_a_second_run_rebuilds_nothing() {
    let project = passing().file("build.rs", "fn main() {}");
    let before = project.files();
    project.run("test").exits(0).says("Compiling app");
    project.run("test").exits(0).never_says("Compiling");
    assert_eq!(project.files(), before);
}

#[test]
fn a_stale_lock_file_and_the_normal_build_cache_are_left_as_they_were() {
    let project = passing().file(".cargo/config.toml", "[build]\nbuild-dir = 'target/build'");
    cargo_test(&project).exits(0);
    let lock = fs::read_to_string(project.path("Cargo.lock")).unwrap();
    let project = project.file("Cargo.lock", &lock.replace("0.1.0", "0.0.9"));
    let before = project.files();
    project.run("test").exits(0);
    assert!(project.files() == before);
    cargo_test(&project).exits(0).never_says("Compiling");
}

#[test]
fn a_run_that_is_killed_leaves_no_lock_file() {
    let main = "fn main() {\n    println!(\"started\");\n    std::io::stdin().lines().next();\n}";
    let project = Project::new("").file("src/main.rs", main);
    let mut command = project.command("run");
    command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut run = command.spawn().unwrap();
    let first_line = BufReader::new(run.stdout.take().unwrap()).lines().next();
    assert_eq!(first_line.unwrap().unwrap(), "started");
    assert!(project.path("Cargo.lock").exists());

    kill_process_group(Pid::from_child(&run), Signal::KILL).unwrap();
    run.wait().unwrap();
    // The keeper is nobody's child, so its work is all that can be waited for.
    let deadline = Instant::now() + Duration::from_secs(60);
    while project.path("Cargo.lock").exists() {
        assert!(Instant::now() < deadline, "Cargo.lock is left");
        thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn a_target_dir_of_the_users_choice_is_used() {
    let project = passing();
    project.run("test --lib --target-dir elsewhere").exits(0).says("elsewhere/obligo/");
    assert!(!project.path("target").exists());
}

#[test]
fn flags_from_the_configuration_and_the_environment_are_kept() {
    let library = "//! ```\n//! assert!(cfg!(for_docs));\n//! ```\n#[test]\nfn flagged() { assert!(cfg!(chosen)) }";
    let project = Project::new("")
        .file("src/lib.rs", library)
        .file(".cargo/config.toml", "[build]\nrustflags = ['--cfg=chosen']\nrustdocflags = ['--cfg=for_docs']");
    let run = |flags: Option<&str>| {
        Run::of(
            project
                .command("test")
                .env_remove("RUSTDOCFLAGS")
                .env_remove("RUSTFLAGS")
                .envs(flags.map(|f| ("RUSTFLAGS", f))),
        )
    };
    assert_eq!(run(None).exits(0).text.matches("1 passed").count(), 2);
    run(Some("--cfg=other")).exits(101).says("cfg!(chosen)");
}

#[test]
fn a_dependencys_toolchain_file_is_not_followed() {
    let project = passing()
        .package(".", "app", "[dependencies]\npinned = { path = '../pinned' }")
        .package("../pinned", "pinned", "")
        .file("../pinned/src/lib.rs", "")
        .file("../pinned/rust-toolchain.toml", "[toolchain]\nchannel = 'not-installed'");
    Run::of(project.command("test --lib").env_remove("RUSTUP_TOOLCHAIN")).exits(0).says("1 passed");
}

#[test]
fn the_users_wrapper_still_runs() {
    let logging = r#"echo "$@" >> "$0.log"; exec "$@""#;
    let project = passing().script("configured", logging).script("exported", logging);
    let project = project.file(".cargo/config.toml", "[build]\nrustc-wrapper = './configured'");
    let compiled = |log: &str| fs::read_to_string(project.path(log)).unwrap().contains("--extern std=");

    Run::of(project.command("test --lib").env_remove("RUSTC_WRAPPER")).exits(0);
    assert!(compiled("configured.log"));
    Run::of(project.command("test --lib --release").env("RUSTC_WRAPPER", project.path("exported"))).exits(0);
    assert!(compiled("exported.log"));
}
