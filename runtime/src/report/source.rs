//! Finds the source code at a [`Place`], where it can still be trusted.

use super::model::Place;
use super::surroundings::Surroundings;
use super::words;
use std::collections::HashMap;
use std::fs::{self, Metadata};
use std::ops::Range;
use std::path::Path;

/// How much of a line is kept after the place, in characters. Generated code can have megabytes on one line.
const LONGEST_TAIL: usize = 400;

/// Reads each file once.
pub(super) struct Sources<'a> {
    surroundings: &'a Surroundings,
    files: HashMap<String, Option<Vec<String>>>,
}

/// A printable line of code, and the bytes of it to underline.
#[derive(Debug)]
pub(super) struct Excerpt {
    pub line: String,
    pub token: Range<usize>,
}

impl<'a> Sources<'a> {
    pub fn new(surroundings: &'a Surroundings) -> Sources<'a> {
        Sources { surroundings, files: HashMap::new() }
    }

    /// Line `number` of `file`, counted from 1, as it is on disk.
    pub fn line(&mut self, file: &str, number: u32) -> Option<&str> {
        self.lines(file)?.get(number.checked_sub(1)? as usize).map(String::as_str)
    }

    pub fn lines(&mut self, file: &str) -> Option<&[String]> {
        self.files.entry(file.to_owned()).or_insert_with(|| read(file, self.surroundings)).as_deref()
    }

    /// `None` where the file is gone, or is not what was compiled.
    pub fn excerpt(&mut self, place: &Place) -> Option<Excerpt> {
        let mut line = words::printable_code(self.line(&place.file, place.line)?.trim_end());
        let start = match place.column {
            0 => line.find(|c: char| !c.is_whitespace())?,
            column => line.char_indices().nth(column as usize - 1)?.0,
        };
        if let Some((cut, _)) = line[start..].char_indices().nth(LONGEST_TAIL) {
            line.replace_range(start + cut.., "...");
        }
        let (before, rest) = line.split_at(start);
        // The compiler only names the start of a token, so anything else means that the file has changed.
        if rest.starts_with(char::is_whitespace) || (before.ends_with(in_word) && rest.starts_with(in_word)) {
            return None;
        }
        let length = if place.column == 0 { rest.len() } else { token_length(rest) };
        Some(Excerpt { line, token: start..start + length })
    }
}

fn read(file: &str, surroundings: &Surroundings) -> Option<Vec<String>> {
    let path = match Path::new(file) {
        absolute if absolute.is_absolute() => absolute.to_owned(),
        relative => surroundings.roots.iter().map(|root| root.join(relative)).find(|path| path.is_file())?,
    };
    let metadata = path.metadata().ok().filter(Metadata::is_file)?;
    if surroundings.built.zip(metadata.modified().ok()).is_some_and(|(built, modified)| modified > built) {
        return None;
    }
    let text = fs::read_to_string(path).ok()?;
    // rustc does not count a byte order mark as a column.
    Some(text.strip_prefix('\u{feff}').unwrap_or(&text).lines().map(str::to_owned).collect())
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The length of what to underline at the start of `code`, which is not empty: a name, a path or a macro's name, with
/// any `&` or `*` before it; the head of a `for` loop; or else one character.
fn token_length(code: &str) -> usize {
    if code.starts_with("for ") {
        return code.split('{').next().unwrap_or(code).trim_end().len();
    }
    let operand = code.trim_start_matches(['&', '*']);
    let mut rest = operand.strip_prefix("mut ").or(operand.strip_prefix("r#")).unwrap_or(operand);
    if !rest.starts_with(in_word) {
        return code.chars().next().map_or(0, char::len_utf8);
    }
    loop {
        rest = rest.trim_start_matches(in_word);
        match rest.strip_prefix("::") {
            Some(segment) if segment.starts_with(in_word) => rest = segment,
            _ => break,
        }
    }
    let bang = rest.starts_with('!') && !rest.starts_with("!=");
    code.len() - rest.len() + usize::from(bang)
}
