//! Lines up columns of text.

use super::Pen;
use crate::report::words;
use unicode_width::UnicodeWidthStr;

/// The header and then a line per row, indented. A column that is empty in every row is dropped.
pub(super) fn lines<const N: usize>(header: [&str; N], rows: &[[String; N]], pen: Pen) -> Vec<String> {
    let rows: Vec<[String; N]> = rows.iter().map(|row| row.each_ref().map(|cell| words::printable(cell))).collect();
    let columns: Vec<(usize, usize)> = (0..N)
        .filter(|&column| rows.iter().any(|row| !row[column].is_empty()))
        .map(|column| (column, rows.iter().map(|row| row[column].width()).fold(header[column].width(), usize::max)))
        .collect();
    let line = |cells: [&str; N]| -> String {
        let padded = columns
            .iter()
            .map(|&(column, width)| format!("  {}{}", cells[column], " ".repeat(width - cells[column].width())));
        padded.collect::<String>().trim_end().to_owned()
    };
    let body = rows.iter().map(|row| line(row.each_ref().map(String::as_str)));
    std::iter::once(pen.heading(&line(header))).chain(body).collect()
}

/// A cell's text, cut so that one long name cannot push every row off the screen.
pub(super) fn cell(text: &str) -> String {
    words::shortened(text, 100)
}
