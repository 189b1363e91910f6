//! What a recorded stack says: where the user's code is, and which call of which library it is in.

use crate::records::tasks::Stack;
use crate::report::Place;
use crate::report::calls::{Author, Call, Resolver};
use std::collections::HashMap;
use std::rc::Rc;

/// The kind of future that an await ends in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Leaf {
    /// The task has stepped aside, and is ready again.
    Yield,
    /// An executor inside the task, such as a `LocalSet`, which waits for its own tasks.
    Executor,
    Timer,
    Io,
    Lock,
    Oneshot,
    Channel,
    Notification,
    Barrier,
    Other,
}

/// Parts of the paths of libraries' files. The outermost call that has one decides.
const LEAVES: [(&str, Leaf); 26] = [
    ("/src/task/yield_now.rs", Leaf::Yield),
    ("/src/time/sleep.rs", Leaf::Timer),
    ("/src/time/interval.rs", Leaf::Timer),
    ("/src/net/", Leaf::Io),
    ("/src/process/", Leaf::Io),
    ("/src/runtime/io/", Leaf::Io),
    ("/src/io/util/mem.rs", Leaf::Io),
    ("/src/reactor.rs", Leaf::Io),
    ("/src/sync/mutex.rs", Leaf::Lock),
    ("/src/sync/rwlock.rs", Leaf::Lock),
    ("/src/sync/semaphore.rs", Leaf::Lock),
    ("/src/lock/mutex.rs", Leaf::Lock),
    ("/src/mutex.rs", Leaf::Lock),
    ("/src/rwlock", Leaf::Lock),
    ("/src/semaphore.rs", Leaf::Lock),
    ("/oneshot.rs", Leaf::Oneshot),
    ("/mpsc/", Leaf::Channel),
    ("/src/sync/broadcast.rs", Leaf::Channel),
    ("/src/sync/watch.rs", Leaf::Channel),
    ("/async-channel-", Leaf::Channel),
    ("/flume-", Leaf::Channel),
    ("/src/sync/notify.rs", Leaf::Notification),
    ("/barrier.rs", Leaf::Barrier),
    ("/src/runtime/task/join.rs", Leaf::Other),
    ("/src/task/join_set.rs", Leaf::Other),
    ("/async-task-", Leaf::Other),
];

/// Executors that run inside a task.
const EXECUTORS: [&str; 2] = ["/src/task/local.rs", "/async-executor-"];

/// Futures that only poll one other future, whenever they are polled themselves.
const CARRIERS: [&str; 7] = [
    "/src/util/trace.rs",
    "/src/runtime/task/",
    "/src/loom/",
    "/src/task/local.rs",
    "/src/task/task_local.rs",
    "/tracing-",
    "/async-executor-",
];

/// Futures that poll others, and so say nothing of what is awaited.
const COMBINATORS: [&str; 10] = [
    "/src/io/async_",
    "/src/macros/",
    "/src/time/timeout.rs",
    "/src/future/",
    "/src/future.rs",
    "/src/io/util/",
    "/src/io.rs",
    "/src/stream/",
    "/futures-core-",
    "/event-listener-strategy-",
];

/// smol's locks are polled through types that its users never see.
const PUBLIC_NAMES: [(&str, &str); 3] =
    [("/src/mutex.rs", "Mutex::lock"), ("/src/rwlock", "RwLock"), ("/src/semaphore.rs", "Semaphore::acquire")];

#[derive(Debug)]
pub(crate) struct Trail {
    /// The user's own places, innermost first, one to a line.
    pub places: Vec<Place>,
    /// What the innermost of them called, in the library's words.
    pub call: Option<String>,
    pub leaf: Leaf,
    /// Innermost first.
    calls: Vec<Call>,
}

impl Trail {
    /// Whether it ends in a library that tells us of each of its waits, so that no news means that the wait is over.
    pub fn always_reports(&self) -> bool {
        self.calls.first().is_some_and(|call| call.place.file.contains("/tokio-"))
    }

    /// The outermost place in a library, for a trail that has none of the user's.
    pub fn library_place(&self) -> Option<&Place> {
        self.calls.iter().rev().map(|call| &call.place).find(|place| !is_in(place, &CARRIERS))
    }
}

/// Resolves each distinct stack once.
pub(crate) struct Trails<'a, 'b> {
    pub resolver: &'a mut Resolver<'b>,
    known: HashMap<Stack, Rc<Trail>>,
}

fn is_in(place: &Place, files: &[&str]) -> bool {
    files.iter().any(|part| place.file.contains(part))
}

impl<'a, 'b> Trails<'a, 'b> {
    pub fn new(resolver: &'a mut Resolver<'b>) -> Trails<'a, 'b> {
        Trails { resolver, known: HashMap::new() }
    }

    pub fn of(&mut self, stack: &Stack) -> Rc<Trail> {
        if let Some(trail) = self.known.get(stack) {
            return Rc::clone(trail);
        }
        let calls = self.resolver.calls(stack.addresses());
        let own = calls.iter().filter(|call| call.author == Author::User);
        let mut places: Vec<Place> = own.map(|call| call.place.clone()).collect();
        if let Some(harness) = places.iter().position(|place| self.resolver.is_generated(place)) {
            places.truncate(harness);
        }
        places.dedup_by(|outer, inner| outer.file == inner.file && outer.line == inner.line);
        let library = calls.iter().take_while(|call| call.author == Author::Dependency);
        let mut inwards: Vec<&Place> = library.map(|call| &call.place).collect();
        inwards.reverse();
        let trail = Rc::new(Trail { places, call: self.call_name(&inwards), leaf: leaf(&inwards), calls });
        self.known.insert(stack.clone(), Rc::clone(&trail));
        trail
    }

    fn call_name(&mut self, inwards: &[&Place]) -> Option<String> {
        let says_something = |place: &&&Place| !is_in(place, &COMBINATORS) && !is_in(place, &CARRIERS);
        let is_plumbing = |place: &&&Place| place.file.ends_with("atomic_waker.rs");
        let place = inwards.iter().find(says_something).filter(|place| !is_plumbing(place)).or(inwards.first())?;
        match PUBLIC_NAMES.iter().find(|(file, _)| place.file.contains("/async-lock-") && place.file.contains(file)) {
            Some((_, name)) => Some((*name).to_owned()),
            None => self.resolver.qualified_function(place).map(without_inner),
        }
    }

    /// Whether a task that reached `earlier` and then `later` in one poll has left `earlier` behind.
    ///
    /// The branches of a `join!` or a `select!` part inside a `poll` function. If the two part in the body of an async
    /// function instead, that has moved on.
    pub fn has_moved_on(&mut self, earlier: &Trail, later: &Trail) -> bool {
        let mut pairs = earlier.calls.iter().rev().zip(later.calls.iter().rev());
        let Some((before, after)) = pairs.find(|(before, after)| before != after) else { return false };
        let resolver = &mut self.resolver;
        let is_await = resolver.is_await(&before.place) || resolver.is_await(&after.place);
        let is_users = before.author == Author::User;
        is_await || (is_users && resolver.is_macro(&before.place) && resolver.is_macro(&after.place))
    }

    /// Whether the stack is a plain chain of `.await`s from its task down to a lock. Then nothing else in that task
    /// runs beside the wait, and no timeout can end it.
    pub fn is_straight(&mut self, stack: &Stack) -> bool {
        let trail = self.of(stack);
        let is_in_lock = |call: &&Call| {
            call.author == Author::Dependency
                && (call.place.file.contains("/src/sync/") || is_in(&call.place, &CARRIERS))
        };
        let mut outer = trail.calls.iter().skip_while(is_in_lock);
        let is_plain = |call: &Call| is_in(&call.place, &CARRIERS) || self.resolver.is_await(&call.place);
        stack.is_whole() && !trail.places.is_empty() && outer.all(is_plain)
    }
}

/// smol's future `Send` does its work in `SendInner::poll_with_strategy`, and so do its siblings.
fn without_inner(function: String) -> String {
    function.replace("Inner::poll_with_strategy", "")
}

fn leaf(inwards: &[&Place]) -> Leaf {
    if inwards.iter().any(|place| place.file.ends_with("/src/runtime/scheduler/defer.rs")) {
        return Leaf::Yield;
    }
    let known = |place: &&Place| LEAVES.iter().find(|(part, _)| place.file.contains(part));
    if let Some((_, leaf)) = inwards.iter().find_map(known) {
        return *leaf;
    }
    let innermost = inwards.iter().rfind(|place| !is_in(place, &["atomic_waker.rs", "/src/loom/"]));
    if innermost.is_some_and(|place| is_in(place, &EXECUTORS)) { Leaf::Executor } else { Leaf::Other }
}
