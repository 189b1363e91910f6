//! The calls that are inserted in the executors of futures, pollster and smol, so that the monitor sees their tasks.

use super::shadow::{Insertion, Library, Patch};

/// What the user goes without if one of these is built plain.
pub const LOSS: &str = "its tasks are seen only as the threads that run them";

const TASKS: &str = "__obligo_runtime::__tool::tasks";

/// `None` if the library is no executor, or is built without one.
pub fn patch(library: &Library) -> Option<Patch> {
    let has_std = library.has_feature("std");
    let insertions = match library.package.as_str() {
        "futures-executor" if has_std => futures_executor(),
        "pollster" => vec![pollster()],
        "futures-lite" if has_std => vec![block_on("src/future.rs", "pub fn block_on<", "future", "Other")],
        "async-io" => vec![block_on("src/driver.rs", "pub fn block_on<", "future", "Other")],
        "async-executor" => async_executor(),
        "async-task" if has_std => async_task(),
        "async-lock" if has_std && library.is_in_series("3") => async_lock(),
        _ => return None,
    };
    Some(Patch { module: None, insertions })
}

/// Wraps the argument `future` of the function that starts with `head`.
fn block_on(file: &'static str, head: &str, future: &str, executor: &str) -> Insertion {
    let wrap = format!("let {future} = {TASKS}::Watched::block_on({future}, {TASKS}::Executor::{executor});");
    Insertion::after(file, &[head, "{"], wrap)
}

fn futures_executor() -> Vec<Insertion> {
    const FILE: &str = "src/local_pool.rs";
    let spawned = |object: &str| {
        let watched = format!("{TASKS}::Watched::spawned(future, {TASKS}::Executor::Local)");
        format!("let future = {object}::new(std::boxed::Box::new({watched}));")
    };
    let drain = format!("let _drain = {TASKS}::Task::drain({TASKS}::Executor::Local);");
    vec![
        block_on(FILE, "pub fn block_on<", "f", "Other"),
        block_on(FILE, "pub fn run_until<", "future", "Local"),
        Insertion::after(FILE, &["pub fn run(&mut self) {"], drain),
        Insertion::after(FILE, &["Spawn for LocalSpawner", "fn spawn_obj(", "{"], spawned("FutureObj")),
        Insertion::after(FILE, &["LocalSpawn for LocalSpawner", "fn spawn_local_obj(", "{"], spawned("LocalFutureObj")),
    ]
}

fn pollster() -> Insertion {
    let watched =
        format!("{TASKS}::Watched::block_on(std::future::IntoFuture::into_future(fut), {TASKS}::Executor::Other)");
    Insertion::after("src/lib.rs", &["pub fn block_on<", "{"], format!("#[allow(unused_mut)] let mut fut = {watched};"))
}

fn async_executor() -> Vec<Insertion> {
    let wrap = format!("let future = {TASKS}::Watched::spawned(future, {TASKS}::Executor::Other);");
    vec![Insertion::after("src/lib.rs", &["fn spawn_inner<", "{"], wrap)]
}

/// A task's handle and its waker point to the same place, which serves as its key.
fn async_task() -> Vec<Insertion> {
    let awaits = format!("{TASKS}::awaits_task(self.ptr.as_ptr() as usize as u64);");
    vec![Insertion::after("src/task.rs", &["Future for Task<", "fn poll(", "{"], awaits)]
}

/// smol's Mutex says who took it. It has no queue of its own, so each wait is told as it comes.
fn async_lock() -> Vec<Insertion> {
    const FILE: &str = "src/mutex.rs";
    const WAIT: &str = "ready!(strategy.poll(";
    const AWAITED: &str = "mutex.obligo.awaited(); ";
    let taken = |mutex: &str| format!("{mutex}.obligo.try_acquired(1); ");
    vec![
        Insertion::after(FILE, &["pub struct Mutex<", "{"], format!("obligo: {TASKS}::Lock,")),
        Insertion::before(FILE, &["pub const fn new("], "#[track_caller] "),
        Insertion::before(FILE, &["fn new(", "state: AtomicUsize::new("], format!("obligo: {TASKS}::Lock::mutex(), ")),
        Insertion::before(FILE, &["fn try_lock(", "Some(MutexGuard(self))"], taken("self")),
        Insertion::before(FILE, &["fn try_lock_arc(", "Some(MutexGuardArc("], taken("self")),
        Insertion::before(FILE, &["Poll::Ready(MutexGuard(this.mutex))"], taken("this.mutex")),
        Insertion::before(FILE, &["Poll::Ready(MutexGuardArc(value))"], taken("value")),
        Insertion::after(FILE, &["fn unlock_unchecked(", "{"], "self.obligo.releasing(1);"),
        Insertion::before(FILE, &[WAIT, WAIT], AWAITED),
        Insertion::before(FILE, &[WAIT], AWAITED),
    ]
}
