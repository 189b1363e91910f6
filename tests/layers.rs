//! The runtime's imports point down the list in `docs/architecture.md`, and form no large circle. Only the files
//! that are listed there ask whether a thread is simulated.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};
use syn::{Item, UseTree};

const LARGEST_CIRCLE: usize = 3;

/// A module's path from the crate's root.
type Module = Vec<String>;

/// For each file, the files that it names in a `use` or a path.
type Imports = BTreeMap<Module, BTreeSet<Module>>;

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .filter(|path| !path.ends_with("tests") && !path.ends_with("tests.rs"))
        .flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] })
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .collect()
}

/// The paths that a file names, and those of them that it imports under a name.
#[derive(Default)]
struct Mentions {
    paths: Vec<Vec<String>>,
    names: BTreeMap<String, Vec<String>>,
}

impl Mentions {
    fn add_tree(&mut self, prefix: &[String], tree: &UseTree) {
        let longer = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        let (name, path) = match tree {
            UseTree::Path(path) => return self.add_tree(&longer(&path.ident), &path.tree),
            UseTree::Group(group) => return group.items.iter().for_each(|tree| self.add_tree(prefix, tree)),
            UseTree::Glob(_) => return self.paths.push(prefix.to_vec()),
            UseTree::Name(leaf) if leaf.ident == "self" => (prefix.last().unwrap().clone(), prefix.to_vec()),
            UseTree::Name(leaf) => (leaf.ident.to_string(), longer(&leaf.ident)),
            UseTree::Rename(leaf) => (leaf.rename.to_string(), longer(&leaf.ident)),
        };
        self.paths.push(path.clone());
        self.names.insert(name, path);
    }
}

impl Visit<'_> for Mentions {
    fn visit_item(&mut self, item: &Item) {
        match item {
            // Unit tests may use any module.
            Item::Mod(module) if module.ident == "tests" => {}
            Item::Use(import) => self.add_tree(&[], &import.tree),
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.paths.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }
}

/// The file that `path` leads to from `module`, through any re-exports. `None` for another crate's item.
fn resolve(files: &BTreeMap<Module, Mentions>, module: &Module, path: &[String], depth: usize) -> Option<Module> {
    let Some((first, rest)) = path.split_first().filter(|_| depth < 20) else { return Some(module.clone()) };
    let child = [module.as_slice(), std::slice::from_ref(first)].concat();
    let next = |module: &Module, path: &[String]| resolve(files, module, path, depth + 1);
    match first.as_str() {
        "crate" => next(&Vec::new(), rest),
        "super" => next(&module[..module.len() - 1].to_vec(), rest),
        _ if files.contains_key(&child) => next(&child, rest),
        _ => match files.get(module)?.names.get(first).filter(|imported| imported[0] != *first) {
            Some(imported) => next(module, &[imported, rest].concat()),
            None => Some(module.clone()),
        },
    }
}

fn imports_of(files: impl IntoIterator<Item = (Module, String)>) -> Imports {
    let parse = |(module, text): (Module, String)| {
        let mut mentions = Mentions::default();
        mentions.visit_file(&syn::parse_file(&text).unwrap_or_else(|error| panic!("{module:?}: {error}")));
        (module, mentions)
    };
    let files: BTreeMap<Module, Mentions> = files.into_iter().map(parse).collect();
    let targets = |module: &Module, mentions: &Mentions| {
        let all = mentions.paths.iter().filter_map(|path| resolve(&files, module, path, 0));
        all.filter(|target| target != module && !target.is_empty()).collect()
    };
    let modules = files.iter().filter(|(module, _)| !module.is_empty());
    modules.map(|(module, mentions)| (module.clone(), targets(module, mentions))).collect()
}

fn runtime() -> Imports {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("runtime/src");
    imports_of(sources(&folder).into_iter().map(|file| {
        let path = file.strip_prefix(&folder).unwrap().with_extension("");
        let parts = path.iter().map(|part| part.to_str().unwrap().to_owned());
        (parts.filter(|part| part != "mod" && part != "lib").collect(), fs::read_to_string(file).unwrap())
    }))
}

/// The sets of files in which each imports each other one, directly or not.
fn circles(imports: &Imports) -> BTreeSet<Vec<String>> {
    let reach = |start: &Module| {
        let mut found = BTreeSet::new();
        let mut open: Vec<&Module> = imports[start].iter().collect();
        while let Some(module) = open.pop() {
            if found.insert(module.clone()) {
                open.extend(&imports[module]);
            }
        }
        found
    };
    let reaches: Imports = imports.keys().map(|module| (module.clone(), reach(module))).collect();
    let circle = |(module, reached): (&Module, &BTreeSet<Module>)| -> Vec<String> {
        reached.iter().filter(|other| reaches[*other].contains(module)).map(|other| other.join("/")).collect()
    };
    reaches.iter().map(circle).filter(|circle| !circle.is_empty()).collect()
}

#[test]
fn each_module_is_listed_and_imports_nothing_from_above() {
    let page = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/architecture.md")).unwrap();
    let list = page.split_once("Imports point down this list").unwrap().1.split("```").nth(1).unwrap();
    let row_of = |module: &Module| {
        let row = list.lines().position(|row| row.split([' ', ',']).any(|word| word == module[0]));
        row.unwrap_or_else(|| panic!("`{}` is not in the list", module[0]))
    };

    let mut downward = 0;
    let mut upward = Vec::new();
    for (module, targets) in runtime() {
        for target in targets {
            downward += usize::from(row_of(&target) > row_of(&module));
            if row_of(&target) < row_of(&module) {
                upward.push(format!("{} imports {}", module.join("/"), target.join("/")));
            }
        }
    }
    assert!(upward.is_empty(), "{upward:#?}");
    assert!(downward > 300, "only {downward} imports were found");
}

#[test]
fn only_the_listed_files_ask_whether_a_thread_is_simulated() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let table = page.split_once("only these files ask").unwrap().1.split("\n\n").nth(1).unwrap();
    let first_cells = table.lines().map(|row| row.split('|').nth(1).unwrap());
    let listed: BTreeSet<PathBuf> =
        first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).map(PathBuf::from).collect();

    let folder = root.join("runtime/src");
    let mut asking = BTreeSet::new();
    for file in sources(&folder) {
        let text = fs::read_to_string(&file).unwrap().replace("fn is_simulated(", "");
        let path = file.strip_prefix(&folder).unwrap();
        let asks = ["is_simulated(", "::is_simulated)", "sim::current"].iter().any(|question| text.contains(question));
        if asks && !path.starts_with("engine") && !path.starts_with("explore") {
            asking.insert(path.to_owned());
        }
    }
    assert_eq!(asking, listed);
}

#[test]
fn no_more_than_three_files_import_each_other() {
    let mut large = circles(&runtime());
    large.retain(|circle| circle.len() > LARGEST_CIRCLE);
    assert!(large.is_empty(), "{large:#?}");
}

#[test]
fn a_circle_is_found_through_paths_and_re_exports() {
    let files = [
        ("", ""),
        ("floor", "pub use d::D;"),
        ("floor/a", "use super::{b, outside};"),
        ("floor/b", "fn f() { super::c::g() }"),
        ("floor/c", "use crate::floor; fn g(_: floor::D) {}"),
        ("floor/d", "use super::a::*; mod tests { use super::super::e; }"),
        ("floor/e", "use super::a;"),
    ];
    let module = |path: &str| path.split('/').filter(|part| !part.is_empty()).map(str::to_owned).collect();
    let found = circles(&imports_of(files.map(|(path, text)| (module(path), text.to_owned()))));
    assert_eq!(Vec::from_iter(found), [["floor", "floor/a", "floor/b", "floor/c", "floor/d"]]);
}
