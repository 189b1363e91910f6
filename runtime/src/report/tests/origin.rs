use super::samples::place;
use crate::report::expression::{declared, method_call, static_name};
use crate::report::frames::Frame;
use crate::report::origin::Origin;
use crate::report::surroundings::Surroundings;
use crate::report::*;
use std::fs;

const FLUME: &str = "/cargo/registry/src/index/flume-0.11.1/src/lib.rs";
const STORE: &str = "/cargo/registry/src/index/kv-store-2.0.0-rc.1/src/lib.rs";
const CORE: &str = "/rustc/59807616/library/core/src/iter/mod.rs";

fn origin(site: (&str, u32), frames: &[(&str, &str, u32)]) -> Origin {
    let surroundings = Surroundings { roots: vec!["/app".into()], ..Default::default() };
    let frame = |&(function, file, line): &(&str, &str, u32)| Frame {
        function: function.into(),
        place: Some(place(file, line, 9)),
    };
    Origin::at(place(site.0, site.1, 9), frames.iter().map(frame).collect(), &surroundings)
}

fn callers(origin: &Origin) -> Vec<String> {
    origin.callers.iter().map(|caller| format!("{} at {}", caller.text(), caller.place.line)).collect()
}

#[test]
fn a_lock_in_a_helper_is_cited_with_the_helpers_callers() {
    let frames = [
        ("app::tracked_helper", "/app/src/lib.rs", 2),
        ("begin<u8>", "/app/src/lib.rs", 12),
        ("app::load::{{closure}}", "/app/src/lib.rs", 21),
        ("core::iter::for_each", CORE, 1),
        ("app::load", "/app/src/lib.rs", 20),
        ("app::main", "/app/src/lib.rs", 30),
    ];
    let origin = origin(("src/lib.rs", 12), &frames);
    assert_eq!(origin.place, place("src/lib.rs", 12, 9));
    assert_eq!(callers(&origin), ["in `begin`, called at 21", "in `load`, called at 30"]);
}

#[test]
fn a_wait_in_a_channel_is_cited_at_the_users_call() {
    let frames = [
        ("flume::Hook<T,S>::wait_recv", FLUME, 300),
        ("<flume::Iter<T> as core::iter::Iterator>::next", FLUME, 900),
        ("core::iter::sum", CORE, 1),
        ("app::main", "/app/src/main.rs", 5),
    ];
    let origin = origin((FLUME, 300), &frames);
    assert_eq!(origin.place, place("src/main.rs", 5, 9));
    assert_eq!(origin.call.unwrap().name, "flume::Iter::next");
}

#[test]
fn a_lock_in_another_library_keeps_its_line_and_the_users_is_a_caller() {
    let origin = origin((STORE, 40), &[("kv_store::db::Db::put", STORE, 40), ("app::main", "/app/src/main.rs", 5)]);
    assert_eq!(origin.place.file, STORE);
    assert_eq!(callers(&origin), ["in `kv_store::Db::put`, called at 5"]);

    let report = Report::new(Kind::Deadlock, "x").at(origin.clone(), "waits").note("n", [Label::new(origin, "held")]);
    let json: serde_json::Value = report.to_json().parse().unwrap();
    assert_eq!(json["primary"]["file"], STORE);
    assert_eq!(json["notes"][0]["labels"][0].get("caller"), None);
    assert_eq!(json["notes"][0]["labels"][1]["caller"], true);
    assert_eq!(json["notes"][1]["labels"][0]["file"], "src/main.rs");
    assert!(report.to_string().contains("= in `kv_store::Db::put`, called at src/main.rs:5:9"), "{report}");
}

#[test]
fn with_line_tables_alone_the_type_of_a_method_is_read_from_its_source() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("rayon-core-1.13.0/src/lib.rs");
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    let source =
        "impl<T: Fn() -> u8> Run\n    for Pool<T>\nwhere\n    T: Send,\n{\n    fn run() {}\n}\npub fn join() {\n}\n";
    fs::write(&file, source).unwrap();
    let file = file.to_str().unwrap();
    let name = |function: &str, line: u32| {
        origin((file, 1), &[(function, file, line), ("main", "/app/src/main.rs", 5)]).call.unwrap().name
    };
    assert_eq!(name("run<fn() -> u8>", 6), "rayon::Pool::run");
    assert_eq!(name("join<a::B>", 9), "rayon::join");
}

#[test]
fn a_receiver_is_the_whole_chain_before_the_method() {
    let receiver = |before: &str| method_call(before, "lock();").map(|call| call.receiver);
    assert_eq!(receiver("let n = hot.len() + COLD.").unwrap(), "COLD");
    assert_eq!(receiver("for row in &*self\n        .rows\n        .").unwrap(), "self.rows");
    assert_eq!(receiver("drop((a.lock(), db::shards()?[i % 2].0.").unwrap(), "db::shards()?[i % 2].0");
    assert_eq!(receiver("for n in 0..größe.").unwrap(), "größe");
    assert_eq!(receiver("if !flag.").unwrap(), "flag");
    for unusable in
        ["Mutex::", "get::<u8>().", "make!().", "$lock.", "a_name_that_is_far_too_long.to_be.of_any.use_at_all."]
    {
        assert_eq!(receiver(unusable), None, "{unusable}");
    }
}

#[test]
fn a_lazy_value_goes_by_its_static() {
    assert_eq!(static_name("*PORT_2 + 1").unwrap(), "PORT_2");
    assert_eq!(static_name("CONFIG.port").unwrap(), "CONFIG");
    assert_eq!(static_name("LazyLock::force(&CONFIG)"), None);
}

#[test]
fn a_declared_name_is_that_of_a_variable_a_static_or_a_field() {
    assert_eq!(declared("let mut rows = Arc::new(").unwrap(), "rows");
    assert_eq!(declared("pub static HOT: Mutex<Vec<u8>> = ").unwrap(), "HOT");
    assert_eq!(declared("Db { size: 1, rows: ").unwrap(), "rows");
    for unusable in ["let (a, b) = (", "let (a, b) = ", "Store(", "self.rows = ", "let locks = [sync::"] {
        assert_eq!(declared(unusable), None, "{unusable}");
    }
}
