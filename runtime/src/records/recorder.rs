//! Keeps the newest steps of a session, in bounded memory.

use super::account::Account;
use super::holds::Holds;
use super::names::Names;
use super::object::Tag;
use crate::base::config::{self, Tracing};
use crate::base::{Site, sort_by};
use crate::discipline::Gauge;
use crate::discipline::ghost::Ghost;
use crate::report::ledger::Inference;
use crate::report::{self, Balance, GaugeReading, Step, StreamReading, Trace};
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

/// The oldest steps make way for newer ones, past either of these.
const MOST_STEPS: usize = 100_000;
const MOST_BYTES: usize = 64 << 20;
/// Threads that no kept step mentions are forgotten once there are this many, or twice as many as were kept last time.
const MANY_LANES: usize = 1024;
/// A step lists this many of the newest held locks.
const MOST_HOLDS: usize = 16;

/// What has happened on the way to the step that a thread is about to record.
#[derive(Default)]
pub(crate) struct Pending {
    /// By condvar: the thread's balance before the step, and the commands that it infers.
    pub ghosts: Vec<(Tag, i64, Vec<Ghost>)>,
    pub gauges: Vec<(Arc<Account>, Gauge)>,
    /// By condvar: a change in the balance of its queued debts.
    pub queued: Vec<(Tag, i64)>,
    pub partner: Option<Participant>,
    pub released: Option<Tag>,
    /// The release that comes next begins a wait on this condvar.
    pub sleeping_on: Option<(Tag, Site)>,
}

/// An actor that takes part in a step, as it is after the step.
pub(crate) struct Participant {
    pub key: u64,
    pub name: String,
    pub balances: Vec<(Tag, i64)>,
}

#[derive(Default)]
pub(crate) struct Recorder {
    pub names: Names,
    /// Lines of the ledger that are yet to be printed, and whether some thread is printing.
    pub unprinted: String,
    pub is_printing: bool,
    threads: Vec<String>,
    /// By thread key: its index in `threads`.
    lanes: HashMap<u64, usize>,
    lanes_kept: usize,
    /// By thread key: what its last step left it blocked on.
    blocked: HashMap<u64, String>,
    /// By condvar: the balance of its queued debts as of the last step. The streams themselves may be ahead of that.
    queued: HashMap<String, i64>,
    steps: VecDeque<Step>,
    bytes: usize,
    omitted: u64,
}

impl Recorder {
    fn lane(&mut self, actor: &Participant) -> usize {
        *self.lanes.entry(actor.key).or_insert_with(|| {
            self.threads.push(self.names.unique(actor.key, &actor.name));
            self.threads.len() - 1
        })
    }

    fn balances(&mut self, actor: &Participant) -> Vec<Balance> {
        let named = |(condvar, amount): (Tag, i64)| Balance { condvar: self.names.of(condvar), amount };
        actor.balances.iter().copied().map(named).collect()
    }

    /// Ends the wait on `object` of the thread with the key `only`, or else of all threads. Returns their lanes.
    pub fn wake(&mut self, object: &str, only: Option<u64>) -> Vec<usize> {
        let woken = self.blocked.extract_if(|key, awaited| awaited == object && only.is_none_or(|only| only == *key));
        let mut lanes: Vec<usize> = woken.filter_map(|(key, _)| self.lanes.get(&key).copied()).collect();
        sort_by(&mut lanes, |lane| *lane as u128);
        lanes
    }

    /// Completes `step` with the thread's state, and keeps it.
    pub fn add(&mut self, actor: &Participant, holds: &Holds, mut step: Step, pending: Pending) {
        let before = match &step.awaits {
            Some(awaited) => self.blocked.insert(actor.key, awaited.clone()),
            None => self.blocked.remove(&actor.key),
        };
        // A thread that loses a race for a lock blocks again, which says nothing new.
        if before.is_some() && before == step.awaits && pending.released.is_none() {
            return;
        }
        let depth = holds.depth();
        let holds = (depth.saturating_sub(MOST_HOLDS)..depth).filter_map(|index| holds.get(index));
        step.holds = holds.map(|hold| self.names.of(hold.tag())).collect();
        step.thread = self.lane(actor);
        step.balances = self.balances(actor);
        let infer = |(condvar, balance, ghosts)| Inference { condvar: self.names.of(condvar), balance, ghosts };
        let inferences: Vec<Inference> = pending.ghosts.into_iter().map(infer).collect();
        step.ghosts = inferences.iter().flat_map(Inference::commands).collect();
        for (account, Gauge { reading, shared, .. }) in pending.gauges {
            let condvar = self.names.of(account.condvar);
            if account.is_stream() {
                step.streams.push(StreamReading { condvar: condvar.clone(), items: reading.items });
            }
            step.gauges.push(GaugeReading { condvar, value: reading.value, shared });
        }
        self.book_queued(&mut step, pending.queued);
        step.partner = pending.partner.map(|partner| (self.lane(&partner), self.balances(&partner)));
        if config::get().tracing == Tracing::Ledger {
            let released = pending.released.map(|lock| self.names.of(lock));
            self.unprinted += &report::ledger::lines(&self.threads, &step, &inferences, released);
        }
        self.keep(step);
    }

    fn book_queued(&mut self, step: &mut Step, changes: Vec<(Tag, i64)>) {
        for (tag, change) in changes {
            let condvar = self.names.of(tag);
            // A debt may have been queued in another session, whose steps are not here.
            let amount = self.queued.remove(&condvar).unwrap_or(0).saturating_add(change).min(0);
            if amount != 0 {
                self.queued.insert(condvar.clone(), amount);
            }
            step.queued.retain(|earlier| earlier.condvar != condvar);
            step.queued.push(Balance { condvar, amount });
        }
        if let Some(condvar) = &step.cancels {
            self.queued.remove(condvar);
        }
    }

    fn keep(&mut self, step: Step) {
        self.bytes += weight(&step);
        self.steps.push_back(step);
        while self.steps.len() > MOST_STEPS || self.bytes > MOST_BYTES {
            self.bytes -= self.steps.pop_front().as_ref().map_or(0, weight);
            self.omitted += 1;
        }
        if self.omitted > 0 && self.threads.len() > MANY_LANES.max(2 * self.lanes_kept) {
            self.forget_idle_lanes();
        }
    }

    fn forget_idle_lanes(&mut self) {
        let mut used = vec![false; self.threads.len()];
        for lane in self.steps.iter_mut().flat_map(lanes_of) {
            used[*lane] = true;
        }
        let mut moved = vec![0; used.len()];
        for (lane, name) in std::mem::take(&mut self.threads).into_iter().enumerate().filter(|(lane, _)| used[*lane]) {
            moved[lane] = self.threads.len();
            self.threads.push(name);
        }
        self.lanes.retain(|_, lane| used[*lane]);
        for lane in self.steps.iter_mut().flat_map(lanes_of).chain(self.lanes.values_mut()) {
            *lane = moved[*lane];
        }
        self.lanes_kept = self.threads.len();
    }

    pub fn trace(&mut self) -> Trace {
        self.forget_idle_lanes();
        Trace { threads: self.threads.clone(), steps: self.steps.iter().cloned().collect(), omitted: self.omitted }
    }
}

fn lanes_of(step: &mut Step) -> impl Iterator<Item = &mut usize> {
    [&mut step.thread].into_iter().chain(step.partner.iter_mut().map(|(lane, _)| lane)).chain(&mut step.wakes)
}

/// About how many bytes the parts of a step take that have no fixed size.
fn weight(step: &Step) -> usize {
    let partners = step.partner.iter().flat_map(|(_, balances)| balances);
    let balances = step.balances.iter().chain(&step.queued).chain(partners);
    let condvars = balances.map(|balance| &balance.condvar).chain(step.gauges.iter().map(|gauge| &gauge.condvar));
    let texts = [&step.action].into_iter().chain(&step.ghosts).chain(&step.holds).chain(&step.awaits).chain(condvars);
    texts.map(|text| size_of::<GaugeReading>() + text.len()).sum()
}
