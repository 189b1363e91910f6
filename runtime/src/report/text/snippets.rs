//! The headline and the notes, each with the source code that it points at.

use super::{Pen, left_out, line, paragraph};
use crate::base::sort_by;
use crate::report::source::Sources;
use crate::report::surroundings::Surroundings;
use crate::report::{Body, Label, Note, Place, Severity, words};
use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Snippet, Title};
use std::collections::HashSet;

/// Up to this many notes are all shown.
const MOST_NOTES: usize = 8;
/// Past [`MOST_NOTES`], how many are shown of those that point at the same places.
const MOST_NOTES_ALIKE: usize = 2;
const MOST_SNIPPETS: usize = 12;
const MOST_TEXTS_AT_A_PLACE: usize = 3;
/// How much of a caller's line is quoted, in characters.
const LONGEST_CALL: usize = 80;
/// Places that get no snippet are still cited, a few to a line.
const MOST_BARE_PLACES: usize = 60;

pub(super) fn render(body: &Body, notes: &[Note], surroundings: &Surroundings, pen: Pen) -> String {
    let level = match body.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let mut writer = Writer {
        sources: Sources::new(surroundings),
        groups: Vec::new(),
        cited: HashSet::new(),
        snippets: 0,
        shows_code: false,
    };
    let headline = level.clone().primary_title(line(&body.headline)).id(format!("obligo::{}", body.kind));
    writer.section(level, headline, body.primary.as_slice());

    let shown = selection(notes);
    for note in &shown {
        writer.section(Level::NOTE, Level::NOTE.secondary_title(paragraph(&note.text)), &note.labels);
    }
    if shown.len() < notes.len() {
        writer.remark(left_out(notes.len() - shown.len(), "more note"));
    }
    writer.cite_the_rest(notes);
    // With no line numbers the margin would be empty. Anonymous ones give it their width, and are never shown.
    pen.renderer().anonymized_snippet_line_numbers(!writer.shows_code).render(&writer.groups)
}

/// The notes to show. A long circle has a note per link, mostly at the same places, and those must not crowd out the
/// few that say something else.
fn selection(notes: &[Note]) -> Vec<&Note> {
    if notes.len() <= MOST_NOTES {
        return notes.iter().collect();
    }
    let places = |index: &usize| -> Vec<&Place> { notes[*index].labels.iter().map(|label| &label.place).collect() };
    let last = notes.len() - 1;
    let mut chosen: Vec<usize> = words::grouped(0..last, places)
        .into_iter()
        .flat_map(|alike| alike.into_iter().take(MOST_NOTES_ALIKE))
        .collect();
    sort_by(&mut chosen, |index| *index as u128);
    chosen.truncate(MOST_NOTES - 1);
    // The last one closes the circle, or draws the conclusion.
    chosen.push(last);
    chosen.into_iter().map(|index| &notes[index]).collect()
}

struct Writer<'a> {
    sources: Sources<'a>,
    groups: Vec<Group<'static>>,
    cited: HashSet<&'a Place>,
    snippets: usize,
    shows_code: bool,
}

impl<'a> Writer<'a> {
    /// Each place gets a group of its own, because a group cites only one place in full after `-->`.
    fn section(&mut self, level: Level<'static>, title: Title<'static>, labels: &'a [Label]) {
        let mut first = Some(Group::with_title(title));
        let room = MOST_SNIPPETS.saturating_sub(self.snippets).max(1);
        let places = words::grouped(labels, |label| &label.place);
        for here in places.iter().take(room) {
            let group = first.take().unwrap_or_else(|| Group::with_level(level.clone()));
            let mut elements = self.snippet(&here[0].place, texts(here));
            elements.extend(self.callers(here));
            self.groups.push(group.elements(elements));
        }
        self.groups.extend(first);
        if places.len() > room {
            self.remark(left_out(places.len() - room, "more snippet"));
        }
    }

    fn snippet(&mut self, place: &'a Place, texts: Vec<String>) -> Vec<Element<'static>> {
        self.cited.insert(place);
        self.snippets += 1;
        let Some(excerpt) = self.sources.excerpt(place) else {
            let origin = Origin::path(words::printable(&place.to_string()));
            let messages = texts.into_iter().map(|text| Level::NOTE.no_name().message(text).into());
            return std::iter::once(origin.into()).chain(messages).collect();
        };
        self.shows_code = true;
        let labels: Vec<Option<String>> =
            if texts.is_empty() { vec![None] } else { texts.into_iter().map(Some).collect() };
        let marks = labels.into_iter().map(|text| AnnotationKind::Primary.span(excerpt.token.clone()).label(text));
        vec![
            Snippet::source(excerpt.line)
                .path(words::printable(&place.file))
                .line_start(place.line as usize)
                .annotations(marks)
                .into(),
        ]
    }

    /// A line for each call that led to the place which these labels share.
    fn callers(&mut self, labels: &[&'a Label]) -> Vec<Element<'static>> {
        let mut lines = Vec::new();
        for same_way in words::grouped(labels, |label| &label.callers).into_iter().take(MOST_TEXTS_AT_A_PLACE) {
            for caller in &same_way[0].callers {
                self.cited.insert(&caller.place);
                let mut text = format!("{} at {}", caller.text(), caller.place);
                if let Some(excerpt) = self.sources.excerpt(&caller.place) {
                    text = format!("{text}: {}", words::shortened(excerpt.line.trim(), LONGEST_CALL));
                }
                lines.push(Level::NOTE.no_name().message(line(&text)).into());
            }
        }
        lines
    }

    fn cite_the_rest(&mut self, notes: &'a [Note]) {
        let with_callers =
            |label: &'a Label| std::iter::once(&label.place).chain(label.callers.iter().map(|caller| &caller.place));
        let places = notes.iter().flat_map(|note| &note.labels).flat_map(with_callers);
        let rest: Vec<String> =
            places.filter(|place| self.cited.insert(place)).map(|place| words::printable(&place.to_string())).collect();
        if rest.is_empty() {
            return;
        }
        let mut lines = vec!["what was left out is at".to_owned()];
        lines.extend(rest[..rest.len().min(MOST_BARE_PLACES)].chunks(3).map(|places| places.join("  ")));
        if rest.len() > MOST_BARE_PLACES {
            lines.push(format!("and {}", words::counted((rest.len() - MOST_BARE_PLACES) as u64, "more place")));
        }
        self.remark(lines.join("\n"));
    }

    fn remark(&mut self, text: String) {
        self.groups.push(Group::with_title(Level::NOTE.secondary_title(text)));
    }
}

/// The distinct texts of labels that share a place.
fn texts(labels: &[&Label]) -> Vec<String> {
    let distinct = words::grouped(labels.iter().filter(|label| !label.text.is_empty()), |label| &label.text);
    let shown = if distinct.len() > MOST_TEXTS_AT_A_PLACE { MOST_TEXTS_AT_A_PLACE - 1 } else { distinct.len() };
    let mut texts: Vec<String> = distinct[..shown].iter().map(|same| line(&same[0].text)).collect();
    if shown < distinct.len() {
        texts.push(format!("and {} more here", words::number((distinct.len() - shown) as u64)));
    }
    texts
}
