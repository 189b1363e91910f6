//! What to search, and for how long.

use super::launch;
use super::plan::Plan;
use super::stats::Stats;
use crate::Report;
use std::num::NonZeroUsize;
use std::panic::Location;

/// Runs `f` under many schedules, and fails with a report and a short trace if any of them goes wrong.
///
/// It is [`Explorer::new`] followed by [`Explorer::run`]. A pass prints how many schedules ran, and whether those were
/// all.
///
/// ```
/// use obligo::{sync::Mutex, thread};
///
/// obligo::explore(|| {
///     let total = Mutex::new(0);
///     thread::scope(|s| {
///         s.spawn(|| *total.lock().unwrap() += 1);
///         s.spawn(|| *total.lock().unwrap() += 2);
///     });
///     assert_eq!(total.into_inner().unwrap(), 3);
/// });
/// ```
///
/// # Panics
///
/// If a schedule fails.
#[track_caller]
pub fn explore(f: impl Fn() + Sync) {
    Explorer::new().run(f);
}

/// Runs a closure under many schedules, on obligo's ordinary types.
///
/// The closure's threads become coroutines that switch at each use of a lock, condvar, channel or atomic. Time is
/// virtual, and atomics are sequentially consistent. The same closure gets the same verdict on every machine.
///
/// The closure must do the same whenever it is given the same schedule. **Statics are not reset between schedules**,
/// so make the state that it changes inside it.
///
/// ```
/// use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
/// use obligo::{Explorer, Kind, thread};
///
/// let lost_update = Explorer::new().check(|| {
///     let count = AtomicU32::new(0);
///     let add = || count.store(count.load(SeqCst) + 1, SeqCst);
///     thread::scope(|s| drop((s.spawn(add), s.spawn(add))));
///     assert_eq!(count.into_inner(), 2);
/// });
/// assert_eq!(lost_update.unwrap_err().kind(), Kind::Panic);
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing is explored until `check` or `run` is called"]
pub struct Explorer {
    pub(super) plan: Plan,
    pub(super) seed: u64,
    pub(super) spurious_wakeups: bool,
    pub(super) early_timeouts: bool,
    pub(super) max_steps: u64,
    pub(super) jobs: Option<NonZeroUsize>,
}

impl Default for Explorer {
    fn default() -> Explorer {
        Explorer::new()
    }
}

impl Explorer {
    fn with(plan: Plan) -> Explorer {
        Explorer { plan, seed: 0, spurious_wakeups: false, early_timeouts: false, max_steps: 200_000, jobs: None }
    }

    /// Searches exhaustively where that fits a budget, and adds a mix of randomised strategies where it does not.
    ///
    /// ```
    /// let stats = obligo::Explorer::new().check(|| ()).unwrap();
    /// assert!(stats.is_complete());
    /// ```
    pub fn new() -> Explorer {
        Explorer::budgeted(25_000)
    }

    /// Like [`new`](Explorer::new), whose budget is 25,000. Two fifths go to the exhaustive search and the rest to the
    /// random one, and fewer schedules run if they are long.
    ///
    /// ```
    /// use obligo::{Explorer, sync::Mutex, thread};
    ///
    /// let stats = Explorer::budgeted(100).check(|| {
    ///     let lock = Mutex::new(());
    ///     thread::scope(|s| (0..8).for_each(|_| drop(s.spawn(|| drop(lock.lock())))));
    /// });
    /// assert_eq!(stats.unwrap().schedules(), 100);
    /// ```
    ///
    /// # Panics
    ///
    /// If `schedules` is 0.
    #[track_caller]
    pub fn budgeted(schedules: u64) -> Explorer {
        assert!(schedules > 0, "obligo: `Explorer::budgeted(0)` would pass without running anything");
        Explorer::with(Plan::Budgeted(schedules))
    }

    /// Searches exhaustively, however long that takes. Of the schedules that differ only in the order of steps that
    /// cannot affect each other, one is enough.
    ///
    /// ```
    /// use obligo::{Explorer, sync::Mutex, thread};
    ///
    /// let stats = Explorer::exhaustive().check(|| {
    ///     let lock = Mutex::new(());
    ///     thread::scope(|s| (0..3).for_each(|_| drop(s.spawn(|| drop(lock.lock())))));
    /// });
    /// assert_eq!(stats.unwrap().schedules(), 3 * 2 * 1);
    /// ```
    pub fn exhaustive() -> Explorer {
        Explorer::with(Plan::Exhaustive)
    }

    /// Runs this many schedules from the mix of randomised strategies.
    ///
    /// ```
    /// let stats = obligo::Explorer::random(100).check(|| ()).unwrap();
    /// assert_eq!((stats.schedules(), stats.is_complete()), (100, false));
    /// ```
    ///
    /// # Panics
    ///
    /// If `schedules` is 0.
    #[track_caller]
    pub fn random(schedules: u64) -> Explorer {
        assert!(schedules > 0, "obligo: `Explorer::random(0)` would pass without running anything");
        Explorer::with(Plan::Random(schedules))
    }

    /// Runs only the schedule of `token`, with the settings under which it was found, as `OBLIGO_REPLAY` does. A token
    /// that is mangled, or no longer fits the closure, gives a [`Misuse`](crate::Kind::Misuse) report.
    ///
    /// ```
    /// use obligo::{Explorer, thread};
    ///
    /// let found = Explorer::new().check(|| thread::park()).unwrap_err();
    /// let again = Explorer::replay(found.replay_token().unwrap()).check(|| thread::park()).unwrap_err();
    /// assert_eq!(again.kind(), found.kind());
    /// ```
    pub fn replay(token: &str) -> Explorer {
        Explorer::with(Plan::Replay(token.to_owned()))
    }

    /// Picks other random schedules. The default is 0.
    ///
    /// ```
    /// obligo::Explorer::random(100).seed(7).run(|| ());
    /// ```
    pub fn seed(self, seed: u64) -> Explorer {
        Explorer { seed, ..self }
    }

    /// Lets one wait of each thread end for no reason, as std allows. That never counts as a way out of a hang.
    ///
    /// ```
    /// use obligo::{Explorer, thread};
    /// use obligo::sync::{Condvar, Mutex};
    ///
    /// let waits_only_once = || {
    ///     let ready = Mutex::new(false);
    ///     let changed = Condvar::new();
    ///     thread::scope(|s| {
    ///         let guard = ready.lock().unwrap();
    ///         s.spawn(|| {
    ///             *ready.lock().unwrap() = true;
    ///             changed.notify_one();
    ///         });
    ///         assert!(*changed.wait(guard).unwrap());
    ///     });
    /// };
    /// assert!(Explorer::new().check(waits_only_once).is_ok());
    /// assert!(Explorer::new().spurious_wakeups(true).check(waits_only_once).is_err());
    /// ```
    pub fn spurious_wakeups(self, spurious_wakeups: bool) -> Explorer {
        Explorer { spurious_wakeups, ..self }
    }

    /// Lets a sleep or a timeout end at any moment, as on a very busy machine. By default it ends only when no thread
    /// can run.
    ///
    /// ```
    /// use obligo::{Explorer, sync::mpsc, thread};
    ///
    /// let trusts_the_clock = || {
    ///     let (sender, receiver) = mpsc::channel();
    ///     thread::spawn(move || sender.send(()));
    ///     receiver.recv_timeout(std::time::Duration::from_secs(60)).unwrap();
    /// };
    /// assert!(Explorer::new().check(trusts_the_clock).is_ok());
    /// assert!(Explorer::new().early_timeouts(true).check(trusts_the_clock).is_err());
    /// ```
    pub fn early_timeouts(self, early_timeouts: bool) -> Explorer {
        Explorer { early_timeouts, ..self }
    }

    /// Cuts a schedule off after this many steps; the default is 200,000. If its threads only spun for the last half of
    /// them, that is a [`Livelock`](crate::Kind::Livelock). Otherwise the search is not complete.
    ///
    /// ```
    /// let stats = obligo::Explorer::random(1).max_steps(100).check(|| {
    ///     loop {
    ///         obligo::thread::spawn(|| ()).join().unwrap();
    ///     }
    /// });
    /// assert!(stats.unwrap().to_string().contains("cut off"));
    /// ```
    ///
    /// # Panics
    ///
    /// If `max_steps` is 0.
    #[track_caller]
    pub fn max_steps(self, max_steps: u64) -> Explorer {
        assert!(max_steps > 0, "obligo: `max_steps(0)` would pass without running anything");
        // The reduction numbers steps in 32 bits, and memory would run out long before.
        Explorer { max_steps: max_steps.min(1 << 31), ..self }
    }

    /// Runs schedules on this many OS threads at once, or on all cores for 0. The default is `OBLIGO_JOBS`, or else 1.
    /// The closure must then change no static, since it runs beside itself.
    ///
    /// ```
    /// let stats = obligo::Explorer::random(100).jobs(2).check(|| ()).unwrap();
    /// assert_eq!(stats.schedules(), 100);
    /// ```
    pub fn jobs(self, jobs: usize) -> Explorer {
        let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        Explorer { jobs: Some(NonZeroUsize::new(jobs).unwrap_or_else(cores)), ..self }
    }

    /// Explores `f`, and returns what was covered or the first failure. It prints neither.
    ///
    /// ```
    /// let report = obligo::Explorer::new().check(|| obligo::thread::park()).unwrap_err();
    /// assert_eq!(report.kind(), obligo::Kind::OrphanedWait);
    /// ```
    #[track_caller]
    pub fn check(&self, f: impl Fn() + Sync) -> Result<Stats, Report> {
        launch::check(self, Location::caller(), &f)
    }

    /// Explores `f`, and prints what was covered.
    ///
    /// ```
    /// obligo::Explorer::exhaustive().run(|| obligo::thread::spawn(|| ()).join().unwrap());
    /// ```
    ///
    /// # Panics
    ///
    /// If a schedule fails, with its report.
    #[track_caller]
    pub fn run(&self, f: impl Fn() + Sync) {
        launch::run(self, Location::caller(), &f);
    }
}
