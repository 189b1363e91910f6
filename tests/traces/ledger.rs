//! `OBLIGO_TRACE=ledger`.

use obligo::sync::{Condvar, Mutex, mpsc};
use obligo::thread;

use crate::common::{Run, apart, command, example, named, run};

const LEDGER: [(&str, &str); 1] = [("OBLIGO_TRACE", "ledger")];

/// The thread, the action and the state of each line. Whether a thread blocks depends on timing, and changes no state.
fn lines(run: &Run) -> Vec<[&str; 3]> {
    let lines = run.stderr.lines().filter_map(|line| {
        let (thread, rest) = line.split_once(' ')?;
        let (action, rest) = rest.split_at(rest.find("obs{")?);
        Some([thread, action.trim(), rest.split(" | ").next()?.trim()])
    });
    lines.filter(|[_, action, _]| !action.starts_with("block on")).collect()
}

fn outline<'a>(run: &'a Run, wanted: &str) -> Vec<[&'a str; 2]> {
    lines(run).into_iter().filter(|[thread, ..]| *thread == wanted).map(|[_, action, state]| [action, state]).collect()
}

/// The outline of section 2.7 of the paper on credits and obligations, less its assertions about memory. Its `b.v` is
/// `ready` here, and its `b.l` is `queue`.
#[test]
fn the_producer_and_the_consumer_follow_the_papers_outline() {
    let main = [
        ["track ready", "obs{[]}"],
        ["g_loado(ready)", "obs{[ready]} * credit(ready)"],
        ["spawn consumer", "obs{[ready]}"],
        ["lock queue", "obs{[ready, queue]}"],
        // The paper's `signalAll` is these two lines in one.
        ["notify_all ready", "obs{[ready, queue]}"],
        ["g_inc(ready)", "obs{[ready, queue]} * credit(ready)"],
        ["unlock queue", "obs{[ready]} * credit(ready)"],
        ["g_uloado(ready)", "obs{[]}"],
        ["join consumer", "obs{[]}"],
        ["drop ready", "obs{[]}"],
    ];
    let before = [["start", "obs{[]} * credit(ready)"], ["lock queue", "obs{[queue]} * credit(ready)"]];
    let waiting = [["wait ready", "obs{[]} * credit(ready)"], ["lock queue", "obs{[queue]} * credit(ready)"]];
    let after = [["g_dec(ready)", "obs{[queue]}"], ["unlock queue", "obs{[]}"], ["end", "obs{[]}"]];
    for _ in 0..20 {
        let run = run(example("producer_consumer").envs(LEDGER));
        run.assert_clean().assert_prints(&["| gauge(ready) = 1 | at examples/producer_consumer.rs:"]);
        let mut seen = outline(&run, "main");
        let woke = std::mem::replace(&mut seen[4][0], main[4][0]);
        assert_eq!(seen, main, "{run}");
        let waits = woke == "notify_all ready, waking consumer";
        assert!(waits || woke == main[4][0], "{run}");
        assert_eq!(outline(&run, "consumer"), [&before[..], if waits { &waiting } else { &[] }, &after].concat());
    }
}

#[test]
fn a_wait_keeps_its_credit_and_a_join_brings_home_what_is_left() {
    let run = apart(&LEDGER, || {
        let (count, ready) = (Mutex::new(0).named("count"), Condvar::new().named("ready"));
        let open = || {
            *count.lock().unwrap() = 2;
            ready.notify_all();
        };
        let wait = || {
            ready.track(&count, |count| *count);
            let guard = count.lock().unwrap();
            thread::scope(|s| {
                named("opener").obligations(&ready, 1).spawn_scoped(s, open).unwrap();
                drop(ready.wait_while(guard, |count| *count == 0));
            });
        };
        thread::scope(|s| named("waiter").spawn_scoped(s, wait).unwrap().join().unwrap());
    });
    let waiter = [
        ["start", "obs{[]}"],
        ["track ready", "obs{[]}"],
        ["lock count", "obs{[count]}"],
        ["g_loado(ready)", "obs{[ready, count]} * credit(ready)"],
        ["spawn opener", "obs{[count]} * credit(ready)"],
        ["wait ready", "obs{[]} * credit(ready)"],
        ["lock count", "obs{[count]} * credit(ready)"],
        ["unlock count", "obs{[]} * credit(ready)"],
        ["join opener", "obs{[]} * credit(ready) * credit(ready)"],
        ["end", "obs{[]} * credit(ready) * credit(ready)"],
    ];
    let opener = [
        ["start", "obs{[ready]}"],
        ["lock count", "obs{[ready, count]}"],
        ["g_inc(ready) x2", "obs{[ready, count]} * credit(ready) * credit(ready)"],
        ["unlock count", "obs{[ready]} * credit(ready) * credit(ready)"],
        ["g_uloado(ready)", "obs{[]} * credit(ready)"],
        ["notify_all ready, waking waiter", "obs{[]} * credit(ready)"],
        ["end", "obs{[]} * credit(ready)"],
    ];
    assert_eq!((outline(&run, "waiter"), outline(&run, "opener")), (waiter.to_vec(), opener.to_vec()), "{run}");
}

#[test]
fn a_scoped_thread_that_is_joined_by_hand_is_joined_once() {
    let run = apart(&LEDGER, || {
        thread::scope(|s| {
            named("first").spawn_scoped(s, || ()).unwrap().join().unwrap();
        })
    });
    assert_eq!(lines(&run).iter().filter(|[_, action, _]| *action == "join first").count(), 1, "{run}");
}

#[test]
fn no_step_is_printed_before_the_step_that_allowed_it() {
    const ROUNDS: usize = 300;
    let run = apart(&LEDGER, || {
        let (turn, changed) = (Mutex::new(0).named("turn"), Condvar::new().named("changed"));
        let (sender, receiver) = mpsc::channel();
        let play = |side: usize| {
            for _ in 0..ROUNDS {
                *changed.wait_while(turn.lock().unwrap(), |turn| *turn % 2 != side).unwrap() += 1;
                changed.notify_one();
                sender.send(()).unwrap();
            }
        };
        thread::scope(|s| {
            named("even").spawn_scoped(s, || play(0)).unwrap();
            named("odd").spawn_scoped(s, || play(1)).unwrap();
            receiver.iter().take(2 * ROUNDS).for_each(drop);
        });
    });
    let (mut asleep, mut holder, mut sent, mut received) = (Vec::new(), None, 0, 0);
    for [thread, action, _] in lines(&run) {
        assert!(!asleep.contains(&thread), "{thread} acts in its sleep\n{run}");
        match action.split(' ').collect::<Vec<_>>()[..] {
            ["lock", _] => assert_eq!(holder.replace(thread), None, "{run}"),
            ["unlock", _] => assert_eq!(holder.take(), Some(thread), "{run}"),
            ["wait", _] => asleep.extend(holder.take()),
            ["notify_one", _, "waking", sleeper] => asleep.retain(|other| *other != sleeper),
            ["send", ..] => sent += 1,
            ["receive", ..] => received += 1,
            _ => {}
        }
        assert!(received <= sent, "{run}");
    }
    assert_eq!(received, 2 * ROUNDS);
}

#[test]
fn the_ledger_stops_at_the_report() {
    let run = run(example("producer_consumer").arg("needless-wait").envs(LEDGER));
    let (ledger, report) = run.stderr.split_once("error[obligo::needless-wait]").unwrap();
    assert!(ledger.contains("obs{[queue]} * credit(ready)") && !report.contains("obs{"), "{run}");
}

#[test]
fn under_the_test_harness_a_ledger_is_shown_with_its_test() {
    let lock = Mutex::new(()).named("only_here");
    drop(lock.lock());
    if std::env::var_os("OBLIGO_TRACE").is_none() {
        let test = std::thread::current().name().unwrap().to_owned();
        let harness = || command(std::env::current_exe().unwrap());
        let [quiet, shown] = ["--quiet", "--show-output"].map(|flag| run(harness().args([&test, flag]).envs(LEDGER)));
        assert!(!quiet.assert_clean().to_string().contains("obs{"), "{quiet}");
        assert!(shown.stdout.contains("obs{[only_here]}"), "{shown}");
    }
}
