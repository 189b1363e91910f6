//! The runtime's imports point down the list in `docs/architecture.md`.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .filter(|path| !path.ends_with("tests"))
        .flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] })
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// What follows each `crate::` in the code: one name, or those in its braces. Unit tests, which end a file, may use any
/// module.
fn imports(source: &str) -> Vec<&str> {
    let lines = source.lines().take_while(|line| *line != "mod tests {");
    let code = lines.filter(|line| !line.trim_start().starts_with("//"));
    let paths = code.flat_map(|line| line.split("crate::").skip(1));
    paths.flat_map(|path| words(path).take(if path.starts_with('{') { usize::MAX } else { 1 })).collect()
}

#[test]
fn each_module_is_listed_and_imports_nothing_from_above() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let list = page.split_once("Imports point down this list").unwrap().1.split("```").nth(1).unwrap();
    let row_of = |module: &str| list.lines().position(|row| words(row).any(|word| word == module));

    let (folder, mut downward) = (root.join("runtime/src"), 0);
    for file in sources(&folder).iter().filter(|file| !file.ends_with("src/lib.rs")) {
        let module = file.strip_prefix(&folder).unwrap().iter().next().unwrap().to_str().unwrap();
        let own = row_of(module).unwrap_or_else(|| panic!("`{module}` is not in the list"));
        for import in imports(&fs::read_to_string(file).unwrap()) {
            assert!(row_of(import).is_none_or(|row| row >= own), "{} imports `{import}`", file.display());
            downward += usize::from(row_of(import) > Some(own));
        }
    }
    assert!(downward > 100, "only {downward} imports were found");
}
