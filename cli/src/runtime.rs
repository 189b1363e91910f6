//! Builds the runtime that is embedded in this binary, once per toolchain, in a cache that all projects share.
//!
//! It is built apart from the project, so it is always optimised and its own dependencies are never swapped.

use crate::cargo_arguments::Connection;
use crate::process;
use crate::toolchain::{Toolchain, config_override};
use anyhow::{Context, Result, ensure};
use cargo_metadata::{Artifact, Message};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufReader, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tempfile::{NamedTempFile, TempDir};

const BUNDLE: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/bundle.rs"));

/// These take the place of the user's flags, which are meant for the user's code.
const RUSTFLAGS: [&str; 5] = [
    "--cfg=obligo_tool",
    // The chain of callers is read from the frame pointers, which the runtime must not break.
    "-Cforce-frame-pointers=yes",
    // The project may use the very same version of a dependency, and rustc refuses two crates of one identity.
    "-Cmetadata=obligo-runtime",
    // A project with link-time optimisation needs bitcode in every library.
    "-Cembed-bitcode=yes",
    "--cap-lints=allow",
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Atomics {
    Std,
    Swapped,
}

/// The compiled runtime.
#[derive(Serialize, Deserialize)]
pub struct Runtime {
    pub obligo: PathBuf,
    pub facade: PathBuf,
    /// Where rustc finds what those two depend on.
    pub search_dirs: BTreeSet<PathBuf>,
    /// The files in those folders that rustc needs to load a swapped crate.
    pub libraries: Vec<PathBuf>,
    /// The source of a crate that only re-exports the crate named `forwarded`.
    pub forwarder: PathBuf,
    /// The unpacked `runtime/adapters`.
    pub adapter_sources: PathBuf,
    /// Where to keep what is made for this runtime and toolchain alone. It may not exist yet.
    pub adapter_dir: PathBuf,
    /// Changes whenever code that was compiled against the runtime must be compiled again.
    pub fingerprint: String,
}

impl Runtime {
    /// `fallback` serves as the cache where the user has none that can be written.
    pub fn get(toolchain: &Toolchain, atomics: Atomics, connection: Connection, fallback: &Path) -> Result<Runtime> {
        let cache = dirs::cache_dir()
            .map(|base| base.join("cargo-obligo"))
            .filter(|cache| fs::create_dir_all(cache).and_then(|()| tempfile::tempfile_in(cache)).is_ok())
            .unwrap_or_else(|| fallback.to_owned());
        let source = cache.join(format!("source-{}", digest(BUNDLE)));
        let record =
            source.join(format!("built-{}.json", digest((&toolchain.identity, &toolchain.target, atomics, &cache))));
        if let Some(runtime) = Runtime::recorded(&record) {
            return Ok(runtime);
        }

        unpack(&cache, &source).with_context(|| format!("cannot unpack obligo's runtime in {}", cache.display()))?;
        let target_dir = cache.join(format!("target-{}", digest(&toolchain.identity)));
        let runtime = build(toolchain, atomics, connection, &source, &target_dir)?;
        let mut draft = NamedTempFile::new_in(&source)?;
        serde_json::to_writer(&mut draft, &runtime)?;
        draft.persist(&record)?;
        Ok(runtime)
    }

    /// Compiles `source`, a file of `runtime/adapters`, on the real std and with `obligo` as its one dependency, unless
    /// that has been done. Returns the library. `adjust` may add to rustc's arguments and environment.
    pub fn compile_adapter(
        &self,
        toolchain: &Toolchain,
        crate_name: &str,
        source: &str,
        adjust: impl FnOnce(&mut Command),
    ) -> Result<PathBuf> {
        let file_name = format!("lib{crate_name}.rlib");
        let library = self.adapter_dir.join(&file_name);
        if library.is_file() {
            return Ok(library);
        }
        fs::create_dir_all(&self.adapter_dir)?;
        let draft = TempDir::new_in(&self.adapter_dir)?;
        let mut dependency = OsString::from("obligo=");
        dependency.push(&self.obligo);
        let mut rustc = Command::new(&toolchain.rustc);
        rustc
            .current_dir(draft.path())
            .arg(self.adapter_sources.join(source))
            .args(["--crate-name", crate_name, "--crate-type=rlib", "--edition=2024", "--target", &toolchain.target])
            .args(["-Copt-level=1", "-Cdebuginfo=line-tables-only"])
            .args(RUSTFLAGS)
            .arg("--extern")
            .arg(dependency);
        for folder in &self.search_dirs {
            let mut search = OsString::from("-Ldependency=");
            search.push(folder);
            rustc.arg(search);
        }
        adjust(&mut rustc);
        process::output(&mut rustc)?;
        // If another run was faster, crates may have been compiled against its library already, so that one stays.
        if fs::hard_link(draft.path().join(&file_name), &library).is_err() && !library.is_file() {
            fs::rename(draft.path().join(&file_name), &library)?;
        }
        Ok(library)
    }

    fn recorded(record: &Path) -> Option<Runtime> {
        let runtime: Runtime = serde_json::from_slice(&fs::read(record).ok()?).ok()?;
        let intact = runtime.obligo.is_file() && fingerprint(&runtime.facade).ok()? == runtime.fingerprint;
        intact.then_some(runtime)
    }
}

/// The folder appears whole or not at all, since another run may be reading it.
fn unpack(cache: &Path, source: &Path) -> Result<()> {
    if source.is_dir() {
        return Ok(());
    }
    fs::create_dir_all(cache)?;
    let draft = TempDir::new_in(cache)?;
    for (name, contents) in BUNDLE {
        let path = draft.path().join(name);
        fs::create_dir_all(path.parent().unwrap_or(draft.path()))?;
        fs::write(path, contents)?;
    }
    match fs::rename(draft.path(), source) {
        Err(error) if !source.is_dir() => Err(error.into()),
        _ => Ok(()),
    }
}

fn build(
    toolchain: &Toolchain,
    atomics: Atomics,
    connection: Connection,
    source: &Path,
    target_dir: &Path,
) -> Result<Runtime> {
    eprintln!("obligo: building the runtime, once for this toolchain");
    let mut messages = tempfile::tempfile_in(source)?;
    let mut command = Command::new(&toolchain.cargo);
    // Away from the project, whose configuration may allow only its own vendored crates.
    command
        .current_dir(source.join("driver"))
        .args(["build", "--profile=obligo", "--message-format=json-render-diagnostics"])
        .args(["--target", &toolchain.target])
        .arg("--target-dir")
        .arg(target_dir)
        .args(config_override("build.build-dir", target_dir)?)
        .env("RUSTC", &toolchain.rustc)
        .env("RUSTC_WRAPPER", "")
        .env("RUSTC_WORKSPACE_WRAPPER", "")
        .env("CARGO_ENCODED_RUSTFLAGS", RUSTFLAGS.join("\x1f"))
        .stdin(Stdio::null())
        .stdout(messages.try_clone()?);
    if atomics == Atomics::Std {
        command.arg("--features=std-atomics");
    }
    if connection == Connection::Offline {
        command.arg("--offline");
    }
    ensure!(
        process::run(&mut command)?.success(),
        "cannot build obligo's runtime for {}; cargo says why above\n\
         note: the first run downloads its dependencies, by the cargo configuration in your home folder",
        toolchain.target
    );

    messages.rewind()?;
    let files: Vec<(String, PathBuf)> = Message::parse_stream(BufReader::new(messages))
        .filter_map(|message| match message {
            Ok(Message::CompilerArtifact(Artifact { target, filenames, .. })) => {
                Some((target.name, filenames.into_iter().next()?.into()))
            }
            _ => None,
        })
        .collect();
    let file = |name: &str| -> Result<PathBuf> {
        let found = files.iter().find(|(built, _)| built == name);
        found.map(|(_, path)| path.clone()).with_context(|| format!("cargo did not say where it built {name}"))
    };
    let facade = file("obligo_std")?;
    let fingerprint = fingerprint(&facade)?;
    // What was built for the host is a build script, a proc macro, or part of one.
    let is_needed = |name: &str, path: &Path| name == "obligo_macros" || path.parent() == facade.parent();
    let libraries: Vec<PathBuf> =
        files.iter().filter(|(name, path)| is_needed(name, path)).map(|(_, path)| path.clone()).collect();
    Ok(Runtime {
        obligo: file("obligo")?,
        search_dirs: libraries.iter().filter_map(|path| Some(path.parent()?.to_owned())).collect(),
        libraries,
        forwarder: source.join("forward.rs"),
        adapter_sources: source.join("runtime").join("adapters"),
        adapter_dir: source.join(format!("adapters-{fingerprint}")),
        fingerprint,
        facade,
    })
}

/// The facade is small, and records the hash of everything that it was compiled against.
fn fingerprint(facade: &Path) -> Result<String> {
    Ok(digest(fs::read(facade).with_context(|| format!("cannot read {}", facade.display()))?))
}

pub fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
