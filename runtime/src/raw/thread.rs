//! Spawning, joining, parking and sleeping.

pub(crate) use super::scope::Scope;
use crate::engine::delay::{self, Kind};
pub(crate) use crate::engine::panicking;

use super::condvar::Condvar;
use super::scope::Deaths;
use crate::base::{Label, Noun, Site, locked};
use crate::engine::{self, Access, Detail, Ticket, schedule};
use crate::monitor::{self, Gift, Grant, trace};
use crate::records::{Actor, ActorRef, Payload, Phase, Target, Wait, registry};
use std::io;
use std::num::{NonZeroU64, NonZeroUsize};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

/// A longer sleep is cut to this, so that it still has a deadline.
const LONGEST_SLEEP: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// A larger closure is boxed for its way to the thread.
const LARGEST_UNBOXED: usize = 256;

#[derive(Default)]
pub(crate) struct Spec {
    pub name: Option<String>,
    pub stack_size: Option<usize>,
    grants: Vec<Grant>,
}

impl std::panic::UnwindSafe for Spec {}
impl std::panic::RefUnwindSafe for Spec {}

impl Spec {
    pub fn credits(&mut self, condvar: &Condvar, n: usize, site: Site) {
        self.grants.extend(condvar.grant(Gift::Credits(n), site));
    }

    pub fn serves(&mut self, stream: &Condvar, site: Site) {
        self.grants.extend(stream.grant(Gift::Service, site));
    }

    pub fn obligations(&mut self, condvar: &Condvar, n: usize, site: Site) {
        self.grants.extend(condvar.grant(Gift::Obligations(n), site));
    }
}

#[derive(Clone)]
pub(crate) struct Handle(ActorRef);

impl Handle {
    pub fn id(&self) -> NonZeroU64 {
        NonZeroU64::new(self.0.id).unwrap_or(NonZeroU64::MIN)
    }

    pub fn name(&self) -> Option<&str> {
        self.0.given_name()
    }

    pub fn unpark(&self, site: Site) {
        delay::point(Kind::Notify, self.0.token_key(), site);
        monitor::step_anyway(self.0.token_key(), Access::Write, site);
        if let Some(me) = registry::running() {
            trace::act(me, site, |names| format!("unpark {}", self.0.name_in(names)));
        }
        self.0.life.token.store(true, Ordering::Release);
        if let Some(native) = self.0.life.native.get() {
            native.unpark();
        }
        delay::point(Kind::Notified, self.0.token_key(), site);
    }
}

pub(crate) fn current() -> Handle {
    Handle(monitor::current_or_stand_in())
}

/// No two live threads have the same.
#[inline]
pub(crate) fn current_id() -> NonZeroUsize {
    NonZeroUsize::new(registry::running_id() as usize).unwrap_or(NonZeroUsize::MIN)
}

/// A thread's result. If nobody takes a panic out of it, its scope hears of that.
struct Packet<T> {
    result: Mutex<Option<Result<Box<T>, Payload>>>,
    scope: Option<Arc<Deaths>>,
}

impl<T> Drop for Packet<T> {
    fn drop(&mut self) {
        let result = self.result.get_mut().map_or(None, Option::take);
        if let (Some(Err(payload)), Some(scope)) = (result, &self.scope) {
            scope.add(payload);
        }
    }
}

pub(crate) struct Join<T> {
    thread: Handle,
    packet: Arc<Packet<T>>,
    native: Option<JoinHandle<()>>,
}

/// # Safety
/// Whatever `body` and its result borrow outlives the thread.
#[track_caller]
pub(crate) unsafe fn spawn<T: Send, F: FnOnce() -> T + Send>(
    spec: Spec,
    scope: Option<&Scope>,
    site: Site,
    body: F,
) -> io::Result<Join<T>> {
    // Unoptimised, each frame that a value passes has a copy of it, and a stack that is enough for std must be for us.
    if const { size_of::<F>() > LARGEST_UNBOXED } {
        let body = Box::new(body);
        // SAFETY: passed on to the caller.
        unsafe { start(spec, scope, site, move || Box::new(body())) }
    } else {
        // SAFETY: passed on to the caller.
        unsafe { start(spec, scope, site, move || Box::new(body())) }
    }
}

/// # Safety
/// As for `spawn`.
#[track_caller]
unsafe fn start<T: Send>(
    spec: Spec,
    scope: Option<&Scope>,
    site: Site,
    body: impl FnOnce() -> Box<T> + Send,
) -> io::Result<Join<T>> {
    // std's message, which `should_panic` tests match.
    if let Some(name) = spec.name.as_deref().filter(|name| name.contains('\0')) {
        std::ffi::CString::new(name).expect("thread name may not contain interior null bytes");
    }
    let packet = Arc::new(Packet { result: Mutex::new(None), scope: scope.map(|scope| Arc::clone(&scope.deaths)) });
    let child = monitor::before_spawn(spec.name, scope.map_or(0, |scope| scope.id), &spec.grants, site);
    let record = child.clone();
    let outbox = Arc::clone(&packet);
    let main = move || monitor::run_thread(record, site, body, move |result| *locked(&outbox.result) = Some(result));
    // SAFETY: the caller keeps the borrows alive, and `run_thread` catches every panic.
    let spawned = unsafe { engine::spawn(child.given_name(), spec.stack_size, site, main) };
    if spawned.is_err() {
        monitor::spawn_failed(&child, site);
    }
    let native = spawned?;
    if let Some(native) = &native {
        child.life.native.get_or_init(|| native.thread().clone());
    }
    if let Some(scope) = scope {
        scope.adopt(child.clone());
    }
    Ok(Join { thread: Handle(child), packet, native })
}

impl<T> Join<T> {
    pub fn thread(&self) -> &Handle {
        &self.thread
    }

    pub fn join(self, site: Site) -> Result<T, Payload> {
        let me = monitor::current();
        let child = &self.thread.0;
        monitor::join(me, child, Target::Join, monitor::Rules::Checked, site);
        if let Some(native) = self.native {
            // Only the C library's own destructors are left to wait for.
            let _ = native.join();
        }
        let result = locked(&self.packet.result).take().expect("a thread that has ended has a result");
        if const { size_of::<T>() == 0 } {
            // The monitor can make up a `()`, so it has to see that type.
            monitor::join_result(me, child, result.map(|value| *value))
        } else {
            monitor::join_result(me, child, result).map(|value| *value)
        }
    }

    pub fn is_finished(&self, site: Site) -> bool {
        schedule::want_detail(Detail::EXITS);
        monitor::step(registry::running(), self.thread.0.key(), Access::Read, site);
        self.thread.0.phase() >= Phase::Returned
    }

    #[cfg(any(unix, windows))]
    #[track_caller]
    pub fn os_handle(&self) -> Option<&JoinHandle<()>> {
        if self.native.is_none() {
            monitor::stage::refuse_os_handle(std::panic::Location::caller());
        }
        self.native.as_ref()
    }

    #[cfg(any(unix, windows))]
    #[track_caller]
    pub fn into_os_handle(self) -> Option<JoinHandle<()>> {
        self.os_handle()?;
        self.native
    }
}

fn block(actor: Option<&Actor>, wait: &Wait<'_>, ready: &dyn Fn() -> bool) {
    if let (Err(stop), Some(actor)) = (monitor::block(actor, wait, &Ticket::new(0, None), ready), actor) {
        monitor::run_command(actor, stop);
    }
}

pub(crate) fn park(timeout: Option<Duration>, site: Site) {
    let actor = monitor::current();
    let key = actor.map_or(0, Actor::token_key);
    delay::point(Kind::Wait, key, site);
    let wait = Wait::new(Target::Park, key, Access::AwaitWrite, Label::new(Noun::Thread, None), site);
    if !engine::wakes_spuriously() {
        block(actor, &wait.until(engine::deadline(timeout)), &|| {
            actor.is_some_and(|actor| actor.life.token.load(Ordering::Acquire))
        });
    }
    if let Some(actor) = actor {
        actor.life.token.store(false, Ordering::Relaxed);
        trace::act(actor, site, |_| "return from park".to_owned());
    }
}

pub(crate) fn sleep(span: Duration, site: Site) {
    let actor = monitor::current();
    let deadline = engine::deadline(Some(span.min(LONGEST_SLEEP)));
    let wait = Wait::new(
        Target::Sleep,
        actor.map_or(0, Actor::sleep_key),
        Access::AwaitRead,
        Label::new(Noun::Thread, None),
        site,
    );
    block(actor, &Wait { deadline, ..wait }, &|| false);
    if let Some(actor) = actor {
        trace::act(actor, site, |_| "wake from sleep".to_owned());
    }
}

pub(crate) fn yield_now(site: Site) {
    monitor::yielded(engine::yield_now(site), site);
}
