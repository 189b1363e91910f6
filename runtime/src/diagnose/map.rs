//! The report for a DashMap that is accessed under one of its own guards.

use super::scene::{Doing, about, taken_here};
use crate::base::Site;
use crate::checks::order::spelling_of_site;
use crate::records::{Actor, Hold, Mode};
use crate::report::{Kind, Origin, Report};

pub(super) fn second_access(actor: &Actor, hold: &Hold, mode: Mode, site: Site) -> Report {
    about(actor, |scene, me| {
        scene.note_use(hold.id, site);
        let map = scene.object(hold.tag());
        let verb = if mode.writes() { "writes" } else { "reads" };
        let call = Origin::of_site(site).call.map(|call| format!(" in `{}`", call.name)).unwrap_or_default();
        let headline = format!("`{me}` {verb} `{map}`{call} while it holds a guard of that map, which can deadlock");
        let report = Report::new(Kind::LockOrder, headline)
            .at(site, "this hangs whenever its key is in the guard's shard")
            .note("the first guard is still alive", [taken_here(hold, &map)])
            .note(
                "it did not hang this time, but the shard of a key depends on the hash seed and the number of cores",
                [],
            )
            .help("copy or clone the value, and drop the guard before this")
            .help(format!(
                "if the keys can never share a shard, list {:?} as an allowed inversion in Cargo.toml or OBLIGO_ALLOW",
                spelling_of_site(hold.label.made().unwrap_or(site))
            ));
        (report, Doing::new(format!("releasing {map}"), None))
    })
}
