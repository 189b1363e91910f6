//! The calls that are inserted in tokio, so that the monitor sees its tasks, locks, channels and timers.
//!
//! They need neither `tokio_unstable` nor the `tracing` feature, so a project's own use of those is left alone.

use super::shadow::{Insertion, Library, Patch};

/// What the user goes without if tokio is built plain.
pub const LOSS: &str = "its tasks are not watched";

const OLDEST_MINOR: u32 = 38;
const TASKS: &str = "__obligo_runtime::__tool::tasks";

/// `None` for a version that the insertions were not written for.
pub fn patch(library: &Library) -> Option<Patch> {
    let minor: u32 = library.version.strip_prefix("1.")?.split('.').next()?.parse().ok()?;
    if minor < OLDEST_MINOR {
        return None;
    }
    let parts = [tasks(), executors(), block_on(), joins(), kept_wakers(), semaphore(), locks(), channels(), idling()];
    Some(Patch { module: None, insertions: parts.into_iter().flatten().collect() })
}

/// Each task's cell gets a record, which sees every poll.
fn tasks() -> Vec<Insertion> {
    const CORE: &str = "src/runtime/task/core.rs";
    let spawned = format!("{TASKS}::Task::spawned(scheduler.executor(), std::any::type_name::<T>(), task_id.as_u64())");
    let poll = "let polling = self.obligo.poll(cx.waker()); let mut cx = Context::from_waker(polling.waker());";
    vec![
        // After the fields whose offsets tokio computes.
        Insertion::before(CORE, &["struct Core<", "pub(super) stage:"], format!("obligo: {TASKS}::Task, ")),
        Insertion::after(CORE, &["core: Core {"], format!("obligo: {spawned},")),
        Insertion::after(CORE, &["fn poll(&self, mut cx", "{"], format!("let _ = &mut cx; {poll}")),
        Insertion::after(CORE, &["fn set_stage(", "{"], "self.obligo.end();"),
    ]
}

/// Each scheduler says which threads its tasks need.
fn executors() -> Vec<Insertion> {
    let method = |value: &str| format!("fn executor(&self) -> {TASKS}::Executor {{ {TASKS}::Executor::{value} }}");
    let one_thread = method("OneThread(Arc::as_ptr(self) as usize)");
    let workers = method("Workers(Arc::as_ptr(self) as usize)");
    const FOR_HANDLE: &[&str] = &["Schedule for Arc<Handle> {"];
    const WORKER: &str = "src/runtime/scheduler/multi_thread/worker.rs";
    vec![
        Insertion::after("src/runtime/task/mod.rs", &["trait Schedule", "{"], method("Other")),
        Insertion::after("src/runtime/scheduler/current_thread/mod.rs", FOR_HANDLE, one_thread),
        // The implementation has moved from one of these files to the other.
        Insertion::after(WORKER, FOR_HANDLE, &workers).optional(),
        Insertion::after("src/runtime/scheduler/multi_thread/handle.rs", FOR_HANDLE, &workers).optional(),
        Insertion::after("src/task/local.rs", &["Schedule for Arc<Shared> {"], method("Local")),
        Insertion::after("src/runtime/blocking/schedule.rs", &["for BlockingSchedule {"], method("BlockingPool")),
        Insertion::after(WORKER, &["fn run(worker: Arc<Worker>) {"], format!("{TASKS}::becomes_worker();")),
    ]
}

/// The future of each `block_on` is wrapped after tokio has boxed a large one, so little more stack is needed.
fn block_on() -> Vec<Insertion> {
    let wrap = |name: &str, executor: &str| {
        format!("let {name} = {TASKS}::Watched::block_on({name}, {TASKS}::Executor::{executor});")
    };
    let one_thread = wrap("future", "OneThread(Arc::as_ptr(handle.as_current_thread()) as usize)");
    let drain = format!("let _drain = {TASKS}::Task::drain({TASKS}::Executor::BlockingPool);");
    const BODY: &[&str] = &["fn block_on<", "{"];
    const BLOCKING_CALLS: &str = "src/future/block_on.rs";
    vec![
        Insertion::after("src/runtime/scheduler/current_thread/mod.rs", BODY, one_thread),
        Insertion::after("src/runtime/scheduler/multi_thread/mod.rs", BODY, wrap("future", "Other")),
        Insertion::before(
            "src/runtime/handle.rs",
            &["fn block_on", "context::enter_runtime("],
            wrap("future", "Other"),
        ),
        Insertion::after(BLOCKING_CALLS, BODY, wrap("f", "Other")),
        Insertion::after(BLOCKING_CALLS, &["cfg_not_rt!", "fn block_on<", "{"], wrap("f", "Other")),
        Insertion::before("src/runtime/blocking/shutdown.rs", &["let _ = e.block_on("], drain).optional(),
    ]
}

fn joins() -> Vec<Insertion> {
    const SET: &str = "src/util/idle_notified_set.rs";
    const SET_KEY: &str = "&*self.lists as *const _ as usize";
    let key = "unsafe { Header::get_id(self.raw.header_ptr()) }.as_u64()";
    vec![
        Insertion::before(
            "src/runtime/task/join.rs",
            &["fn poll(", "if ret.is_ready()"],
            format!("if ret.is_pending() {{ {TASKS}::awaits_task({key}); }} "),
        ),
        Insertion::after(SET, &["fn insert_idle(", "{"], format!("{TASKS}::joins_set({SET_KEY});")).optional(),
        Insertion::before(
            SET,
            &["fn pop_notified(", "let entry = lock.notified.pop_back()"],
            format!("if lock.notified.is_empty() {{ {TASKS}::awaits_set({SET_KEY}); }} "),
        )
        .optional(),
    ]
}

/// These futures do not clone the waker again when they are polled again, so `will_wake(x)` becomes
/// `will_wake(kept(x))`.
fn kept_wakers() -> Vec<Insertion> {
    const CALL: &str = ".will_wake(";
    let places: [(&str, &[&str]); 6] = [
        ("src/sync/batch_semaphore.rs", &[CALL]),
        ("src/sync/broadcast.rs", &[CALL]),
        ("src/sync/notify.rs", &[CALL]),
        ("src/sync/oneshot.rs", &[CALL]),
        ("src/runtime/io/scheduled_io.rs", &[CALL]),
        ("src/runtime/io/scheduled_io.rs", &[CALL, CALL]),
    ];
    let mut insertions = Vec::new();
    for (file, anchors) in places {
        insertions.push(Insertion::after(file, anchors, format!("{TASKS}::kept(")).optional());
        insertions.push(Insertion::before(file, &[anchors, &[")"]].concat(), ")").optional());
    }
    insertions
}

/// `Mutex`, `RwLock` and `Semaphore` are all built on this one.
fn semaphore() -> Vec<Insertion> {
    const FILE: &str = "src/sync/batch_semaphore.rs";
    let watch_as = format!(
        "#[track_caller] #[allow(dead_code)] pub(crate) const fn watch_as(mut self, kind: {TASKS}::LockKind) -> Self \
         {{ self.obligo.watch_as(kind); self }}"
    );
    let mut insertions = vec![
        Insertion::after(FILE, &["struct Semaphore {"], format!("pub(crate) obligo: {TASKS}::Lock,")),
        Insertion::after(FILE, &["impl Semaphore {"], watch_as),
        Insertion::after(FILE, &["fn release(", "{"], "self.obligo.releasing(added);"),
        Insertion::after(FILE, &["fn try_acquire(", "{"], "let wanted = num_permits;"),
        Insertion::before(FILE, &["fn try_acquire(", "return Ok(());"], "self.obligo.try_acquired(wanted); "),
        Insertion::after(
            FILE,
            &["fn add_permits_locked(", "waiters.queue.pop_back().unwrap();"],
            "self.obligo.granted(waiter.as_ptr() as usize);",
        ),
        Insertion::before(
            FILE,
            &["fn poll_acquire(", "waiters.queue.push_front(node);"],
            "self.obligo.queued(node.as_ptr() as usize, num_permits); ",
        ),
        Insertion::after(
            FILE,
            &["Future for Acquire", "fn poll(", "{"],
            "let waiter = &raw const self.node as usize; self.semaphore.obligo.requesting();",
        ),
        Insertion::after(
            FILE,
            &["Future for Acquire", "*queued = false;"],
            "semaphore.obligo.acquired(waiter, needed);",
        ),
        Insertion::before(
            FILE,
            &["Drop for Acquire", "unsafe { waiters.queue.remove(node) }"],
            "self.semaphore.obligo.cancelled(node.as_ptr() as usize); ",
        ),
    ];
    for constructor in ["fn new(", "fn const_new(", "fn new_closed(", "fn const_new_closed("] {
        let field = format!("obligo: {TASKS}::Lock::unwatched(), ");
        insertions.push(Insertion::before(FILE, &[constructor, "permits: AtomicUsize::new("], field));
    }
    insertions
}

/// Each lock tells its semaphore what it is, and where the user made it.
fn locks() -> Vec<Insertion> {
    const MUTEX: &str = "src/sync/mutex.rs";
    const RW_LOCK: &str = "src/sync/rwlock.rs";
    const SEMAPHORE: &str = "src/sync/semaphore.rs";
    let calls = [
        (MUTEX, "Mutex", "new(1)"),
        (RW_LOCK, "RwLock", "new(MAX_READS as usize)"),
        (RW_LOCK, "RwLock", "new(max_reads as usize)"),
        (SEMAPHORE, "Semaphore", "new(permits)"),
    ];
    let mut insertions = Vec::new();
    for (file, kind, call) in calls {
        let watch = format!(".watch_as({TASKS}::LockKind::{kind})");
        let plain = format!("Semaphore::{call}");
        // The call is written twice: with tracing and without.
        insertions.push(Insertion::after(file, &[&plain], &watch));
        insertions.push(Insertion::after(file, &[&plain, &plain], &watch).optional());
        insertions.push(Insertion::after(file, &[&format!("Semaphore::const_{call}")], &watch));
    }
    for file in [MUTEX, RW_LOCK, SEMAPHORE] {
        insertions.push(Insertion::before(file, &["pub const fn const_new("], "#[track_caller] ").optional());
    }
    const FORGET: &str = "pub fn forget(mut self) {";
    let forgotten = "self.sem.ll_sem.obligo.forgotten(self.permits as usize);";
    insertions.push(Insertion::after(SEMAPHORE, &[FORGET], forgotten).optional());
    insertions.push(Insertion::after(SEMAPHORE, &[FORGET, FORGET], forgotten).optional());
    insertions
}

/// Each Sender of an mpsc channel knows where it was made.
fn channels() -> Vec<Insertion> {
    const FILE: &str = "src/sync/mpsc/chan.rs";
    const REGISTER: &str = "self.inner.rx_waker.register_by_ref(cx.waker());";
    const AWAITED: &str = "self.inner.obligo.awaited();";
    vec![
        Insertion::after(FILE, &["struct Tx<", "{"], format!("_obligo: {TASKS}::Sender,")),
        Insertion::after(FILE, &["struct Chan<", "{"], format!("obligo: {TASKS}::Channel,")),
        Insertion::after(FILE, &["Arc::new(Chan {"], "obligo: Default::default(),"),
        Insertion::after(FILE, &["fn new(chan", "Tx {"], "_obligo: chan.obligo.sender(),"),
        Insertion::after(FILE, &["fn upgrade(", "Tx {"], "_obligo: chan.obligo.sender(),"),
        Insertion::after(FILE, &["Clone for Tx<", "Tx {"], "_obligo: self.inner.obligo.sender(),"),
        Insertion::after(FILE, &[REGISTER], AWAITED),
        Insertion::after(FILE, &[REGISTER, REGISTER], AWAITED).optional(),
    ]
}

/// The timeouts that cannot matter: those of a driver whose timers are all cancelled, and of spare blocking threads.
fn idling() -> Vec<Insertion> {
    const TIMER: &str = "src/runtime/time/entry.rs";
    const POOL: &str = "src/runtime/blocking/pool.rs";
    let armed = format!("if self.state.load(Ordering::Relaxed) == STATE_DEREGISTERED {{ {TASKS}::timer_armed(); }}");
    let quiet = format!("if self.before_stop.is_none() {{ {TASKS}::Idle::ends_quietly_after(self.keep_alive); }} ");
    vec![
        Insertion::after(TIMER, &["fn set_expiration(", "{"], armed),
        Insertion::after(TIMER, &["fn fire(", "return None;", "}"], format!("{TASKS}::timer_disarmed();")),
        Insertion::after(
            "src/runtime/time/mod.rs",
            &["fn park_internal(", "{"],
            format!("let _idle = limit.is_none().then({TASKS}::Idle::until_a_timer);"),
        ),
        Insertion::before(POOL, &["if let Some(f) = &self.after_start"], quiet),
        Insertion::before(
            POOL,
            &["let lock_result = self.condvar.wait_timeout("],
            format!("let _idle = {TASKS}::Idle::until_a_job(); "),
        )
        .optional(),
    ]
}
