//! The commands that a `console` block may show. Each may start with `NAME=value` words.
//!
//! | Command | Runs |
//! |---|---|
//! | `cargo run`, `cargo test [FILTER]` | The Rust block before it |
//! | `cargo obligo ...` | The tool, in a package that has that block and at most tokio |
//! | `cargo run --example NAME`, `cargo run -p exercises --bin NAME` | That program of this workspace |
//!
//! Words after `--` go to the program. `--release` is passed over, since it changes no report. The package's
//! folder is shown as `.../demo`, and each process id as 4170.

use std::path::Path;

use crate::common;
use crate::programs::{self, Output, PATIENCE, Program, WORKSPACE};

/// Whether the command that starts `console` is about the page's own code.
pub fn runs_the_page(console: &str) -> bool {
    let line = console.lines().next().unwrap_or_default();
    ![" --example ", " --bin ", " explain"].iter().any(|word| line.contains(word))
}

pub fn run(line: &str, program: Option<&Program>) -> Result<Output, String> {
    let line = line.strip_prefix("$ ").ok_or("a `console` block starts with `$ COMMAND`")?;
    let words: Vec<&str> = line.split_whitespace().filter(|word| *word != "--release").collect();
    let variables: Vec<(&str, &str)> = words.iter().map_while(|word| word.split_once('=')).collect();
    let mut command = match (&words[variables.len()..], program) {
        (["cargo", "obligo", rest @ ..], _) => {
            let mut tool = common::command(&WORKSPACE.executables["cargo-obligo"]);
            // The tool's own tests keep their build of the runtime here too.
            tool.env("XDG_CACHE_HOME", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache")).args(rest);
            tool.env_remove("CARGO_TARGET_DIR");
            if let Some(program) = program {
                tool.current_dir(&program.folder);
            }
            tool
        }
        (
            ["cargo", "run", "--example", name, rest @ ..]
            | ["cargo", "run", "-p", "exercises", "--bin", name, rest @ ..],
            _,
        ) => with(common::command(WORKSPACE.executables.get(*name).ok_or(format!("there is no `{name}`"))?), rest),
        (["cargo", "run", rest @ ..], Some(program)) if !program.has_tests => with(program.build()?, rest),
        (["cargo", "test", rest @ ..], Some(program)) if program.has_tests => with(program.build()?, rest),
        _ => return Err(format!("`{line}` cannot be run here; see tests/docs/commands.rs")),
    };
    let mut output = programs::execute(command.envs(variables), PATIENCE)?;
    if let Some(program) = program {
        output.text = output.text.replace(&*program.folder.to_string_lossy(), ".../demo");
    }
    output.text = with_steady_pids(&output.text);
    Ok(output)
}

fn with_steady_pids(text: &str) -> String {
    let mut parts = text.split("(pid ");
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| text + "(pid 4170" + part.trim_start_matches(|c: char| c.is_ascii_digit()))
}

fn with(mut command: std::process::Command, arguments: &[&str]) -> std::process::Command {
    command.args(arguments.iter().filter(|word| **word != "--"));
    command
}
