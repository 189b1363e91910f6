//! The closing table: which search each test got, and why not the stronger one.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

const FILE: &str = "table.jsonl";
/// With more rows than this, those of complete searches are only counted.
const MOST_ROWS: usize = 60;
const WIDEST_NAME: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Search {
    Simulated,
    Stressed,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Row {
    pub search: Search,
    pub test: String,
    pub result: String,
    pub is_complete: bool,
}

impl Search {
    pub fn name(self) -> &'static str {
        match self {
            Search::Simulated => "simulated",
            Search::Stressed => "stressed",
        }
    }
}

pub(super) fn add(folder: &Path, row: &Row) -> Result<()> {
    let line = serde_json::to_string(row)? + "\n";
    // One write, since other drivers append too.
    Ok(File::options().append(true).create(true).open(folder.join(FILE))?.write_all(line.as_bytes())?)
}

pub fn print(folder: &Path) {
    let text = fs::read_to_string(folder.join(FILE)).unwrap_or_default();
    let mut rows: Vec<Row> = text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    rows.sort();
    if !rows.is_empty() {
        eprint!("\n{}", render(&rows));
    }
}

fn render(rows: &[Row]) -> String {
    let simulated = rows.iter().filter(|row| row.search == Search::Simulated).count();
    let mut text = format!("obligo: {simulated} simulated, {} stressed\n\n", rows.len() - simulated);
    let shown: Vec<&Row> = rows.iter().filter(|row| rows.len() <= MOST_ROWS || !row.is_complete).collect();
    let width = shown.iter().map(|row| row.test.chars().count()).max().unwrap_or(0).clamp(4, WIDEST_NAME);
    text += &format!("  {:9}  {:width$}  result\n", "search", "test");
    for row in &shown {
        text +=
            &format!("  {:9}  {:width$}  {}\n", row.search.name(), row.test.replace(char::is_control, "?"), row.result);
    }
    if shown.len() < rows.len() {
        let rest = counted((rows.len() - shown.len()) as u64, "other test");
        text += &format!("  {:9}  {rest:width$}  the search is complete\n", Search::Simulated.name());
    }
    text
}

/// `1 run`, `2,000 runs`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", number(count), if count == 1 { "" } else { "s" })
}

pub(super) fn number(value: u64) -> String {
    match value {
        0..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_table_only_counts_the_complete_searches() {
        let row =
            |search, test: &str, is_complete| Row { search, test: test.into(), result: "why".into(), is_complete };
        let mut rows: Vec<Row> = (0..MOST_ROWS).map(|_| row(Search::Simulated, "plain", true)).collect();
        assert_eq!(render(&rows).matches("plain").count(), MOST_ROWS);
        rows.push(row(Search::Stressed, "socket", false));
        let expected = "obligo: 60 simulated, 1 stressed\n\n  search     test    result\n  stressed   socket  why\n  \
                        simulated  60 other tests  the search is complete\n";
        assert_eq!(render(&rows), expected);
    }
}
