//! One stress run: it sleeps where its plan says, and logs where it has been, for the plans of later runs.
//!
//! `cargo obligo` writes the plan and reads the log, and is always of this runtime's own version.
//!
//! | `OBLIGO_STRESS_PLAN` has, between commas | Meaning |
//! |---|---|
//! | `POINT.THREAD.VISIT.MICROSECONDS` | Sleep there. Thread 0 is any thread, and visit 0 is every visit |
//!
//! | A line of the file `OBLIGO_STRESS_LOG` | Meaning |
//! |---|---|
//! | `T THREAD NAME` | A thread is spawned |
//! | `V POINT THREAD VISIT OBJECT MICROSECONDS KIND LINE COLUMN FILE` | A visit: the first few, then ever fewer |
//! | `D INDEX` | That delay of the plan is applied |
//!
//! The user's allocator may pass a point, so nothing here uses it, and nothing takes a lock. Any thread may claim a free
//! counter with one exchange; after that the counter belongs to that thread alone, since the thread is part of its key.

use super::kind::Kind;
use crate::base::{Site, SysVec, fold, scramble, sys_vec};
use crate::engine::context::{self, Role};
use crate::engine::sim;
use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{Cursor, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How many pairs of a point and a thread are counted, and how far a free counter is looked for.
const COUNTERS: usize = 1 << 13;
const MOST_PROBES: usize = 16;
/// Each visit up to this one is logged, and then those that are powers of two.
const LOGGED_VISITS: u32 = 6;
/// All the delays of one thread together stay below this, so that a test's own generous timeouts still hold.
const MOST_DELAY: Duration = Duration::from_millis(40);
/// The identity of a thread that obligo did not spawn.
const FOREIGN: u32 = 1;
const REMEMBERED_LOCKS: usize = 4;

const UNKNOWN: u8 = 0;
const STARTING: u8 = 1;
const ON: u8 = 2;
const OFF: u8 = 3;

static STATE: AtomicU8 = AtomicU8::new(UNKNOWN);
static RUN: OnceLock<Run> = OnceLock::new();

struct Delay {
    point: u32,
    thread: u32,
    visit: u32,
    length: Duration,
    applied: AtomicBool,
}

#[derive(Default)]
struct Counter {
    key: AtomicU64,
    visits: AtomicU32,
}

struct Run {
    plan: Vec<Delay>,
    log: File,
    began: Instant,
    counters: SysVec<Counter>,
    spawned: AtomicU32,
}

struct Local {
    identity: Cell<u32>,
    children: Cell<u32>,
    delayed: Cell<Duration>,
    /// The locks that it took last, and where.
    locks: Cell<[Option<(u64, Site)>; REMEMBERED_LOCKS]>,
}

std::thread_local! {
    static LOCAL: Local = const {
        Local {
            identity: Cell::new(FOREIGN),
            children: Cell::new(0),
            delayed: Cell::new(Duration::ZERO),
            locks: Cell::new([None; REMEMBERED_LOCKS]),
        }
    };
}

/// True until the first point has found that this is no stress run.
#[inline(always)]
pub(super) fn is_on() -> bool {
    STATE.load(Relaxed) != OFF
}

/// `None` outside a stress run, for obligo's own work, and in a simulation.
fn current() -> Option<&'static Run> {
    if STATE.load(Relaxed) == UNKNOWN && STATE.compare_exchange(UNKNOWN, STARTING, Relaxed, Relaxed).is_ok() {
        let is_on = context::internally(Run::from_environment).is_some_and(|run| RUN.set(run).is_ok());
        STATE.store(if is_on { ON } else { OFF }, Relaxed);
    }
    RUN.get().filter(|_| context::role() == Role::Program && sim::current().is_none())
}

impl Run {
    fn from_environment() -> Option<Run> {
        let log = std::env::var_os("OBLIGO_STRESS_LOG")?;
        // Only the first process to get here is the run. One that the test starts inherits the variables.
        let log = File::options().append(true).create_new(true).open(log).ok()?;
        let plan = std::env::var("OBLIGO_STRESS_PLAN").unwrap_or_default();
        let mut counters = sys_vec();
        counters.resize_with(COUNTERS, Counter::default);
        let plan = plan.split(',').filter_map(Delay::parse).collect();
        Some(Run { plan, log, began: Instant::now(), counters, spawned: AtomicU32::new(0) })
    }

    /// Counts a visit, and returns its number. `None` if there is no room.
    fn count(&self, point: u32, thread: u32) -> Option<u32> {
        let key = u64::from(point) << 32 | u64::from(thread);
        let first = scramble(key) as usize;
        for probe in 0..MOST_PROBES {
            let counter = &self.counters[first.wrapping_add(probe) % COUNTERS];
            let owner = counter.key.load(Relaxed);
            if owner == key || (owner == 0 && counter.key.compare_exchange(0, key, Relaxed, Relaxed).is_ok()) {
                return Some(counter.visits.fetch_add(1, Relaxed).wrapping_add(1));
            }
        }
        None
    }

    /// In one write, so that lines never mix. One that is too long or cannot be written only guides no later run.
    fn log(&self, line: fmt::Arguments<'_>) {
        let mut buffer = Cursor::new([0; 512]);
        if writeln!(buffer, "{line}").is_ok() {
            let _ = (&self.log).write(&buffer.get_ref()[..buffer.position() as usize]);
        }
    }

    fn apply(&self, index: usize) {
        let delay = &self.plan[index];
        let length = delay.length.min(MOST_DELAY.saturating_sub(LOCAL.with(|local| local.delayed.get())));
        if length.is_zero() {
            return;
        }
        LOCAL.with(|local| local.delayed.set(local.delayed.get() + length));
        if !delay.applied.swap(true, Relaxed) {
            self.log(format_args!("D {index}"));
        }
        std::thread::sleep(length);
    }
}

impl Delay {
    fn parse(text: &str) -> Option<Delay> {
        let mut numbers = text.split('.').map(|number| number.parse::<u32>().ok());
        Some(Delay {
            point: numbers.next()??,
            thread: numbers.next()??,
            visit: numbers.next()??,
            length: Duration::from_micros(numbers.next()??.into()),
            applied: AtomicBool::new(false),
        })
    }
}

/// It goes by the end of the file's path, which is the same on every machine.
fn point_id(kind: Kind, file: &str, line: u32, column: u32) -> u32 {
    let place = u64::from(line) << 32 | u64::from(column) << 8 | kind as u64;
    let hash = file.bytes().rev().take(12).fold(place, |hash, byte| fold(hash, byte.into()));
    (scramble(hash) >> 32) as u32
}

#[cold]
#[inline(never)]
pub(super) fn visit(kind: Kind, object: u64, file: &str, line: u32, column: u32) {
    let Some(run) = current() else { return };
    let point = point_id(kind, file, line, column);
    let thread = LOCAL.with(|local| local.identity.get());
    let Some(visit) = run.count(point, thread) else { return };
    if visit <= LOGGED_VISITS || visit.is_power_of_two() {
        let time = run.began.elapsed().as_micros();
        run.log(format_args!("V {point} {thread} {visit} {object} {time} {} {line} {column} {file}", kind as u8));
    }
    for (index, delay) in run.plan.iter().enumerate() {
        if delay.point == point && [0, thread].contains(&delay.thread) && [0, visit].contains(&delay.visit) {
            run.apply(index);
        }
    }
}

#[cold]
#[inline(never)]
pub(super) fn visit_lock(object: u64, site: Site) {
    LOCAL.with(|local| {
        let mut locks = local.locks.get();
        locks.rotate_right(1);
        locks[0] = Some((object, site));
        local.locks.set(locks);
    });
    visit(Kind::Lock, object, site.file(), site.line(), site.column());
}

#[cold]
#[inline(never)]
pub(super) fn visit_release(object: u64) {
    let locks = LOCAL.with(|local| local.locks.get());
    if let Some((_, site)) = locks.into_iter().flatten().find(|(lock, _)| *lock == object) {
        visit(Kind::Release, object, site.file(), site.line(), site.column());
    }
}

/// A thread goes by its parent and by how many the parent had spawned before it, which no timing changes.
pub(super) fn identify_child(name: Option<&str>) -> u32 {
    let Some(run) = current() else { return FOREIGN };
    let hash = LOCAL.with(|parent| {
        parent.children.set(parent.children.get().wrapping_add(1));
        scramble(u64::from(parent.identity.get()) << 32 | u64::from(parent.children.get()))
    });
    let identity = ((hash >> 40) as u32).max(FOREIGN + 1);
    let number = run.spawned.fetch_add(1, Relaxed) + 1;
    match name {
        Some(name) => run.log(format_args!("T {identity} {}", name.escape_debug())),
        None => run.log(format_args!("T {identity} thread-{number}")),
    }
    identity
}

pub(super) fn set_identity(identity: u32) {
    LOCAL.with(|local| local.identity.set(identity));
}
