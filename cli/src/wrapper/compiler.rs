//! Runs the rustc or rustdoc that cargo asked for, with arguments of our choice.

use super::options::starts_with;
use super::plan::Plan;
use anyhow::{Context, Result};
use serde::Deserialize;
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::{env, fs};
use tempfile::NamedTempFile;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// rustc builds a crate for cargo.
    Crate,
    /// Cargo or a build script asks rustc a question, and a failure is an answer.
    Probe,
    Rustdoc,
}

pub struct Compiler {
    pub role: Role,
    /// The compiler's path, after any wrappers of the user's. It is never empty.
    program: Vec<OsString>,
    /// Cargo passes a command line that is too long for the system as `@FILE`, with an argument on each line.
    needs_argument_file: bool,
}

pub enum Outcome {
    /// The compiler's messages have been passed on, so this status stands.
    Shown(ExitStatus),
    /// It did not compile, and cargo has seen nothing of it.
    Refused(Refusal),
}

pub struct Refusal {
    pub status: ExitStatus,
    /// What rustc printed, as a line of JSON for each message.
    pub messages: Vec<u8>,
}

#[derive(Deserialize)]
struct Diagnostic {
    level: String,
    message: String,
    spans: Vec<Span>,
    rendered: Option<String>,
}

#[derive(Deserialize)]
struct Span {
    file_name: String,
    line_start: u32,
    is_primary: bool,
}

impl Refusal {
    /// The first error and its place, on one line.
    pub fn cause(&self) -> String {
        let Some(error) = self.errors().next() else { return format!("rustc ended with {}", self.status) };
        let message = error.message.lines().next().unwrap_or_default().replace(char::is_control, " ");
        match error.spans.iter().find(|span| span.is_primary) {
            Some(span) => format!("{message}, at {}:{}", span.file_name, span.line_start),
            None => message,
        }
    }

    /// Whether an error, or the source that it quotes, has one of these texts.
    pub fn mentions(&self, texts: &[&str]) -> bool {
        self.errors().any(|error| {
            let whole = error.message + &error.rendered.unwrap_or_default();
            texts.iter().any(|text| whole.contains(text))
        })
    }

    fn errors(&self) -> impl Iterator<Item = Diagnostic> {
        let lines = self.messages.split(|&byte| byte == b'\n');
        lines.filter_map(|line| serde_json::from_slice::<Diagnostic>(line).ok()).filter(|found| found.level == "error")
    }
}

impl Compiler {
    /// Splits our own arguments into the compiler and its arguments, with each `@FILE` expanded.
    pub fn parse(plan: &Plan, mut words: Vec<OsString>) -> (Compiler, Vec<OsString>) {
        let first_option = words.iter().position(|word| starts_with(word, "-") || starts_with(word, "@"));
        let options = words.split_off(first_option.unwrap_or(words.len()));

        // As a wrapper we get the compiler's path first; in rustdoc's place we get only options.
        let role = if words.is_empty() {
            Role::Rustdoc
        } else if env::var_os("CARGO_CRATE_NAME").is_some() {
            Role::Crate
        } else {
            Role::Probe
        };
        let first = if role == Role::Rustdoc { Some(&plan.rustdoc) } else { plan.users_wrapper.as_ref() };
        let program = first.map(OsString::from).into_iter().chain(words).collect();

        let mut arguments = Vec::new();
        let mut needs_argument_file = false;
        for word in options {
            if let Some(contents) = read_argument_file(&word) {
                arguments.extend(contents.lines().map(OsString::from));
                needs_argument_file = true;
            } else {
                arguments.push(word);
            }
        }
        (Compiler { role, program, needs_argument_file }, arguments)
    }

    pub fn run(&self, arguments: &[OsString]) -> Result<ExitStatus> {
        let (mut child, _file) = self.start(arguments, Stdio::inherit())?;
        Ok(child.wait()?)
    }

    /// Compiles with the messages held back until it is clear that the crate compiles.
    ///
    /// That is when rustc announces the crate's metadata. Cargo starts on the crate's dependents as soon as it hears of
    /// it, so holding on for longer would slow the build.
    pub fn attempt(&self, arguments: &[OsString]) -> Result<Outcome> {
        let (mut child, _file) = self.start(arguments, Stdio::piped())?;
        let mut messages = BufReader::new(child.stderr.take().context("the compiler has no stderr")?);
        let mut held = Vec::new();
        loop {
            let start = held.len();
            if messages.read_until(b'\n', &mut held)? == 0 {
                break;
            }
            if announces_metadata(&held[start..]) {
                io::stderr().write_all(&held)?;
                io::copy(&mut messages, &mut io::stderr())?;
                return Ok(Outcome::Shown(child.wait()?));
            }
        }
        let status = child.wait()?;
        // A compiler that was killed has said nothing about the crate, and cargo would keep what we conclude.
        if !status.success() && status.code().is_some() {
            return Ok(Outcome::Refused(Refusal { status, messages: held }));
        }
        io::stderr().write_all(&held)?;
        Ok(Outcome::Shown(status))
    }

    /// The file of arguments, if there is one, must outlive the child.
    fn start(&self, arguments: &[OsString], stderr: Stdio) -> Result<(Child, Option<NamedTempFile>)> {
        let mut command = Command::new(&self.program[0]);
        command.args(&self.program[1..]).stderr(stderr);
        let mut argument_file = None;
        if self.needs_argument_file {
            let mut file = NamedTempFile::new()?;
            file.write_all(arguments.join("\n".as_ref()).as_encoded_bytes())?;
            let mut word = OsString::from("@");
            word.push(file.path());
            command.arg(word);
            argument_file = Some(file);
        } else {
            command.args(arguments);
        }
        let child = command.spawn().with_context(|| format!("cannot run `{}`", self.program[0].display()))?;
        Ok((child, argument_file))
    }
}

fn read_argument_file(word: &OsString) -> Option<String> {
    fs::read_to_string(word.to_str()?.strip_prefix('@')?).ok()
}

fn announces_metadata(line: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Artifact {
        emit: String,
    }
    serde_json::from_slice::<Artifact>(line).is_ok_and(|artifact| artifact.emit == "metadata")
}
