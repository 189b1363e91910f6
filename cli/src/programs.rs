//! `cargo obligo build`: puts each checked program where a script can find it.

use crate::cargo_arguments::CargoArguments;
use crate::process;
use anyhow::{Context, Result};
use cargo_metadata::Message;
use std::fs;
use std::io::{BufReader, Seek};
use std::path::Path;
use std::process::{Command, ExitStatus};
use tempfile::NamedTempFile;

/// Runs `cargo`, and copies the programs that it built to `bin/` in `state`: the build's own folder changes its name
/// with each release and toolchain.
pub fn build(mut cargo: Command, arguments: &CargoArguments, state: &Path) -> Result<ExitStatus> {
    // Whoever asks for cargo's messages reads the paths there.
    if arguments.has("--message-format") {
        return process::run(cargo.args(arguments.words()));
    }
    let mut messages = tempfile::tempfile_in(state)?;
    cargo.arg("--message-format=json-render-diagnostics").args(arguments.words()).stdout(messages.try_clone()?);
    let status = process::run(&mut cargo)?;
    if !status.success() {
        return Ok(status);
    }

    messages.rewind()?;
    for message in Message::parse_stream(BufReader::new(messages)) {
        if let Message::CompilerArtifact(artifact) = message?
            && let Some(program) = artifact.executable
            && let Some(name) = program.file_name()
        {
            let folder = state.join("bin");
            let copy = folder.join(name);
            replace(program.as_ref(), &folder, &copy).with_context(|| format!("cannot write {}", copy.display()))?;
            eprintln!("obligo: built {}", copy.display());
        }
    }
    Ok(status)
}

/// The last copy may still be running, so it is replaced and not overwritten.
fn replace(program: &Path, folder: &Path, copy: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    let draft = NamedTempFile::new_in(folder)?.into_temp_path();
    fs::copy(program, &draft)?;
    Ok(draft.persist(copy)?)
}
