//! A step as one line of the ledger, in the notation of the proof outlines of credits and obligations.

use super::{Balance, GaugeReading, Step, words};

/// Up to this many obligations or credits for one condvar are written out one by one.
const MOST_REPEATS: u64 = 3;

/// `THREAD  ACTION  STATE`, and then whichever the step has of ghost commands, gauges and a place, after `|`.
pub(crate) fn line(thread: &str, step: &Step) -> String {
    let mut parts: Vec<String> = vec![format!("{thread:<12} {:<28} {:<36}", step.action, state(step))];
    if !step.ghosts.is_empty() {
        parts.push(step.ghosts.join("; "));
    }
    if !step.gauges.is_empty() {
        parts.push(step.gauges.iter().map(gauge).collect::<Vec<String>>().join(", "));
    }
    parts.extend(step.place.iter().map(|place| format!("at {place}")));
    words::printable(parts.join(" | ").trim_end())
}

/// What the thread has after the step, such as `obs{[ready, queue]} * credit(space)`.
pub(crate) fn state(step: &Step) -> String {
    let debts = step.balances.iter().filter(|balance| balance.amount < 0);
    let owed: Vec<String> =
        debts.flat_map(|debt| repeated(debt.condvar.clone(), debt)).chain(step.holds.iter().cloned()).collect();
    let credits = step.balances.iter().filter(|balance| balance.amount > 0);
    let mut conjuncts: Vec<String> = vec![format!("obs{{[{}]}}", words::listed(&owed, 12))];
    conjuncts.extend(credits.flat_map(|credit| repeated(format!("credit({})", credit.condvar), credit)));
    conjuncts.join(" * ")
}

fn repeated(item: String, balance: &Balance) -> Vec<String> {
    match balance.amount.unsigned_abs() {
        count @ 0..=MOST_REPEATS => vec![item; count as usize],
        count => vec![format!("{item} x{count}")],
    }
}

fn gauge(reading: &GaugeReading) -> String {
    match reading.shared {
        0 => format!("gauge({}) = {}", reading.condvar, reading.value),
        shared => format!("gauge({}) = {} ({shared} shared)", reading.condvar, reading.value),
    }
}
