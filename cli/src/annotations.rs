//! Findings as GitHub Actions' workflow commands, which it shows beside the lines of a pull request.

use crate::findings::{Finding, Place, Report};
use std::env;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub fn print(findings: &[Finding], root: &Path) {
    let repository = env::var_os("GITHUB_WORKSPACE").map_or_else(|| root.to_owned(), PathBuf::from);
    for finding in findings {
        // With stdout closed, the summary and the exit status still tell.
        let _ = writeln!(io::stdout(), "{}", annotation(&finding.report, root, &repository));
    }
}

/// It is put on the first of the user's own lines, since GitHub cannot show a dependency's.
fn annotation(report: &Report, root: &Path, repository: &Path) -> String {
    let level = if report.is_violation() { "error" } else { "warning" };
    let own = report.places().into_iter().find_map(|place| Some((place, place.within(root)?)));
    let position = own.map_or_else(String::new, |(place, file): (&Place, &Path)| {
        let file = root.strip_prefix(repository).unwrap_or(Path::new("")).join(file);
        let file = property(&file.to_string_lossy().replace('\\', "/"));
        format!("file={file},line={},col={},", place.line, place.column.max(1))
    });
    format!("::{level} {position}title={}::{}", property(&format!("obligo: {}", report.kind)), data(&report.text))
}

fn data(text: &str) -> String {
    text.trim_end().replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::tests::findings;

    fn annotate(severity: &str, places: &[(&str, u32)]) -> String {
        let found = findings(&[("stalled", severity, "t", places)]);
        annotation(&found[0].report, Path::new("/repo/rust"), Path::new("/repo"))
    }

    #[test]
    fn an_annotation_is_one_escaped_line_at_the_users_own_file() {
        assert_eq!(
            annotate("error", &[("/repo/rust/.cargo/registry/src/x/lib.rs", 9), ("tests/a,b.rs", 3)]),
            "::error file=rust/tests/a%2Cb.rs,line=3,col=5,title=obligo%3A stalled::100%25 stuck%0Ahere"
        );
    }

    #[test]
    fn a_finding_without_a_line_of_the_users_has_no_position() {
        assert!(annotate("warning", &[("/dep/lib.rs", 9)]).starts_with("::warning title="));
    }
}
