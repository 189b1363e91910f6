//! What the views learn from the process: where the sources are, and what the user asked to see.

use super::model::Colour;
use crate::base::sort_by;
use std::env;
use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// All that a view depends on beside the report itself.
#[derive(Clone, Debug, Default)]
pub(super) struct Surroundings {
    /// Where a relative source path may start, likeliest first.
    pub roots: Vec<PathBuf>,
    /// When this program was built. A source file that is newer may no longer match its places.
    pub built: Option<SystemTime>,
    /// Whether `RUST_BACKTRACE` asks for backtraces.
    pub backtraces: bool,
    /// Whether `cargo obligo` started this program, and so must start a replay too.
    pub under_cargo_obligo: bool,
    /// The words after `cargo run` that start this program again. `None` for a test.
    pub run_arguments: Option<Vec<String>>,
}

impl Surroundings {
    pub fn of_process() -> Surroundings {
        let workspace = non_empty("OBLIGO_WORKSPACE").map(PathBuf::from);
        let starts = [non_empty("CARGO_MANIFEST_DIR").map(PathBuf::from), env::current_dir().ok()];
        Surroundings {
            under_cargo_obligo: workspace.is_some(),
            run_arguments: env::current_exe().ok().and_then(|program| run_arguments(&program, env::args_os().skip(1))),
            roots: workspace.into_iter().chain(roots_above(starts.iter().flatten())).collect(),
            built: env::current_exe().and_then(|program| program.metadata()?.modified()).ok(),
            backtraces: non_empty("RUST_BACKTRACE").is_some_and(|value| value != "0"),
        }
    }

    /// The root of the user's own code.
    pub fn workspace(&self) -> Option<&Path> {
        self.roots.first().map(PathBuf::as_path)
    }
}

/// Cargo keeps tests in `deps` and examples in `examples`, and rustdoc calls its programs `rust_out`.
pub(super) fn run_arguments(program: &Path, arguments: impl Iterator<Item = OsString>) -> Option<Vec<String>> {
    let name = program.file_stem()?.to_str().filter(|name| *name != "rust_out")?;
    let flag = match program.parent()?.file_name()?.to_str()? {
        "deps" => return None,
        "examples" => "--example",
        _ => "--bin",
    };
    let own: Vec<String> = arguments.map(|argument| argument.to_string_lossy().into_owned()).collect();
    let words = [flag, name].into_iter().chain((!own.is_empty()).then_some("--"));
    Some(words.map(str::to_owned).chain(own).collect())
}

/// The starts and their ancestors. Those with a `Cargo.lock` come first: rustc names files from the workspace's root,
/// so `src/lib.rs` is the root package's even in a test of a member that has one too.
pub(super) fn roots_above<'a>(starts: impl IntoIterator<Item = &'a PathBuf>) -> Vec<PathBuf> {
    let mut roots: Vec<PathBuf> = starts.into_iter().flat_map(|start| start.ancestors()).map(Path::to_owned).collect();
    sort_by(&mut roots, |root| (!root.join("Cargo.lock").is_file()).into());
    roots
}

/// Whether a report on stderr should be in colour.
pub(crate) fn colour_of_stderr() -> Colour {
    let is_allowed = colour_allowed(std::io::stderr().is_terminal(), env::var_os("NO_COLOR"), env::var_os("TERM"));
    if is_allowed { Colour::On } else { Colour::Off }
}

pub(super) fn colour_allowed(terminal: bool, no_color: Option<OsString>, term: Option<OsString>) -> bool {
    terminal && no_color.is_none_or(|value| value.is_empty()) && term.is_none_or(|name| name != "dumb")
}

fn non_empty(variable: &str) -> Option<OsString> {
    env::var_os(variable).filter(|value| !value.is_empty())
}
