//! Each way of not getting to run ends in a plain message.

use crate::project::{Project, Run};
use std::fs;

#[test]
fn no_manifest() {
    let project = Project::new("");
    fs::remove_file(project.path("Cargo.toml")).unwrap();
    let run = project.run("test").exits(2).says("error: could not find `Cargo.toml`");
    assert_eq!(run.text.lines().count(), 1);
}

#[test]
fn a_project_that_does_not_compile() {
    let project = Project::new("").file("src/lib.rs", "pub fn broken() -> u8 { \"\" }");
    for line in ["test", "test --explore"] {
        let run = project.run(line).exits(101).says("mismatched types").says("`app` does not compile, so nothing");
        run.never_says("no violations");
    }
}

#[test]
fn a_toolchain_that_is_too_old_gets_the_command_for_a_newer_one() {
    let rustup = r#"case "$1 $2" in
        "toolchain list") printf '%s\n' "1.70.0 (active)" "$NEWER" ;;
        "run beta") echo "rustc 1.999.0-beta.1 (0 2030-01-01)" ;;
        *) echo "rustc 1.70.0" ;;
    esac"#;
    let project = Project::new("").script("rustc", "echo 'release: 1.70.0'").script("rustup", rustup);
    let run = |newer: &str, named_compiler: Option<&str>| {
        let mut command = project.command("test --timeout 5s");
        command.arg("it's slow").env("PATH", project.path(".")).env("NEWER", newer).env_remove("RUSTC");
        if let Some(compiler) = named_compiler {
            command.env("RUSTC", compiler);
        }
        Run::of(&mut command).exits(2).says(concat!("Rust 1.70.0, and obligo needs ", env!("CARGO_PKG_RUST_VERSION")))
    };
    run("beta", None).says(r"    cargo +beta obligo test --timeout 5s 'it'\''s slow'");
    run("", None).says("    rustup toolchain install stable && cargo +stable obligo test ");
    run("beta", Some("rustc")).says("    RUSTC=\"$(rustup which --toolchain beta rustc)\" cargo +beta obligo test ");
}

#[test]
fn a_mistake_in_the_metadata_names_the_file_and_the_key() {
    let project = Project::new("[package.metadata.obligo]\nallow = [{ lock = ['a'] }]").file("src/lib.rs", "");
    project.run("test").exits(2).says("Cargo.toml: unknown key `package.metadata.obligo.allow[0].lock`");
}

#[test]
fn a_bad_value_names_its_flag() {
    let project = Project::new("").file("src/lib.rs", "");
    for (flag, value) in [
        ("--timeout", "5"),
        ("--timeout", "0s"),
        ("--on-violation", "skip"),
        ("--deny", "lock_order"),
        ("--shard", "3/2"),
        ("--explore-jobs", "0"),
    ] {
        project.run(&format!("test {flag} {value}")).exits(2).says(&format!("invalid value '{value}' for '{flag}"));
    }
    project.run("test --report-dir Cargo.toml").exits(2).says("cannot keep reports in Cargo.toml");
    project.run("test --target a --target b").exits(2).says("one target is checked at a time");
}

#[test]
fn a_flag_that_cargo_refuses_is_no_clean_bill() {
    let run = Project::new("").file("src/lib.rs", "").run("test --no-such-flag");
    run.exits(1).says("--no-such-flag").never_says("no violations");
}
