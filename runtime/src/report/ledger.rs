//! A step as lines of the ledger, in the notation of the proof outlines of credits and obligations.

use super::{Balance, GaugeReading, Step, words};

/// Up to this many obligations or credits for one condvar are written out one by one.
const MOST_REPEATS: u64 = 3;
/// The one ghost command that follows its step: it cancels a credit that the step has brought.
const UNLOAD: &str = "g_uloado";

/// The ghost commands that a step implies for one condvar.
pub(crate) struct Inference {
    pub condvar: String,
    /// The thread's balance before them.
    pub balance: i64,
    /// Each command, and how many times it runs.
    pub ghosts: Vec<(&'static str, u64)>,
}

impl Inference {
    pub fn commands(&self) -> impl Iterator<Item = String> {
        self.ghosts.iter().map(|(command, count)| self.command(command, *count))
    }

    fn command(&self, command: &str, count: u64) -> String {
        let times = if count == 1 { String::new() } else { format!(" x{count}") };
        format!("{command}({}){times}", self.condvar)
    }
}

/// What a thread has at one line. Between ghost commands that can be both sides of a balance.
#[derive(Clone)]
struct Assertion {
    holds: Vec<String>,
    /// By condvar: its obligations, and its credits.
    sides: Vec<(String, u64, u64)>,
}

impl Assertion {
    fn new(holds: &[String], balances: &[Balance]) -> Assertion {
        let mut assertion = Assertion { holds: holds.to_vec(), sides: Vec::new() };
        for balance in balances {
            assertion.set(&balance.condvar, balance.amount);
        }
        assertion
    }

    fn sides(&mut self, condvar: &str) -> (&mut u64, &mut u64) {
        let found = self.sides.iter().position(|(name, ..)| name == condvar);
        let index = found.unwrap_or(self.sides.len());
        if found.is_none() {
            self.sides.push((condvar.to_owned(), 0, 0));
        }
        let (_, obligations, credits) = &mut self.sides[index];
        (obligations, credits)
    }

    fn set(&mut self, condvar: &str, balance: i64) {
        let (obligations, credits) = self.sides(condvar);
        *obligations = balance.min(0).unsigned_abs();
        *credits = balance.max(0).unsigned_abs();
    }

    fn run(&mut self, command: &str, condvar: &str, count: u64) {
        let (obligations, credits) = self.sides(condvar);
        (*obligations, *credits) = match command {
            "g_inc" => (*obligations, credits.saturating_add(count)),
            "g_dec" => (*obligations, credits.saturating_sub(count)),
            UNLOAD => (obligations.saturating_sub(count), credits.saturating_sub(count)),
            _ => (obligations.saturating_add(count), credits.saturating_add(count)),
        };
    }

    fn text(&self) -> String {
        let debts = self.sides.iter().flat_map(|(condvar, obligations, _)| repeated(condvar.clone(), *obligations));
        let owed: Vec<String> = debts.chain(self.holds.iter().cloned()).collect();
        let credits = self.sides.iter().flat_map(|(condvar, _, count)| repeated(format!("credit({condvar})"), *count));
        [format!("obs{{[{}]}}", words::listed(&owed, 12))]
            .into_iter()
            .chain(credits)
            .collect::<Vec<String>>()
            .join(" * ")
    }
}

/// What the thread has after the step, such as `obs{[ready, queue]} * credit(space)`.
pub(crate) fn state(step: &Step) -> String {
    Assertion::new(&step.holds, &step.balances).text()
}

/// A line for the step and one for each of its ghost commands, as `THREAD  ACTION  STATE`. The step's own line goes on
/// with its gauges, the debts that are queued and its place. `released` is the lock that it let go, which the commands
/// before it still run under.
pub(crate) fn lines(threads: &[String], step: &Step, inferences: &[Inference], released: Option<String>) -> String {
    let ghosts =
        || inferences.iter().flat_map(|of| of.ghosts.iter().map(move |&(command, count)| (of, command, count)));
    let ghost_line = |state: &mut Assertion, (of, command, count): (&Inference, &str, u64)| {
        state.run(command, &of.condvar, count);
        line(&threads[step.thread], &of.command(command, count), state, [])
    };
    let mut after = Assertion::new(&step.holds, &step.balances);
    let mut before = after.clone();
    before.holds.extend(released);
    for of in inferences.iter().rev() {
        before.set(&of.condvar, of.balance);
    }
    let unloads = || ghosts().filter(|(_, command, _)| *command == UNLOAD);
    for (of, _, count) in unloads() {
        after.run("g_loado", &of.condvar, count);
    }

    let mut text: String =
        ghosts().filter(|(_, command, _)| *command != UNLOAD).map(|ghost| ghost_line(&mut before, ghost)).collect();
    let gauges = (!step.gauges.is_empty())
        .then(|| step.gauges.iter().map(|it| gauge(step, it)).collect::<Vec<String>>().join(", "));
    let queued = step.queued.iter().map(|debts| format!("queued({}) = {}", debts.condvar, debts.amount));
    let place = step.place.as_ref().map(|place| format!("at {place}"));
    text += &line(&threads[step.thread], &step.action, &after, gauges.into_iter().chain(queued).chain(place));
    text.extend(unloads().map(|ghost| ghost_line(&mut after, ghost)));
    if let Some((child, balances)) = step.partner.as_ref()
        && step.action.starts_with("spawn")
    {
        text += &line(&threads[*child], "start", &Assertion::new(&[], balances), []);
    }
    text
}

fn line(thread: &str, action: &str, state: &Assertion, extras: impl IntoIterator<Item = String>) -> String {
    let columns = format!("{thread:<10} {action:<20} {:<35}", state.text());
    words::printable([columns].into_iter().chain(extras).collect::<Vec<String>>().join(" | ").trim_end()) + "\n"
}

fn repeated(item: String, count: u64) -> Vec<String> {
    if count <= MOST_REPEATS { vec![item; count as usize] } else { vec![format!("{item} x{count}")] }
}

fn gauge(step: &Step, reading: &GaugeReading) -> String {
    if let Some(stream) = step.streams.iter().find(|stream| stream.condvar == reading.condvar) {
        let state = if reading.value > 0 { "closed" } else { "open" };
        return format!("items({}) = {} ({state})", stream.condvar, stream.items);
    }
    match reading.shared {
        0 => format!("gauge({}) = {}", reading.condvar, reading.value),
        shared => format!("gauge({}) = {} ({shared} shared)", reading.condvar, reading.value),
    }
}
