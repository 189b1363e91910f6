//! Builds the Rust blocks of a page, each as a crate of its own, against the obligo that the workspace has built.

use std::collections::HashMap;
use std::env::consts::EXE_SUFFIX;
use std::fs;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crate::common;
use crate::page::{Block, Page};

/// Past this, a command is taken to hang by mistake.
pub const PATIENCE: Duration = Duration::from_secs(600);
/// How long a program that is meant to hang is watched.
const WATCH: Duration = Duration::from_secs(1);
/// Cargo builds a block of tests as a library too, in which its imports are unused.
const MANIFEST: &str = "[workspace]\n[package]\nname = 'demo'\nedition = '2024'\n[lints.rust]\nunused = 'allow'\n";
/// For a block that uses tokio, which only `cargo obligo` can then build.
const TOKIO: &str = "[dependencies]\ntokio = { version = '1', features = ['macros', 'rt', 'sync'] }\n";
/// The crates that a block may use.
const LIBRARIES: [&str; 4] = ["obligo", "parking_lot", "serial_test", "tracing"];

#[derive(Default)]
pub struct Workspace {
    pub executables: HashMap<String, PathBuf>,
    libraries: HashMap<String, PathBuf>,
}

/// With the examples, Cargo picks the features that `cargo test --workspace` does, and so builds nothing twice.
pub static WORKSPACE: LazyLock<Workspace> = LazyLock::new(|| {
    let mut cargo = common::cargo(&["build", "--workspace", "--examples", "--bins"]);
    cargo.arg("--message-format=json-render-diagnostics").args((!cfg!(debug_assertions)).then_some("--release"));
    let built = common::run(&mut cargo);
    assert!(built.status.success(), "{}", built.stderr);
    let mut workspace = Workspace::default();
    for message in built.stdout.lines().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok()) {
        let name = message["target"]["name"].as_str().unwrap_or_default();
        let mut files = message["filenames"].as_array().into_iter().flatten().filter_map(|file| file.as_str());
        workspace.libraries.extend(files.find(|file| file.ends_with(".rlib")).map(|file| (name.into(), file.into())));
        workspace.executables.extend(message["executable"].as_str().map(|file| (name.into(), file.into())));
    }
    workspace
});

pub struct Output {
    /// Standard output and standard error, in the order in which a terminal gets them.
    pub text: String,
    pub succeeded: bool,
}

/// `Err` has what the command had printed when `limit` was up.
pub fn execute(command: &mut Command, limit: Duration) -> Result<Output, String> {
    let mut file = tempfile::tempfile().unwrap();
    let mut child = command.stdout(file.try_clone().unwrap()).stderr(file.try_clone().unwrap()).spawn().unwrap();
    let deadline = Instant::now() + limit;
    while child.try_wait().unwrap().is_none() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    let hung = child.try_wait().unwrap().is_none() && child.kill().is_ok();
    let (succeeded, mut text) = (child.wait().unwrap().success(), String::new());
    file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
    if hung { Err(format!("it hangs, after printing:\n{text}")) } else { Ok(Output { text, succeeded }) }
}

/// A block, laid out as the package `demo`.
pub struct Program {
    pub folder: PathBuf,
    pub has_tests: bool,
}

impl Program {
    pub fn new(page: &Page, block: &Block) -> Result<Program, String> {
        if let Some(tag) = block.tags().find(|tag| !["should_panic", "hangs", "no_run", "test_harness"].contains(tag)) {
            return Err(format!("`{tag}` is not a tag that is checked; see tests/docs/main.rs"));
        }
        let number = page.blocks.iter().take_while(|other| other.line < block.line).count();
        let name = format!("{}-{number}", page.path.replace(['/', '\\'], "-"));
        let has_tests = ["#[test]", "#[obligo::test", "#[tokio::test"].iter().any(|mark| block.text.contains(mark));
        let program = Program { folder: Path::new(env!("CARGO_TARGET_TMPDIR")).join("docs").join(name), has_tests };
        let is_whole = has_tests || block.text.contains("fn main(");
        let code = if is_whole { block.text.clone() } else { format!("fn main() {{ {}}}\n", block.text) };
        if !fs::read_to_string(program.folder.join(program.source())).is_ok_and(|old| old == code) {
            let _ = fs::remove_dir_all(&program.folder);
            fs::create_dir_all(program.folder.join("src")).unwrap();
            fs::write(program.folder.join(program.source()), code).unwrap();
        }
        let dependencies = if block.text.contains("tokio::") { TOKIO } else { "" };
        fs::write(program.folder.join("Cargo.toml"), [MANIFEST, dependencies].concat()).unwrap();
        Ok(program)
    }

    fn source(&self) -> &'static str {
        if self.has_tests { "src/lib.rs" } else { "src/main.rs" }
    }

    /// The command that runs it. rustc is called directly, as Cargo would build obligo again for each program.
    pub fn build(&self) -> Result<Command, String> {
        let (executable, obligo) = (self.folder.join(format!("demo{EXE_SUFFIX}")), &WORKSPACE.libraries["obligo"]);
        let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
        if modified(&executable) <= modified(obligo) {
            let mut rustc = common::command(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
            rustc.current_dir(&self.folder).args([self.source(), "--edition=2024", "--crate-name=demo", "-Dwarnings"]);
            rustc.args(["-Adead-code", "-Cstrip=debuginfo", "-Ccodegen-units=1"]);
            rustc.args(self.has_tests.then_some("--test")).arg("-o").arg(&executable);
            for library in LIBRARIES.map(|name| (name, &WORKSPACE.libraries[name])) {
                rustc.arg(format!("--extern={}={}", library.0, library.1.display()));
                rustc.arg(format!("-Ldependency={}", library.1.parent().unwrap().display()));
            }
            let built = execute(&mut rustc, PATIENCE)?;
            if !built.succeeded {
                return Err(format!("it does not compile:\n{}", built.text));
            }
        }
        let mut command = common::command(executable);
        command.current_dir(&self.folder).env("CARGO_MANIFEST_DIR", &self.folder);
        Ok(command)
    }

    /// Runs it with no arguments, and requires that it ends as its tag says.
    pub fn check_alone(&self, block: &Block) -> Result<(), String> {
        let (mut command, has) = (self.build()?, |wanted: &str| block.tags().any(|tag| tag == wanted));
        if has("no_run") {
            return Ok(());
        }
        match execute(&mut command, if has("hangs") { WATCH } else { PATIENCE }) {
            Err(_) if has("hangs") => Ok(()),
            Ok(output) if !has("hangs") && output.succeeded != has("should_panic") => Ok(()),
            Ok(output) => Err(format!("it does not end as `{}` says:\n{}", block.info, output.text)),
            Err(hang) => Err(hang),
        }
    }
}
