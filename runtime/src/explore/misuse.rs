//! The reports about an exploration itself, as opposed to the program in it.

use super::stats::counted;
use super::strategy::Divergence;
use super::token::Unreadable;
use crate::base::Site;
use crate::report::{Kind, Label, Report};

const STATICS: &str = "statics keep their values from one schedule to the next, so make that state inside the closure, \
                       or reset it at the start";
const CHANCE: &str = "the real clock, random numbers, addresses, I/O and the order of a `HashMap` differ between runs, \
                      so none of them may decide what the threads do";

fn cite(report: Report, divergence: Divergence, text: &str) -> Report {
    let label = divergence.site.map(|site| Label::new(site, "a thread was here"));
    report.note(format!("{text} after {}", counted(divergence.after as u64, "step")), label)
}

pub(super) fn not_deterministic(site: Site, divergence: Divergence) -> Report {
    let report = Report::new(Kind::Misuse, "the explored code is not deterministic")
        .at(site, "given the same schedule twice, this did different things");
    cite(report, divergence, "the two runs is_past_common_part").help(STATICS).help(CHANCE)
}

/// A schedule that passed at first now fails as `failure` does.
pub(super) fn state_survives(failure: Report) -> Report {
    let headline = "the explored code is not deterministic: a schedule that passed fails when it is run again";
    let mut report = Report::new(Kind::Misuse, headline);
    report.0.primary = failure.0.primary;
    report.note(format!("the failure is `{}`: {}", failure.0.kind, failure.0.headline), None).help(STATICS).help(CHANCE)
}

pub(super) fn did_not_recur(failure: Report) -> Report {
    let note = "the schedule did not fail in this way when it was run again, so it has not been shrunk: the code is \
                      not deterministic, or the failure has left its mark on a static";
    failure.note(note, None)
}

pub(super) fn unreadable_token(site: Site, text: &str, problem: Unreadable) -> Report {
    let (fault, help) = match problem {
        Unreadable::NotAToken => {
            ("is not one of obligo's".into(), "a token starts with `v1-`; a failure's report ends with it")
        }
        Unreadable::Mangled => ("is mangled".into(), "copy the whole token from the report again"),
        Unreadable::Newer(version) => (format!("is of version {version}, and this obligo reads 1"), "update obligo"),
    };
    let shown = crate::report::words::shortened(text, 80);
    Report::new(Kind::Misuse, format!("the replay token `{shown}` {fault}")).at(site, "nothing was run").help(help)
}

pub(super) fn stale_token(site: Site, divergence: Option<Divergence>, failure: Option<Report>) -> Report {
    let mut report = Report::new(Kind::Misuse, "the replay token is stale: it does not fit this code")
        .at(site, "this takes other steps than the token was made from");
    if let Some(divergence) = divergence {
        report = cite(report, divergence, "the token's choices could not be followed");
    }
    if let Some(failure) = failure {
        report = report
            .note(format!("what ran instead is a `{}`: {}", failure.0.kind, failure.0.headline), failure.0.primary);
    }
    report.help("the code has changed, or the token is another test's: search again without the token")
}

pub(super) fn blocked(site: Site) -> Report {
    Report::new(Kind::Stalled, "the exploration is blocked in something that obligo cannot see")
        .at(site, "all of its threads share one OS thread, so none of them can run")
        .help(
            "use obligo's locks and channels throughout: one of std's own that is held across a step is never released",
        )
}
