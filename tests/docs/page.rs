//! Markdown pages, as the fenced blocks in them.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use crate::common::ROOT;

const FOLDERS: [&str; 4] = ["", "docs", "exercises", "runtime/src/report/explanations"];

pub struct Page {
    pub path: String,
    pub blocks: Vec<Block>,
    text: String,
    replacements: Mutex<Vec<(Range<usize>, String)>>,
}

pub struct Block {
    /// The line of the opening fence.
    pub line: usize,
    /// What follows that fence.
    pub info: String,
    pub text: String,
    indent: usize,
    bytes: Range<usize>,
}

impl Block {
    pub fn language(&self) -> &str {
        self.info.split(',').next().unwrap()
    }

    pub fn tags(&self) -> impl Iterator<Item = &str> {
        self.info.split(',').skip(1)
    }

    /// The file that it is an excerpt of.
    pub fn source(&self) -> Option<&str> {
        self.tags().find_map(|tag| tag.strip_prefix("from="))
    }
}

impl Page {
    pub fn all() -> Vec<Page> {
        let wanted = std::env::var("PAGES").unwrap_or_default();
        let mut paths = Vec::new();
        for folder in FOLDERS {
            for entry in fs::read_dir(Path::new(ROOT).join(folder)).into_iter().flatten() {
                paths.push(Path::new(folder).join(entry.unwrap().file_name()).to_string_lossy().into_owned());
            }
        }
        paths.retain(|path| path.ends_with(".md") && path.contains(&wanted));
        assert!(!paths.is_empty(), "no page has {wanted:?} in its path");
        paths.iter().map(|path| Page::read(path)).collect()
    }

    pub fn read(path: &str) -> Page {
        Page::parse(path, &fs::read_to_string(Path::new(ROOT).join(path)).unwrap())
    }

    pub fn parse(path: &str, text: &str) -> Page {
        let (mut blocks, mut open, mut offset) = (Vec::new(), None::<Block>, 0);
        for (index, whole) in text.split_inclusive('\n').enumerate() {
            let line = whole.trim_end();
            let indent = line.len() - line.trim_start_matches(' ').len();
            offset += whole.len();
            match (line[indent..].strip_prefix("```"), &mut open) {
                (Some(info), None) => {
                    let (info, bytes) = (info.to_owned(), offset..offset);
                    open = Some(Block { line: index + 1, info, text: String::new(), indent, bytes });
                }
                (Some(""), Some(_)) => blocks.extend(open.take()),
                (_, Some(block)) => {
                    block.text += &format!("{}\n", &line[indent.min(block.indent)..]);
                    block.bytes.end = offset;
                }
                (None, None) => {}
            }
        }
        assert!(open.is_none(), "{path} has a fence that is never closed");
        Page { path: path.to_owned(), blocks, text: text.to_owned(), replacements: Mutex::default() }
    }

    /// Takes effect at [`Page::save`].
    pub fn replace(&self, block: &Block, text: String) {
        let indented = |line: &str| format!("{}{line}", " ".repeat(block.indent)).trim_end().to_owned() + "\n";
        self.replacements.lock().unwrap().push((block.bytes.clone(), text.lines().map(indented).collect()));
    }

    pub fn save(&self) {
        let mut replacements = std::mem::take(&mut *self.replacements.lock().unwrap());
        replacements.sort_by_key(|(bytes, _)| bytes.start);
        let mut text = self.text.clone();
        replacements.into_iter().rev().for_each(|(bytes, new)| text.replace_range(bytes, &new));
        if text != self.text {
            fs::write(Path::new(ROOT).join(&self.path), text).unwrap();
        }
    }
}
