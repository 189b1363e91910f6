//! Reports about the program in `fixtures/queue.txt`.

use crate::report::Colour;
use crate::report::surroundings::Surroundings;
use crate::report::*;
use std::path::Path;

pub const FILE: &str = "fixtures/queue.txt";

pub fn surroundings() -> Surroundings {
    Surroundings { roots: vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src/report/tests")], ..Default::default() }
}

pub fn plain(report: &Report) -> String {
    text::render(&report.0, &surroundings(), Colour::Off)
}

pub fn place(file: &str, line: u32, column: u32) -> Place {
    Place { file: file.to_owned(), line, column }
}

pub fn at(line: u32, column: u32) -> Place {
    place(FILE, line, column)
}

pub fn ready(amount: i64) -> Vec<Balance> {
    Vec::from_iter((amount != 0).then(|| Balance { condvar: "ready".into(), amount }))
}

pub fn gauge(value: i64) -> Vec<GaugeReading> {
    vec![GaugeReading { condvar: "ready".into(), value, shared: 0 }]
}

pub fn row(name: &str, state: &str, place: Option<Place>) -> ThreadRow {
    ThreadRow { name: name.into(), state: state.into(), place, ..Default::default() }
}

pub fn step(thread: usize, action: &str, place: Place) -> Step {
    Step { thread, action: action.into(), place: Some(place), ..Default::default() }
}

fn lock(thread: usize, place: Place) -> Step {
    Step { holds: vec!["queue".into()], enters: true, ..step(thread, "lock queue", place) }
}

pub fn edge(waiter: &str, object: &str, holder: Option<&str>, marked: bool) -> Edge {
    Edge { waiter: waiter.into(), object: object.into(), holder: holder.map(Into::into), marked }
}

pub fn missing_credit() -> Report {
    let mut report = Report::new(Kind::MissingCredit, "`consumer-2` waits on `ready`, but nobody owes it a signal")
        .at(at(10, 23), "no credit for `ready` here")
        .note("the only credit went to `consumer-1`", [Label::new(at(15, 29), "given here")])
        .help("spawn it with `.credits(&ready, 1)`, and produce one more item");
    report.0.test = Some("queue::two_consumers".into());
    report.0.threads = vec![
        ThreadRow { holds: vec!["queue".into()], ..row("consumer-2", "about to wait", Some(at(10, 23))) },
        ThreadRow { balances: ready(-1), ..row("main", "running", None) },
        ThreadRow { balances: ready(1), ..row("consumer-1", "waiting on ready", Some(at(10, 23))) },
    ];
    report.0.edges = vec![edge("consumer-2", "ready", None, true), edge("consumer-1", "ready", Some("main"), false)];
    let steps = vec![
        Step { gauges: gauge(0), ..step(0, "track ready", at(5, 11)) },
        Step {
            ghosts: vec!["g_loado(ready)".into()],
            balances: ready(-1),
            partner: Some((1, ready(1))),
            ..step(0, "spawn consumer-1", at(15, 48))
        },
        Step { balances: ready(1), ..lock(1, at(8, 27)) },
        Step { balances: ready(-1), partner: Some((2, ready(0))), ..step(0, "spawn consumer-2", at(16, 29)) },
        Step {
            balances: ready(1),
            gauges: gauge(0),
            awaits: Some("ready".into()),
            ..step(1, "wait ready", at(10, 23))
        },
        lock(2, at(8, 27)),
    ];
    report.0.trace =
        Some(Trace { threads: vec!["main".into(), "consumer-1".into(), "consumer-2".into()], steps, omitted: 0 });
    report
}

pub fn explored(mut report: Report) -> Report {
    report.0.schedule = Some(Schedule { token: "1.a3f".into(), searched: 1234 });
    report
}

/// `size` philosophers, each with one fork.
pub fn circle(size: usize) -> Report {
    let mut report = Report::new(Kind::Deadlock, format!("{size} threads wait for each other in a circle"))
        .at(at(25, 24), "this closes the circle")
        .help("take the locks in one order everywhere");
    for index in 0..size {
        let next = (index + 1) % size;
        let (name, held, wanted) = (format!("diner-{index}"), format!("fork-{index}"), format!("fork-{next}"));
        let labels =
            [Label::new(at(24, 22), format!("`{held}` taken")), Label::new(at(25, 24), format!("`{wanted}` wanted"))];
        report = report.note(format!("`{name}` holds `{held}` and waits for `{wanted}`"), labels);
        report.0.edges.push(edge(&name, &wanted, Some(&format!("diner-{next}")), true));
        report
            .0
            .threads
            .push(ThreadRow { holds: vec![held], ..row(&name, &format!("waiting for {wanted}"), Some(at(25, 24))) });
    }
    report
}

/// Rounds of five steps, in each of which one of the first half of the threads hands an item to one of the rest.
pub fn handovers(threads: usize, rounds: usize) -> Trace {
    let half = threads / 2;
    let names =
        (0..threads).map(|index| if index < half { format!("producer-{index}") } else { format!("consumer-{index}") });
    let mut trace = Trace { threads: names.collect(), ..Default::default() };
    let mut balances = vec![0; threads];
    for round in 0..rounds {
        let (producer, consumer) = (round % half, half + round % (threads - half));
        let (made, taken) = (balances[producer], balances[consumer]);
        trace.steps.extend([
            Step { balances: ready(made), ..lock(producer, at(18, 15)) },
            Step {
                balances: ready(made + 1),
                gauges: gauge(1),
                ghosts: vec!["g_inc(ready)".into()],
                ..step(producer, "unlock queue", at(18, 15))
            },
            Step { balances: ready(made + 1), ..step(producer, "notify_all ready", at(19, 15)) },
            Step { balances: ready(taken), ..lock(consumer, at(8, 27)) },
            Step {
                balances: ready(taken - 1),
                gauges: gauge(0),
                ghosts: vec!["g_dec(ready)".into()],
                ..step(consumer, "unlock queue", at(8, 27))
            },
        ]);
        (balances[producer], balances[consumer]) = (made + 1, taken - 1);
    }
    trace
}

/// A report with `text` wherever a report can have text.
pub fn everywhere(text: &str, place: Place) -> Report {
    let balances = vec![Balance { condvar: text.into(), amount: -1 }];
    let mut report = Report::new(Kind::Deadlock, text)
        .at(place.clone(), text)
        .note(text, [Label::new(self::place(text, 1, 1), text)])
        .help(text);
    report.0.test = Some(text.into());
    report.0.threads = vec![ThreadRow {
        holds: vec![text.into()],
        balances: balances.clone(),
        ..row(text, text, Some(self::place(text, 1, 1)))
    }];
    report.0.edges = vec![edge(text, text, Some(text), true)];
    let gauges = vec![GaugeReading { condvar: text.into(), value: -1, shared: 0 }];
    let only = Step { ghosts: vec![text.into()], balances, gauges, awaits: Some(text.into()), ..step(0, text, place) };
    report.0.trace = Some(Trace { threads: vec![text.into()], steps: vec![only], omitted: 0 });
    report.0.schedule = Some(Schedule { token: text.into(), searched: 1 });
    report
}
