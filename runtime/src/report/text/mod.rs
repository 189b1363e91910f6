//! The report as text for a terminal, in rustc's style.

mod schedule;
mod snippets;
mod table;
mod threads;

pub(super) use schedule::replay_command;

use super::frames::{self, Stack};
use super::model::Colour;
use super::surroundings::Surroundings;
use super::{Body, words};
use annotate_snippets::renderer::{AnsiColor, Style};
use annotate_snippets::{Group, Level, Renderer};

const MOST_HELP: usize = 6;
const MOST_STACKS: usize = 8;
const MOST_FRAMES: usize = 24;
/// In characters. Longer texts are generated lists, whose middle says nothing new.
const LONGEST_LINE: usize = 600;
const MOST_PARAGRAPH_LINES: usize = 40;

/// Whether to use colour, and the few styles that are not annotate-snippets' own.
#[derive(Clone, Copy)]
struct Pen {
    colour: Colour,
}

impl Pen {
    fn renderer(self) -> Renderer {
        if self.colour == Colour::On { Renderer::styled() } else { Renderer::plain() }
    }

    fn heading(self, text: &str) -> String {
        let style = if self.colour == Colour::On { AnsiColor::BrightBlue.on_default().bold() } else { Style::new() };
        format!("{style}{text}{style:#}")
    }

    /// `note: text` or `help: text`, on its own.
    fn remark(self, level: Level<'static>, text: &str) -> String {
        self.renderer().render(&[Group::with_title(level.secondary_title(paragraph(text)))])
    }
}

pub(super) fn render(body: &Body, surroundings: &Surroundings, colour: Colour) -> String {
    let stacks = frames::stacks(body, surroundings);
    render_resolved(body, &stacks, surroundings, colour)
}

/// [`render`], for a caller that has resolved the backtraces already.
pub(super) fn render_resolved(
    body: &Body,
    stacks: &[Stack<'_>],
    surroundings: &Surroundings,
    colour: Colour,
) -> String {
    let pen = Pen { colour };
    let notes = frames::notes(body, stacks, surroundings);
    let mut parts = vec![snippets::render(body, &notes, surroundings, pen)];
    if !body.threads.is_empty() {
        parts.push(format!("\n{}\n", threads::render(&body.threads, pen)));
    }
    if surroundings.backtraces {
        parts.extend(backtraces(stacks, pen));
    }
    let help = words::grouped(&body.help, |text| *text);
    parts.extend(help.iter().take(MOST_HELP).map(|same| pen.remark(Level::HELP, same[0])));
    if help.len() > MOST_HELP {
        parts.push(pen.remark(Level::HELP, &left_out(help.len() - MOST_HELP, "more suggestion")));
    }
    if let Some(found) = &body.schedule {
        parts.push(format!("\n{}\n", schedule::render(body, found, surroundings, pen)));
    }
    parts.push(format!("For more about this kind of report, run `cargo obligo explain {}`.", body.kind));
    parts.join("\n").replace("\n\n\n", "\n\n")
}

fn backtraces(stacks: &[Stack<'_>], pen: Pen) -> Vec<String> {
    let mut lines = Vec::new();
    for stack in stacks.iter().take(MOST_STACKS) {
        let names: Vec<String> = stack.threads.iter().map(|row| format!("`{}`", line(&row.name))).collect();
        lines.push(pen.remark(Level::NOTE, &format!("backtrace of {}", words::listed(&names, 3))));
        for (depth, frame) in stack.frames.iter().take(MOST_FRAMES).enumerate() {
            lines.push(format!("{depth:>4}: {}", line(&frame.function)));
            lines
                .extend(frame.place.iter().map(|place| format!("        at {}", words::printable(&place.to_string()))));
        }
        if stack.frames.len() > MOST_FRAMES {
            lines.push(format!("      {}", left_out(stack.frames.len() - MOST_FRAMES, "outer frame")));
        }
    }
    if stacks.len() > MOST_STACKS {
        lines.push(pen.remark(Level::NOTE, &left_out(stacks.len() - MOST_STACKS, "more backtrace")));
    }
    lines
}

fn left_out(count: usize, noun: &str) -> String {
    format!("... {} left out", words::counted(count as u64, noun))
}

/// Foreign text, made safe to print on one line.
fn line(text: &str) -> String {
    words::printable(&words::shortened(text, LONGEST_LINE))
}

/// Foreign text that may keep its line breaks, because the renderer indents what follows them.
fn paragraph(text: &str) -> String {
    let mut lines: Vec<String> = text.lines().map(line).collect();
    if lines.len() > MOST_PARAGRAPH_LINES {
        let rest = lines.drain(MOST_PARAGRAPH_LINES..).count();
        lines.push(left_out(rest, "more line"));
    }
    lines.join("\n")
}
