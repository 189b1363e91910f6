//! The page in headless Chromium, which is `CHROMIUM` or else `chromium` on the path. Set `KEEP_PAGES` to a directory
//! to keep the pages for a look.

use super::samples::*;
use crate::report::surroundings::Surroundings;
use crate::report::*;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --window-size=1600,900 --dump-dom";

#[cfg(unix)]
fn is_roots(file: &Path) -> bool {
    std::os::unix::fs::MetadataExt::uid(&file.metadata().unwrap()) == 0
}

#[cfg(not(unix))]
fn is_roots(_: &Path) -> bool {
    false
}

/// Opens the page, and runs `scenario` in it with the functions of `driver.js`.
#[track_caller]
fn drive(name: &str, html: &str, scenario: &str) {
    if let Some(kept) = env::var_os("KEEP_PAGES") {
        fs::write(Path::new(&kept).join(format!("{name}.html")), html).unwrap();
    }
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("page.html");
    let script = format!("</title><script>{}\ndrive(() => {{ {scenario} }});</script>", include_str!("driver.js"));
    fs::write(&file, html.replacen("</title>", &script, 1)).unwrap();
    let output = Command::new(env::var_os("CHROMIUM").unwrap_or("chromium".into()))
        .args(FLAGS.split_whitespace())
        // Chromium refuses to start as root with its sandbox on.
        .args(is_roots(&file).then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", dir.path().join("profile").display()))
        .arg(&file)
        .output()
        .expect("this test needs `chromium` on the path, or its path in CHROMIUM");
    let dom = String::from_utf8_lossy(&output.stdout);
    let title = dom.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    let (verdict, _) = title.unwrap_or_else(|| panic!("no page: {}", String::from_utf8_lossy(&output.stderr)));
    assert_eq!(verdict, "all is well", "on the page {name}");
}

fn html(report: &Report) -> String {
    page::report(&report.0, &surroundings())
}

#[test]
#[ignore = "needs Chromium"]
fn the_keyboard_the_slider_and_the_mouse_step_through_a_trace() {
    let scenario = r##"
        shows("#position", "The error, after step 6"); shows("#step mark", "wait"); shows("#graph .nobody", "no signal");
        shows("#report", "OBLIGO_REPLAY=1.a3f");
        const cited = $("#step .cited .text"); cited.append(" // a remark".repeat(20));
        check(cited.scrollWidth <= cited.clientWidth, "a long cited line is not cut off");
        press("ArrowRight"); shows("#position", "The error");
        press("Home"); press("ArrowLeft"); shows("#position", "Step 1 of 6"); shows("#graph", "No thread is waiting");
        press("ArrowRight"); check($("#slider").value === "1", "the slider follows the keys");
        shows("#step mark", "spawn_scoped"); shows(".outline dd", "g_loado(ready) | obs{[ready]}");
        shows(".ledger", "owes ready ×1 | credit ready ×1"); shows(".terms", "−1main+1consumer-1=0gauge");
        press("]"); shows("#position", "Step 3"); press("]"); shows("#position", "Step 6"); press("["); shows("#position", "Step 3");
        slide(4); shows("#step h3", "consumer-1 wait ready");
        check($("#graph").getAttribute("aria-label") === "consumer-1 waits for ready, owed by main.", "the graph follows");
        $("#back").click(); shows("#position", "Step 4");
        $(".track .node.lock").click(); shows("#position", "Step 3");
        press("ArrowLeft", { altKey: true }); shows("#position", "Step 3");
        press("End"); shows("#position", "The error");
        const paper = () => getComputedStyle(document.body).backgroundColor, before = paper();
        press("t"); check(paper() !== before, "the theme changes");
    "##;
    drive("missing-credit", &html(&explored(missing_credit())), scenario);
}

#[test]
#[ignore = "needs Chromium"]
fn a_circle_of_any_size_is_marked_without_a_trace() {
    for (size, label) in [(1, "1"), (2, "2"), (3, "3"), (5, "5"), (1000, "1,000")] {
        let scenario = format!(
            r##"shows("#graph .verdict", "circle of {label}"); shows("#step mark", "lock"); shows(".ledger", "holds fork-0");
            check($("#transport").hidden && count(".lane") < 20 && count("#graph .edge.marked") >= 2, "a still picture");"##
        );
        drive(&format!("circle-{size}"), &html(&circle(size)), &scenario);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_middling_run_is_shown_whole_and_its_waiters_as_one() {
    let mut report =
        explored(Report::new(Kind::OrphanedWait, "nobody is left to notify `ready`").at(at(10, 23), "waits here"));
    let trace = handovers(7, 23);
    report.0.threads = trace.threads.iter().map(|name| row(name, "waiting on ready", Some(at(10, 23)))).collect();
    report.0.edges = trace.threads.iter().map(|name| edge(name, "ready", None, true)).collect();
    report.0.edges.push(edge("main", "the end of producer-0", Some("producer-0"), false));
    report.0.trace = Some(trace);
    let scenario = r##"
        shows("#graph", "producer-1 +5"); shows("#facts", "46 critical sections");
        check(count(".track .node") >= 116, "the whole run is in view");
        press("z"); check(count(".track .node") < 50, "a part of it is in view");
    "##;
    drive("orphaned-wait", &html(&report), scenario);
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_of_a_real_run_shows_who_woke_whom() {
    use crate::sync::{Condvar, Mutex};
    let report = crate::Explorer::new().check(|| {
        let (lock, bell) = (Mutex::new(()).named("lock"), Condvar::new().named("bell"));
        let guard = lock.lock().unwrap();
        crate::thread::scope(|s| {
            s.spawn(|| {
                let guard = lock.lock().unwrap();
                bell.notify_one();
                drop(bell.wait(guard));
            });
            drop(bell.wait(guard));
        });
    });
    let scenario = r##"
        shows("#verdict", "orphaned-wait"); shows("#graph .nobody", "no signal"); shows("#step .label", "notification");
        check(count(".link.wakes.up") === 1, "an arrow leads to the thread that was woken");
        slide(3); shows("#step h3", "thread-1 lock lock"); shows(".chip.waits", "awaits bell");
        slide(4); shows("#step h3", "waking main"); check(count(".chip.waits") === 0, "it no longer waits");
    "##;
    drive("real", &report.unwrap_err().to_html(), scenario);
}

#[test]
#[ignore = "needs Chromium"]
fn dropping_a_condvar_cancels_its_balances_and_its_sum() {
    let mut trace = handovers(2, 1);
    trace.steps.push(Step { cancels: Some("ready".into()), ..step(0, "drop ready", at(21, 1)) });
    let scenario = r##"
        slide(4); check(count(".chip") === 2 && count(".sum") === 1, "balances before the drop");
        slide(5); check(count(".chip") === 0 && count(".sum") === 0, "none after it");
    "##;
    drive("dropped", &page::passing("dropped", &trace, &surroundings()), scenario);
}

#[test]
#[ignore = "needs Chromium"]
fn a_queued_debt_is_a_term_of_the_sum_until_it_is_accepted() {
    let stream = Step {
        gauges: vec![GaugeReading { condvar: "work".into(), value: 1, shared: 1 }],
        streams: vec![StreamReading { condvar: "work".into(), items: 2 }],
        ..step(0, "unlock queue", at(18, 15))
    };
    let steps = vec![
        Step { gauges: gauge(0), ..step(0, "track ready", at(5, 11)) },
        Step { balances: ready(1), queued: ready(-1), ..stream },
        Step { balances: ready(1), awaits: Some("ready".into()), ..step(0, "wait ready", at(10, 23)) },
        Step {
            balances: ready(-1),
            queued: vec![Balance { condvar: "ready".into(), amount: 0 }],
            ..step(1, "accept ready", at(8, 27))
        },
    ];
    let trace = Trace { threads: vec!["main".into(), "worker".into()], steps, omitted: 0 };
    let scenario = r##"
        slide(2); shows(".terms", "+1main−1queued=0gauge"); shows(".sum", "work, 2 items"); shows(".terms", "+1servers=1closed");
        check($("#graph").getAttribute("aria-label") === "main waits for ready, owed by queued jobs.", "the queue owes");
        slide(3); shows(".terms", "+1main−1worker=0gauge"); check(count(".sum.open") === 0, "each sum adds up");
    "##;
    drive("queued", &page::passing("queued", &trace, &surroundings()), scenario);
}

#[test]
#[ignore = "needs Chromium"]
fn a_bare_report_has_a_page_too() {
    let page = html(&Report::new(Kind::Misuse, "`ready` is tracked twice"));
    drive(
        "bare",
        &page,
        r##"press("End"); shows("h1", "ready is tracked twice"); shows("#report", "explain misuse");"##,
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_long_trace_of_many_threads_draws_only_what_is_in_view() {
    let trace = Trace { omitted: 500, ..handovers(1000, 20_000) };
    let scenario = r##"
        shows("#verdict", "passed"); shows("#facts", "500 earlier steps not recorded"); shows("#position", "Step 501 of 100,500");
        for (let position = 1; position < 100000; position += 4999) {
            slide(position); shows(".sum .status", "adds up");
            check(count("#stage *") < 1000 && count(".node.current") === 1, "only the view is drawn");
        }
        press("End"); shows("#position", "Step 100,500 of"); shows(".lane.active .name", "consumer-999");
        press("ArrowLeft", { shiftKey: true }); shows("#position", "Step 100,490 of");
    "##;
    drive("long", &page::passing("long", &trace, &surroundings()), scenario);
}

#[test]
#[ignore = "needs Chromium"]
fn markup_in_names_and_source_lines_stays_text() {
    let name = "</script><img onerror=injected=1 src=''><!--";
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("a.rs"), format!("a.lock(); // {name}")).unwrap();
    let surroundings = Surroundings { roots: vec![dir.path().into()], ..Default::default() };
    let scenario = r##"
        const name = "\x3c/script>\x3cimg onerror=injected=1 src=''>\x3c!--";
        for (const key of ["End", "Home"]) {
            press(key);
            for (const part of ["h1", "#title", ".name", ".chip", "#step h3", ".code", ".sum", "#graph", "#report"]) shows(part, name);
            check(count("img") === 0 && !window.injected, "no markup");
        }
    "##;
    drive("hostile", &page::report(&everywhere(name, place("a.rs", 1, 3)).0, &surroundings), scenario);
}
