//! `cargo obligo explain`: the text of a kind's rustdoc page, for a terminal.

use anyhow::{Error, Result};
use obligo::Kind;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

pub fn print(name: Option<&str>) -> Result<ExitCode> {
    let text = match name {
        Some(name) => plain(name.parse::<Kind>().map_err(Error::msg)?.explanation()),
        None => Kind::ALL.iter().map(|kind| format!("{kind}\n")).collect(),
    };
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(ExitCode::SUCCESS),
    }
}

#[derive(Clone, Copy)]
enum Block {
    Prose,
    Rust,
    Verbatim,
}

/// Indents code in place of its fences, and leaves out the lines that rustdoc hides.
fn plain(markdown: &str) -> String {
    let mut text = String::new();
    let mut block = Block::Prose;
    for line in markdown.lines() {
        let code = line.trim_start();
        match (block, code.strip_prefix("```")) {
            (Block::Prose, Some("text" | "toml" | "sh" | "console")) => block = Block::Verbatim,
            (Block::Prose, Some(_)) => block = Block::Rust,
            (_, Some(_)) => block = Block::Prose,
            (Block::Prose, None) => text += &format!("{line}\n"),
            (Block::Rust, None) if code == "#" || code.starts_with("# ") => {}
            (_, None) => text += &format!("{}\n", format!("    {line}").trim_end()),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn code_is_indented_and_its_hidden_lines_are_dropped() {
        let markdown = "# Why\n```should_panic\n# use a;\n#[test]\n\nb();\n```\nso\n```text\n# kept\n```\n";
        assert_eq!(super::plain(markdown), "# Why\n    #[test]\n\n    b();\nso\n    # kept\n");
    }
}
