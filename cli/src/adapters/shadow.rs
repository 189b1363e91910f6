//! Compiles another crate from a shadow copy of its source, with calls of our runtime inserted.
//!
//! No insertion adds a line, and rustc is told the original's path, so messages and reports cite the real source.
//! In the copy our runtime is the crate `__obligo_runtime`, and the patch's module is `crate::__obligo`.

use anyhow::{Context, Result, bail, ensure};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt::Write;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::path::{self, Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, io};
use tempfile::TempDir;

const CRATE_ROOT: &str = "src/lib.rs";

/// The contents of a package's files, by their paths within it.
type Files = BTreeMap<PathBuf, Vec<u8>>;

/// The library that a call of rustc compiles, or whose unit tests it compiles.
pub struct Library<'a> {
    /// The name of its package, as in `Cargo.toml`.
    pub package: String,
    pub version: String,
    pub arguments: &'a [OsString],
    /// Which argument is the crate's root file.
    root: usize,
    /// The package's folder as the arguments spell it, which may be relative or empty.
    folder: PathBuf,
}

impl<'a> Library<'a> {
    /// `None` for an integration test, an example or a program.
    pub fn compiled_by(arguments: &'a [OsString]) -> Option<Library<'a>> {
        let package = env::var("CARGO_PKG_NAME").ok()?;
        let version = env::var("CARGO_PKG_VERSION").ok()?;
        Library::new(package, version, arguments)
    }

    fn new(package: String, version: String, arguments: &'a [OsString]) -> Option<Library<'a>> {
        let root = arguments.iter().position(|word| Path::new(word).ends_with(CRATE_ROOT))?;
        let folder = Path::new(&arguments[root]).parent()?.parent()?.to_owned();
        Some(Library { package, version, arguments, root, folder })
    }

    /// Whether the version begins with these numbers: 0.12.5 is in the series `0.12`, but not in `0.1`.
    pub fn is_in_series(&self, series: &str) -> bool {
        self.version.strip_prefix(series).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '-', '+']))
    }

    pub fn has_feature(&self, feature: &str) -> bool {
        let wanted = format!("feature=\"{feature}\"");
        self.arguments.iter().any(|word| *word == *wanted)
    }
}

/// What to insert in a library.
#[derive(Default)]
pub struct Patch {
    /// A file of `runtime/adapters`, which becomes `crate::__obligo`.
    pub module: Option<&'static str>,
    /// They are made in turn, so each sees the text of those before it.
    pub insertions: Vec<Insertion>,
}

/// A piece of one line, and its place in a file.
///
/// The place is given by anchors, which are searched for in turn, each from the end of the one before. So
/// `["fn lock(", "{"]` is the brace that opens `lock`. Comments that fill a line are not searched.
pub struct Insertion {
    file: &'static str,
    anchors: Vec<String>,
    side: Side,
    text: String,
    is_required: bool,
    repeats: bool,
}

enum Side {
    Before,
    After,
    End,
}

impl Insertion {
    /// Puts `text` just after the last anchor. `file` is relative to the package.
    pub fn after(file: &'static str, anchors: &[&str], text: impl Into<String>) -> Insertion {
        let anchors = anchors.iter().map(|&anchor| anchor.to_owned()).collect();
        Insertion { file, anchors, side: Side::After, text: text.into(), is_required: true, repeats: false }
    }

    /// Puts `text` just before the last anchor.
    pub fn before(file: &'static str, anchors: &[&str], text: impl Into<String>) -> Insertion {
        Insertion { side: Side::Before, ..Insertion::after(file, anchors, text) }
    }

    /// Puts `text` on a line after the file's last.
    pub fn at_end(file: &'static str, text: impl Into<String>) -> Insertion {
        Insertion { side: Side::End, ..Insertion::after(file, &[], text) }
    }

    /// Repeats it at each later match of the last anchor.
    pub fn every(self) -> Insertion {
        Insertion { repeats: true, ..self }
    }

    /// For a place that only some versions have. Any other that is missing leaves the whole library unpatched.
    pub fn optional(self) -> Insertion {
        Insertion { is_required: false, ..self }
    }

    fn apply(&self, files: &mut Files) -> Result<()> {
        debug_assert!(!self.text.contains('\n'), "an insertion must not move the lines below it");
        let Some(contents) = files.get_mut(Path::new(self.file)) else {
            ensure!(!self.is_required, "it has no {}", self.file);
            return Ok(());
        };
        if matches!(self.side, Side::End) {
            contents.push(b'\n');
            contents.extend(self.text.bytes());
            return Ok(());
        }
        let places = self.places_in(str::from_utf8(contents).unwrap_or_default());
        if places.is_empty() && self.is_required {
            bail!("its {} has no `{}`", self.file, self.anchors.join(" … ").escape_debug());
        }
        for &place in places.iter().rev() {
            contents.splice(place..place, self.text.bytes());
        }
        Ok(())
    }

    fn places_in(&self, source: &str) -> Vec<usize> {
        let Some((last, leading)) = self.anchors.split_last() else { return Vec::new() };
        let mut from = 0;
        for anchor in leading {
            let Some(found) = matches_of(anchor, source, from).next() else { return Vec::new() };
            from = found.end;
        }
        let found = matches_of(last, source, from).take(if self.repeats { usize::MAX } else { 1 });
        found.map(|found| if matches!(self.side, Side::Before) { found.start } else { found.end }).collect()
    }
}

fn matches_of(anchor: &str, source: &str, from: usize) -> impl Iterator<Item = Range<usize>> {
    let all = source[from..].match_indices(anchor).map(move |(start, text)| from + start..from + start + text.len());
    all.filter(|found| !is_in_comment(source, found.end))
}

fn is_in_comment(source: &str, offset: usize) -> bool {
    let line_start = source[..offset].rfind('\n').map_or(0, |newline| newline + 1);
    source[line_start..].trim_start().starts_with("//")
}

/// Makes shadow copies for one runtime, and keeps them.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Shadows {
    /// Where the copies go.
    pub cache: PathBuf,
    /// The unpacked `runtime/adapters`.
    pub modules: PathBuf,
    /// The compiled `obligo`.
    pub runtime: PathBuf,
}

impl Shadows {
    /// The arguments that compile `library` with `patch`.
    pub fn arguments(&self, library: &Library, patch: &Patch) -> Result<Vec<OsString>> {
        let original = path::absolute(library.folder.join("."))?;
        let mut files = read_package(&original).with_context(|| format!("cannot read {}", original.display()))?;
        for insertion in &patch.insertions {
            insertion.apply(&mut files)?;
        }
        let ending = self.ending_of_root(patch, &original, &files)?;
        files.entry(CRATE_ROOT.into()).or_default().extend(ending.bytes());

        let mut hasher = DefaultHasher::new();
        files.hash(&mut hasher);
        let copy = self.cache.join(format!("{}-{}-{:016x}", library.package, library.version, hasher.finish()));
        self.write(&copy, &files).with_context(|| format!("cannot write {}", copy.display()))?;

        let mut arguments = library.arguments.to_vec();
        arguments[library.root] = copy.join(CRATE_ROOT).into();
        arguments.extend(["--remap-path-prefix".into(), pair(&copy, &library.folder)]);
        arguments.extend(["--extern".into(), pair(Path::new("__obligo_runtime"), &self.runtime)]);
        Ok(arguments)
    }

    /// The lines that follow the last of the crate's root file.
    fn ending_of_root(&self, patch: &Patch, original: &Path, files: &Files) -> Result<String> {
        let mut ending = String::from("\n");
        if let Some(module) = patch.module {
            let path = self.modules.join(module);
            writeln!(ending, "#[doc(hidden)] #[allow(warnings)] #[path = {path:?}] pub mod __obligo;")?;
        }
        // rustc tells cargo which files it read. These lines make it name the originals, so that an edit is noticed.
        for name in files.keys() {
            writeln!(ending, "const _: usize = include_bytes!({:?}).len();", original.join(name))?;
        }
        Ok(ending)
    }

    /// The folder appears whole or not at all, since another compiler may be reading it.
    fn write(&self, copy: &Path, files: &Files) -> io::Result<()> {
        if copy.is_dir() {
            return Ok(());
        }
        fs::create_dir_all(&self.cache)?;
        let draft = TempDir::new_in(&self.cache)?;
        for (name, contents) in files {
            let path = draft.path().join(name);
            fs::create_dir_all(path.parent().unwrap_or(draft.path()))?;
            fs::write(&path, contents)?;
            // To cargo, a source that is newer than the start of its compilation needs another.
            let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
            File::options().append(true).open(&path)?.set_modified(long_ago)?;
        }
        match fs::rename(draft.path(), copy) {
            Err(error) if !copy.is_dir() => Err(error),
            _ => Ok(()),
        }
    }
}

/// All of `src`, and the Markdown files beside it, which a crate may include as its documentation.
fn read_package(package: &Path) -> io::Result<Files> {
    let mut files = Files::new();
    read_folder(package, Path::new("src"), &mut files)?;
    for entry in fs::read_dir(package)? {
        let entry = entry?;
        let path = entry.path();
        if path.extension().is_some_and(|extension| extension == "md") && path.is_file() {
            files.insert(entry.file_name().into(), fs::read(path)?);
        }
    }
    Ok(files)
}

fn read_folder(package: &Path, folder: &Path, files: &mut Files) -> io::Result<()> {
    for entry in fs::read_dir(package.join(folder))? {
        let entry = entry?;
        let name = folder.join(entry.file_name());
        let path = entry.path();
        if path.is_dir() {
            read_folder(package, &name, files)?;
        } else if path.is_file() {
            files.insert(name, fs::read(path)?);
        }
    }
    Ok(())
}

/// `left=right`, as rustc's options take it.
fn pair(left: &Path, right: &Path) -> OsString {
    let mut text = OsString::from(left);
    text.push("=");
    text.push(right);
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::process::Command;

    const SOURCE: &str = "// fn answer() {\nfn answer() -> u32 {\n    line!()\n}\n\
                          fn main() { print!(\"{} {}\", answer(), file!()) }\n";

    /// A package, and a place for its shadows.
    fn workshop() -> (TempDir, Shadows, Vec<OsString>) {
        let folder = TempDir::new().unwrap();
        let root = folder.path().join("package").join(CRATE_ROOT);
        fs::create_dir_all(root.parent().unwrap()).unwrap();
        fs::write(&root, SOURCE).unwrap();
        fs::write(folder.path().join("hooks.rs"), "pub fn hook() { print!(\"hooked \") }").unwrap();
        let shadows = Shadows {
            cache: folder.path().join("cache"),
            modules: folder.path().to_owned(),
            runtime: folder.path().join("libunused.rlib"),
        };
        (folder, shadows, vec!["--edition=2021".into(), root.into()])
    }

    fn library(arguments: &[OsString]) -> Library<'_> {
        Library::new("package".to_owned(), "0.12.5".to_owned(), arguments).unwrap()
    }

    #[test]
    fn a_shadow_keeps_the_lines_and_the_path_and_depends_on_the_original() {
        let (folder, shadows, arguments) = workshop();
        let hook = Insertion::after(CRATE_ROOT, &["fn answer(", "{"], "crate::__obligo::hook();");
        let patch = Patch { module: Some("hooks.rs"), insertions: vec![hook] };
        let patched = shadows.arguments(&library(&arguments), &patch).unwrap();

        let mut rustc = Command::new("rustc");
        rustc.args(patched).arg("--emit=link,dep-info").arg("--out-dir").arg(folder.path());
        assert!(rustc.status().unwrap().success());
        let printed = Command::new(folder.path().join("lib")).output().unwrap().stdout;
        let original = arguments[1].to_str().unwrap();
        assert_eq!(String::from_utf8(printed).unwrap(), format!("hooked 3 {original}"));
        assert!(fs::read_to_string(folder.path().join("lib.d")).unwrap().contains(original));
        assert_eq!(fs::read_to_string(original).unwrap(), SOURCE);
    }

    #[test]
    fn a_missing_anchor_is_named_unless_it_is_optional() {
        let (_folder, shadows, arguments) = workshop();
        let insertion = || Insertion::before(CRATE_ROOT, &["fn main", "fn answer"], "pub ");
        let patch = |insertion| Patch { module: None, insertions: vec![insertion] };
        let error = shadows.arguments(&library(&arguments), &patch(insertion())).unwrap_err();
        assert_eq!(error.to_string(), "its src/lib.rs has no `fn main … fn answer`");
        assert!(shadows.arguments(&library(&arguments), &patch(insertion().optional())).is_ok());
    }

    #[test]
    fn a_series_is_whole_numbers() {
        let arguments = [OsString::from(CRATE_ROOT)];
        let library = library(&arguments);
        assert!(["0", "0.12", "0.12.5"].iter().all(|series| library.is_in_series(series)));
        assert!(!["0.1", "0.12.50", "1"].iter().any(|series| library.is_in_series(series)));
    }
}
