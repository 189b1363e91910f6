//! Lets the explorer look at a program's state between its steps.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::Location;

type Site = &'static Location<'static>;

/// Shows the explorer a program's state: invariants to check after every step, and a fingerprint by which to merge
/// equal states. Outside an exploration it does nothing.
///
/// The closures run between steps, and see atomics and locks without taking a step. One that needs a lock which a thread
/// holds is skipped for that state. They must change nothing.
///
/// ```
/// use obligo::{Explorer, Watch, sync::Mutex, thread};
///
/// let stats = Explorer::new().check(|| {
///     let hour = Mutex::new(0);
///     let tick = || loop {
///         let mut hour = hour.lock().unwrap();
///         *hour = (*hour + 1) % 12;
///     };
///     Watch::new()
///         .fingerprint(|| *hour.lock().unwrap())
///         .invariant(|| *hour.lock().unwrap() < 12)
///         .during(|| thread::scope(|s| drop((s.spawn(tick), s.spawn(tick)))));
/// });
/// let stats = stats.unwrap();
/// assert_eq!((stats.states(), stats.is_complete()), (Some(12), true));
/// ```
#[derive(Default)]
#[must_use = "nothing is watched until `during` is called"]
pub struct Watch<'a> {
    pub(super) fingerprints: Vec<(Box<dyn Fn() -> u64 + 'a>, Site)>,
    pub(super) invariants: Vec<(Box<dyn Fn() -> bool + 'a>, Site)>,
    pub(super) symmetric: bool,
}

impl<'a> Watch<'a> {
    /// A watch that looks at nothing yet.
    ///
    /// ```
    /// assert_eq!(obligo::Watch::new().during(|| 7), 7);
    /// ```
    pub fn new() -> Watch<'a> {
        Watch::default()
    }

    /// Adds a condition that must hold after every step, or else the schedule fails as
    /// [`Invariant`](crate::Kind::Invariant).
    ///
    /// An invariant can tell any two orders of steps apart, so an exhaustive search tries them all. Add a
    /// [`fingerprint`](Watch::fingerprint) to keep that affordable.
    ///
    /// ```
    /// use obligo::sync::atomic::{AtomicU32, Ordering::SeqCst};
    ///
    /// let report = obligo::Explorer::new().check(|| {
    ///     let from = AtomicU32::new(1);
    ///     let to = AtomicU32::new(0);
    ///     obligo::Watch::new().invariant(|| from.load(SeqCst) + to.load(SeqCst) == 1).during(|| {
    ///         from.fetch_sub(1, SeqCst);
    ///         to.fetch_add(1, SeqCst);
    ///     });
    /// });
    /// assert_eq!(report.unwrap_err().kind(), obligo::Kind::Invariant);
    /// ```
    #[track_caller]
    pub fn invariant(mut self, holds: impl Fn() -> bool + 'a) -> Watch<'a> {
        self.invariants.push((Box::new(holds), Location::caller()));
        self
    }

    /// Adds to the fingerprint of the state. With one, an exhaustive search visits each state once, breadth first: it
    /// ends even if the threads never do, and the trace of a failure is a shortest one.
    ///
    /// The explorer adds the line at which each thread stands, and whether it is blocked. All else that decides what
    /// happens next has to be in `state`, local variables included: what is left out is not searched.
    ///
    /// ```
    /// use obligo::sync::atomic::{AtomicBool, Ordering::SeqCst};
    ///
    /// let stats = obligo::Explorer::new().check(|| {
    ///     let lamp = AtomicBool::new(false);
    ///     obligo::Watch::new().fingerprint(|| lamp.load(SeqCst)).during(|| loop {
    ///         lamp.fetch_not(SeqCst);
    ///     })
    /// });
    /// assert_eq!(stats.unwrap().states(), Some(2));
    /// ```
    #[track_caller]
    pub fn fingerprint<S: Hash>(mut self, state: impl Fn() -> S + 'a) -> Watch<'a> {
        let hash = move || {
            let mut hasher = DefaultHasher::new();
            state().hash(&mut hasher);
            hasher.finish()
        };
        self.fingerprints.push((Box::new(hash), Location::caller()));
        self
    }

    /// Declares that threads which run the same closure, spawned at the same place, are interchangeable, so that states
    /// which differ only in which of them stands where are merged too.
    ///
    /// ```
    /// use obligo::{Explorer, Watch, sync::Mutex, thread};
    ///
    /// let stats = Explorer::new().check(|| {
    ///     let count = Mutex::new(0);
    ///     Watch::new().fingerprint(|| *count.lock().unwrap()).symmetric().during(|| {
    ///         thread::scope(|s| (0..10).for_each(|_| drop(s.spawn(|| *count.lock().unwrap() += 1))));
    ///     });
    /// });
    /// assert_eq!(stats.unwrap().states(), Some(10));
    /// ```
    pub fn symmetric(self) -> Watch<'a> {
        Watch { symmetric: true, ..self }
    }

    /// Runs `body`, and watches the steps of all threads until it returns.
    ///
    /// ```
    /// obligo::explore(|| obligo::Watch::new().invariant(|| true).during(obligo::thread::yield_now));
    /// ```
    pub fn during<T>(self, body: impl FnOnce() -> T) -> T {
        cfg_select! {
            feature = "monitor" => super::watching::during(&self, body),
            _ => body(),
        }
    }
}

impl fmt::Debug for Watch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").field("symmetric", &self.symmetric).finish_non_exhaustive()
    }
}
