//! What users can ask of a [`Report`].

use super::model::Colour;
use super::{Kind, Report, Trace};
use std::fmt;

#[cfg(feature = "monitor")]
use super::surroundings::Surroundings;

impl Report {
    /// The rule that was broken.
    ///
    /// ```
    /// let lock = obligo::sync::Mutex::new(());
    /// let report = obligo::check(|| drop((lock.lock(), lock.lock()))).unwrap_err();
    /// assert_eq!(report.kind(), obligo::Kind::Deadlock);
    /// ```
    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    /// The value of `OBLIGO_REPLAY` that runs the failing schedule again. `None` unless the explorer found it.
    ///
    /// ```
    /// let report = obligo::Explorer::new().check(|| obligo::thread::park()).unwrap_err();
    /// let token = report.replay_token().unwrap();
    /// assert!(report.to_string().contains(&format!("OBLIGO_REPLAY={token}")));
    /// ```
    pub fn replay_token(&self) -> Option<&str> {
        self.0.schedule.as_ref().map(|schedule| schedule.token.as_str())
    }

    /// The length of the report's trace in critical sections: how many of its steps take a lock. `None` unless the
    /// run was explored or traced.
    ///
    /// ```
    /// let report = obligo::Explorer::new()
    ///     .check(|| {
    ///         let lock = obligo::sync::Mutex::new(0);
    ///         *lock.lock().unwrap() += 1;
    ///         assert_eq!(lock.into_inner().unwrap(), 2);
    ///     })
    ///     .unwrap_err();
    /// assert_eq!(report.critical_sections(), Some(1));
    /// ```
    pub fn critical_sections(&self) -> Option<usize> {
        self.0.trace.as_ref().map(Trace::critical_sections)
    }

    /// The report as JSON, as `OBLIGO_REPORT_DIR` leaves it. The schema is in `docs/reports.md`.
    ///
    /// ```
    /// let lock = obligo::sync::Mutex::new(());
    /// let report = obligo::check(|| drop((lock.lock(), lock.lock()))).unwrap_err();
    /// assert!(report.to_json().contains(r#""kind":"deadlock""#));
    /// ```
    pub fn to_json(&self) -> String {
        cfg_select! {
            feature = "monitor" => super::json::report(&self.0, &Surroundings::of_process()),
            _ => never_made(),
        }
    }

    /// The report as one HTML page that needs no network, on which its trace can be stepped through.
    ///
    /// ```
    /// let lock = obligo::sync::Mutex::new(());
    /// let report = obligo::check(|| drop((lock.lock(), lock.lock()))).unwrap_err();
    /// assert!(report.to_html().starts_with("<!doctype html>"));
    /// ```
    pub fn to_html(&self) -> String {
        cfg_select! {
            feature = "monitor" => super::page::report(&self.0, &Surroundings::of_process()),
            _ => never_made(),
        }
    }

    /// The report as text, with no line break at its end.
    #[cfg_attr(not(feature = "monitor"), allow(unused_variables))]
    pub(crate) fn render(&self, colour: Colour) -> String {
        cfg_select! {
            feature = "monitor" => super::text::render(&self.0, &Surroundings::of_process(), colour),
            _ => never_made(),
        }
    }
}

#[cfg(not(feature = "monitor"))]
fn never_made() -> String {
    unreachable!("only the monitor makes reports")
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Colour::Off))
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Report {}
