//! The reports that a run's processes left, with the repeats merged.

use anyhow::{Context, Result};
use obligo::Kind;
use serde::Deserialize;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fmt, fs};

/// The fields of a report's JSON that we show.
#[derive(Deserialize)]
pub struct Report {
    pub kind: String,
    pub headline: String,
    pub text: String,
    severity: String,
    /// Absent in a report of the first release.
    fails_run: Option<bool>,
    test: Option<String>,
    primary: Option<Label>,
    notes: Vec<Note>,
}

#[derive(Deserialize)]
struct Note {
    labels: Vec<Label>,
}

#[derive(Deserialize)]
struct Label {
    #[serde(flatten)]
    place: Place,
    /// It only shows by which call the program came to another cited line.
    #[serde(default)]
    caller: bool,
}

#[derive(Clone, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: String,
    pub line: u32,
    /// 0 where unknown.
    pub column: u32,
}

/// One fault in the code, however often it was met.
pub struct Finding {
    /// The first report of it.
    pub report: Report,
    pub tests: BTreeSet<String>,
    pub times: usize,
}

/// Violations come before warnings, in an order that does not depend on timing.
pub fn read(folder: &Path) -> Result<Vec<Finding>> {
    let mut paths = Vec::new();
    for entry in
        fs::read_dir(folder).with_context(|| format!("the run's reports are gone from {}", folder.display()))?
    {
        paths.push(entry?.path());
    }
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
    paths.sort();
    let parse = |path: &PathBuf| -> Result<Report> { Ok(serde_json::from_slice(&fs::read(path)?)?) };
    let reports = paths.iter().map(|path| parse(path).with_context(|| format!("cannot read {}", path.display())));
    Ok(merge(reports.collect::<Result<Vec<Report>>>()?))
}

/// What makes two reports the same: whether it is only a warning, the kind, and the places that it cites but for
/// callers. Threads' names differ between tests, and which thread closes a circle is luck, so the headline counts only
/// for a report that cites nothing.
type Identity = (bool, String, BTreeSet<Place>, Option<String>);

fn merge(reports: Vec<Report>) -> Vec<Finding> {
    let mut findings: BTreeMap<Identity, Finding> = BTreeMap::new();
    for report in reports {
        let places: BTreeSet<Place> =
            report.labels().filter(|label| !label.caller).map(|label| label.place.clone()).collect();
        let headline = places.is_empty().then(|| report.headline.clone());
        let identity = (!report.is_violation(), report.kind.clone(), places, headline);
        let test = report.test.clone();
        let finding = findings.entry(identity).or_insert(Finding { report, tests: BTreeSet::new(), times: 0 });
        finding.tests.extend(test);
        finding.times += 1;
    }
    findings.into_values().collect()
}

impl Report {
    /// Under `--on-violation warn` a broken rule has the severity of a warning, and still counts.
    pub fn is_violation(&self) -> bool {
        self.fails_run.unwrap_or(self.severity == "error" || self.kind != Kind::Stalled.name())
    }

    /// Each cited place once, the primary one first.
    pub fn places(&self) -> Vec<&Place> {
        let mut places = Vec::new();
        for Label { place, .. } in self.labels() {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        places
    }

    fn labels(&self) -> impl Iterator<Item = &Label> {
        self.primary.iter().chain(self.notes.iter().flat_map(|note| &note.labels))
    }
}

impl Place {
    /// The file's path from `root`, if it is the user's own. CI systems often keep cargo's downloads there too.
    pub fn within(&self, root: &Path) -> Option<&Path> {
        let path = Path::new(&self.file);
        let relative = if path.has_root() { path.strip_prefix(root).ok()? } else { path };
        let downloaded = relative.ancestors().any(|up| up.ends_with("registry/src") || up.ends_with("git/checkouts"));
        (!downloaded && !relative.starts_with("..")).then_some(relative)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)?;
        if self.column > 0 { write!(f, ":{}", self.column) } else { Ok(()) }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use serde_json::{Value, json};

    /// A report's kind, its severity, its test, and the files and lines that it cites.
    type Sketch<'a> = (&'a str, &'a str, &'a str, &'a [(&'a str, u32)]);

    pub fn findings(reports: &[Sketch<'_>]) -> Vec<Finding> {
        let reports = reports.iter().map(|(kind, severity, test, places)| {
            let places: Vec<Value> =
                places.iter().map(|(file, line)| json!({ "file": file, "line": line, "column": 5 })).collect();
            serde_json::from_value(json!({
                "kind": kind, "severity": severity, "test": test, "headline": format!("`{test}` is stuck"),
                "text": "100% stuck\nhere", "primary": places.first(), "notes": [{ "labels": places }],
            }))
            .unwrap()
        });
        merge(reports.collect())
    }

    #[test]
    fn a_circle_is_the_same_finding_from_either_end() {
        let merged = findings(&[
            ("deadlock", "error", "one", &[("a.rs", 1), ("a.rs", 2)]),
            ("deadlock", "error", "two", &[("a.rs", 2), ("a.rs", 1)]),
            ("deadlock", "error", "two", &[("a.rs", 2), ("a.rs", 3)]),
        ]);
        assert_eq!(
            merged.iter().map(|finding| (finding.times, finding.tests.len())).collect::<Vec<_>>(),
            [(2, 2), (1, 1)]
        );
    }

    fn inversion(fails_run: bool, line: u32, callers_line: u32) -> Report {
        let caller = json!({ "file": "t.rs", "line": callers_line, "column": 1, "caller": true });
        let report = json!({
            "kind": "lock-order", "severity": "warning", "fails_run": fails_run, "headline": "", "text": "",
            "primary": { "file": "a.rs", "line": line, "column": 1 }, "notes": [{ "labels": [caller] }],
        });
        serde_json::from_value(report).unwrap()
    }

    #[test]
    fn a_fault_is_one_finding_whoever_called_it() {
        let merged = merge(vec![inversion(true, 1, 10), inversion(true, 1, 20), inversion(true, 2, 10)]);
        assert_eq!(merged.iter().map(|finding| finding.times).collect::<Vec<_>>(), [2, 1]);
        assert_eq!(merged[0].report.places().len(), 2);
    }

    #[test]
    fn a_report_that_says_whether_it_fails_the_run_is_believed() {
        assert!(inversion(true, 1, 1).is_violation());
        assert!(!inversion(false, 1, 1).is_violation());
    }

    #[test]
    fn only_a_stall_without_a_timeout_is_no_violation() {
        let merged = findings(&[
            ("stalled", "warning", "t", &[("a.rs", 1)]),
            ("stalled", "error", "t", &[("a.rs", 1)]),
            ("lock-order", "warning", "t", &[("a.rs", 1)]),
        ]);
        assert_eq!(merged.iter().map(|finding| finding.report.is_violation()).collect::<Vec<_>>(), [true, true, false]);
    }
}
