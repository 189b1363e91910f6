//! Every stable item of this toolchain's `std::sync` and `std::thread` has its twin in obligo.
//!
//! Stable Rust lists a crate's items only as rustdoc's pages. So both families are inlined into one crate, and the pages
//! of the two are compared.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{ROOT, cargo, command, run};

const BOTH: &str = "pub mod original { #[doc(inline)] pub use std::{sync, thread}; }\n\
                    pub mod ours { #[doc(inline)] pub use obligo::{sync, thread}; }";

/// `traits.rs` compares the auto traits, which rustdoc lists in two ways, and no caller can name `Drop`.
const IGNORED_TRAITS: [&str; 6] = ["Send", "Sync", "Unpin", "UnwindSafe", "RefUnwindSafe", "Drop"];

const UNSTABLE: &str = "stab unstable";

/// Which of a family's items count.
#[derive(Clone, Copy, PartialEq)]
enum Items {
    Stable,
    All,
}

#[test]
fn no_stable_item_of_std_is_missing() {
    let folder = tempfile::tempdir().unwrap();
    let pages = document(folder.path());
    let original = family(&pages.join("original"), Items::Stable);
    let ours = family(&pages.join("ours"), Items::All);

    // If rustdoc's pages change, the comparison must not pass for want of items.
    for known in [
        "sync/mpsc: sync_channel",
        "sync: Mutex::lock",
        "sync: const Mutex::new",
        "sync: impl Default for Condvar",
        "sync/atomic: AtomicU8::fetch_add",
        "sync/atomic: impl From for AtomicPtr",
        "thread: Builder::spawn_scoped",
    ] {
        assert!(original.contains(known), "`{known}` is not among the {} items that were read", original.len());
    }
    let missing: Vec<&String> = original.difference(&ours).collect();
    assert!(missing.is_empty(), "std has these, and obligo lacks them: {missing:#?}");
}

/// Runs rustdoc in `folder`, and returns the folder of the crate's pages.
fn document(folder: &Path) -> PathBuf {
    let built = run(cargo(&["build", "--example=latch", "--message-format=json"]).current_dir(ROOT));
    let mut messages = built.stdout.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let is_library =
        |message: &serde_json::Value| message["filenames"].is_array() && message["target"]["name"] == "obligo";
    let artifact = messages.find(is_library).unwrap_or_else(|| panic!("{built}"));
    let library = Path::new(artifact["filenames"][0].as_str().unwrap());

    fs::write(folder.join("both.rs"), BOTH).unwrap();
    let mut rustdoc = command("rustdoc");
    rustdoc.arg(folder.join("both.rs")).args(["--edition=2024", "--cap-lints=allow", "-o"]).arg(folder);
    rustdoc.arg(format!("--extern=obligo={}", library.display()));
    let documented = run(rustdoc.arg("-L").arg(library.parent().unwrap()));
    assert!(documented.status.success(), "{documented}");
    folder.join("both")
}

fn family(pages: &Path, items: Items) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    let mut modules = vec!["sync".to_owned(), "thread".to_owned()];
    while let Some(module) = modules.pop() {
        let folder = pages.join(&module);
        let index = fs::read_to_string(folder.join("index.html")).unwrap();
        let entries = index.split("<dt").skip(1).map(|entry| before(entry, "</dt>"));
        for entry in entries {
            let page = between(entry, "href=\"", "\"");
            // The stable atomics may be aliases of one unstable type, whose page then has their methods.
            if page == "struct.Atomic.html" {
                let all = members(&name_atomics(fs::read_to_string(folder.join(page)).unwrap()), items);
                let named =
                    all.into_iter().filter(|member| !member.ends_with(" Atomic") && !member.contains("Atomic::"));
                found.extend(named.map(|member| format!("{module}: {member}")));
            }
            if items == Items::Stable && entry.contains(UNSTABLE) {
                continue;
            }
            if let Some(submodule) = page.strip_suffix("/index.html") {
                modules.push(format!("{module}/{submodule}"));
                continue;
            }
            found.insert(format!("{module}: {}", between(page, ".", ".")));
            let members = members(&fs::read_to_string(folder.join(page)).unwrap(), items);
            found.extend(members.into_iter().map(|member| format!("{module}: {member}")));
        }
    }
    found
}

/// The inherent methods and the traits on a type's page.
fn members(page: &str, items: Items) -> Vec<String> {
    let mut page = page;
    for rest in ["id=\"synthetic-implementations\"", "id=\"blanket-implementations\""] {
        page = before(page, rest);
    }
    let mut members = Vec::new();
    let mut inherent_to = None;
    for section in page.split("<section id=\"").skip(1) {
        let id = before(section, "\"");
        let heading = before(section, "</summary>");
        if let Some(implemented) = id.strip_prefix("impl-") {
            inherent_to = None;
            match implemented.split_once("-for-") {
                None => inherent_to = Some(name(implemented)),
                // Only a stable implementation says since when it is.
                Some(_) if items == Items::Stable && !before(section, "</section>").contains("class=\"since\"") => {}
                Some((what, _)) if IGNORED_TRAITS.contains(&name(what)) => {}
                Some((what, owner)) => members.push(format!("impl {} for {}", name(what), name(owner))),
            }
        } else if let Some(method) = id.strip_prefix("method.")
            && let Some(owner) = inherent_to
            && (items == Items::All || !heading.contains(UNSTABLE))
        {
            members.push(format!("{owner}::{}", name(method)));
            if before(heading, "</h4>").contains("pub const ") {
                members.push(format!("const {owner}::{}", name(method)));
            }
        }
    }
    members
}

/// Spells `Atomic<u8>` as `AtomicU8` in a page's anchors.
fn name_atomics(page: String) -> String {
    let mut page = page.replace("Atomic%3C*mut+T%3E", "AtomicPtr");
    for name in ["Bool", "I8", "U8", "I16", "U16", "I32", "U32", "I64", "U64", "Isize", "Usize"] {
        page = page.replace(&format!("Atomic%3C{}%3E", name.to_lowercase()), &format!("Atomic{name}"));
    }
    page
}

/// The name in an anchor, without a reference in front, or generics and a counter behind.
fn name(anchor: &str) -> &str {
    let anchor = anchor.strip_prefix("%26").unwrap_or(anchor);
    before(before(anchor, "%"), "-")
}

fn before<'a>(text: &'a str, end: &str) -> &'a str {
    text.split_once(end).map_or(text, |(start, _)| start)
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    before(text.split_once(start).unwrap_or_else(|| panic!("no `{start}` in {text}")).1, end)
}
