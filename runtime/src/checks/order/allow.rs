//! Inversions that the user has allowed, in code or in `OBLIGO_ALLOW`.

use super::search::{Circle, Leg};
use crate::base::{Site, config, locked};
use crate::records::Session;
use std::sync::Arc;

/// Whether one entry names every lock of the circle. It does not allocate: the graph is locked.
pub(super) fn covers(session: Option<&Arc<Session>>, circle: &Circle) -> bool {
    has_entry(session, |entry| circle.iter().all(|leg| entry.iter().any(|lock| names(lock, leg))))
}

pub(crate) fn has_entry(session: Option<&Arc<Session>>, test: impl Fn(&Vec<String>) -> bool) -> bool {
    config::get().allowed.iter().any(&test)
        || session.into_iter().flat_map(Session::lineage).any(|session| locked(&session.allowed).iter().any(&test))
}

/// Whether an entry names nothing but this map, by where it was made or by the `site` of the access.
#[cfg(obligo_tool)]
pub(crate) fn allows_second_access(session: &Arc<Session>, made: Option<Site>, site: Site) -> bool {
    let is_it = |text: &String| made.into_iter().chain([site]).any(|site| is_at(text, site));
    has_entry(Some(session), |entry| !entry.is_empty() && entry.iter().all(is_it))
}

fn names(text: &str, leg: &Leg) -> bool {
    leg.label.name() == Some(text)
        || leg.label.made().into_iter().chain([leg.dependency.site]).any(|site| is_at(text, site))
}

/// Whether `text` is `FILE:LINE` or `FILE:LINE:COLUMN` for `site`, with FILE the end of its path.
pub(crate) fn is_at(text: &str, site: Site) -> bool {
    let before = |text: &'_ str, number: u32| -> Option<usize> {
        text.rsplit_once(':').filter(|(_, digits)| digits.parse() == Ok(number)).map(|(rest, _)| rest.len())
    };
    let without_column = before(text, site.column()).and_then(|end| before(&text[..end], site.line()));
    [without_column, before(text, site.line())].into_iter().flatten().any(|end| {
        let mut actual = site.file().rsplit(['/', '\\']);
        text[..end].trim_start_matches("./").rsplit(['/', '\\']).all(|part| actual.next() == Some(part))
    })
}

/// How an entry can name the lock that `leg` wants.
pub(crate) fn spelling(leg: &Leg) -> String {
    if let Some(name) = leg.label.name() {
        return name.to_owned();
    }
    spelling_of_site(leg.label.made().unwrap_or(leg.dependency.site))
}

pub(crate) fn spelling_of_site(site: Site) -> String {
    // A dependency's path starts with this machine's folders.
    let tail = site.file().rfind("/src/").and_then(|end| site.file()[..end].rfind('/'));
    let start = tail.filter(|_| std::path::Path::new(site.file()).is_absolute()).map_or(0, |slash| slash + 1);
    format!("{}:{}", &site.file()[start..], site.line())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_matches_by_whole_path_components() {
        let site = std::panic::Location::caller();
        let line = site.line();
        let column = site.column();
        assert!(is_at(&format!("allow.rs:{line}"), site));
        assert!(is_at(&format!("./order\\allow.rs:{line}:{column}"), site));
        assert!(!is_at(&format!("low.rs:{line}"), site));
        assert!(!is_at(&format!("allow.rs:{}", line + 1), site));
        assert!(!is_at("allow.rs", site));
    }
}
