//! Spawning, joining, parking and sleeping.

pub(crate) use super::scope::Scope;
pub(crate) use crate::engine::panicking;

use super::Condvar;
use super::scope::Deaths;
use crate::base::{Label, Noun, Site, locked};
use crate::engine::sim::{self, Detail};
use crate::engine::{self, Access, Ticket, Wake};
use crate::monitor::fail::{self, Payload};
use crate::monitor::ledger::Grant;
use crate::monitor::thread::{self, Phase, Thread, ThreadRef};
use crate::monitor::wait::{self, Target, Wait};
use crate::monitor::{life, stage, trace};
use std::io;
use std::num::{NonZeroU64, NonZeroUsize};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

/// A longer sleep is cut to this, so that it still has a deadline.
const LONGEST_SLEEP: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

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
        self.grants.extend(condvar.grant(n, 1, site));
    }

    pub fn obligations(&mut self, condvar: &Condvar, n: usize, site: Site) {
        self.grants.extend(condvar.grant(n, -1, site));
    }
}

#[derive(Clone)]
pub(crate) struct Handle(ThreadRef);

impl Handle {
    pub fn id(&self) -> NonZeroU64 {
        NonZeroU64::new(self.0.id).unwrap_or(NonZeroU64::MIN)
    }

    pub fn name(&self) -> Option<&str> {
        self.0.given_name()
    }

    pub fn unpark(&self, site: Site) {
        wait::step_anyway(self.0.token_key(), Access::Write, site);
        thread::known().inspect(|me| trace::act(me, site, |names| format!("unpark {}", names.thread(&self.0))));
        self.0.token.store(true, Ordering::Release);
        self.0.native.get().inspect(|native| native.unpark());
    }
}

pub(crate) fn current() -> Handle {
    Handle(thread::current_or_stand_in())
}

/// No two live threads have the same.
#[inline]
pub(crate) fn current_id() -> NonZeroUsize {
    NonZeroUsize::new(thread::current_id() as usize).unwrap_or(NonZeroUsize::MIN)
}

/// A thread's result. If nobody takes a panic out of it, its scope hears of that.
struct Packet<T> {
    result: Mutex<Option<Result<T, Payload>>>,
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
pub(crate) unsafe fn spawn<T: Send>(
    spec: Spec,
    scope: Option<&Scope>,
    site: Site,
    body: impl FnOnce() -> T + Send,
) -> io::Result<Join<T>> {
    // std's message, which `should_panic` tests match.
    if let Some(name) = spec.name.as_deref().filter(|name| name.contains('\0')) {
        std::ffi::CString::new(name).expect("thread name may not contain interior null bytes");
    }
    let packet = Arc::new(Packet { result: Mutex::new(None), scope: scope.map(|scope| Arc::clone(&scope.deaths)) });
    let child = life::conceive(spec.name, scope.map_or(0, |scope| scope.id), &spec.grants, site);
    let record = child.clone();
    let outbox = Arc::clone(&packet);
    let main = move || life::live(record, site, body, move |result| *locked(&outbox.result) = Some(result));
    // SAFETY: the caller keeps the borrows alive, and `live` catches every panic.
    let spawned = unsafe { engine::spawn(child.given_name(), spec.stack_size, site, main) };
    let native = spawned.inspect_err(|_| life::miscarry(&child, site))?;
    if let Some(native) = &native {
        child.native.get_or_init(|| native.thread().clone());
    }
    scope.inspect(|scope| scope.adopt(child.clone()));
    Ok(Join { thread: Handle(child), packet, native })
}

impl<T> Join<T> {
    pub fn thread(&self) -> &Handle {
        &self.thread
    }

    pub fn join(self, site: Site) -> Result<T, Payload> {
        let me = thread::current();
        let child = &self.thread.0;
        life::join(me, child, Target::Join, true, site);
        if let Some(native) = self.native {
            // Only the C library's own destructors are left to wait for.
            let _ = native.join();
        }
        let result = locked(&self.packet.result).take().expect("a thread that has ended has a result");
        match result.and_then(|value| life::unheard_failure(child).map_or(Ok(value), Err)) {
            // A pool's destructor unwraps its joins, and a second panic would abort the process.
            Err(payload) if fail::is_ours(&*payload) && fail::is_in_aftermath() => unit().ok_or(payload),
            Err(payload) if fail::is_ours(&*payload) => {
                me.inspect(|me| fail::tell_joiner(me));
                Err(payload)
            }
            result => result.inspect_err(|_| stage::note_unheard_panic(-1)),
        }
    }

    pub fn is_finished(&self, site: Site) -> bool {
        sim::current().inspect(|world| world.want_detail(Detail::EXITS));
        wait::step(thread::known(), self.thread.0.key(), Access::Read, site);
        self.thread.0.phase() >= Phase::Returned
    }

    #[cfg(any(unix, windows))]
    pub fn os_handle(&self) -> Option<&JoinHandle<()>> {
        self.native.as_ref()
    }

    #[cfg(any(unix, windows))]
    pub fn into_os_handle(self) -> Option<JoinHandle<()>> {
        self.native
    }
}

/// `()`, if that is what `T` is. `TypeId` cannot tell, since `T` may borrow.
fn unit<T>() -> Option<T> {
    // SAFETY: no other type of size 0 is called `()`, and `()` has no invariant.
    (size_of::<T>() == 0 && std::any::type_name::<T>() == "()").then(|| unsafe { std::mem::transmute_copy(&()) })
}

fn block(thread: Option<&Thread>, wait: &Wait<'_>, ready: &dyn Fn() -> bool) {
    if let (Err(order), Some(thread)) = (wait::block(thread, wait, &Ticket::new(0, None), ready), thread) {
        fail::obey(thread, order);
    }
}

pub(crate) fn park(timeout: Option<Duration>, site: Site) {
    let thread = thread::current();
    let key = thread.map_or(0, Thread::token_key);
    let wait = Wait::new(Target::Park, key, Access::AwaitWrite, Label::new(Noun::Thread, None), site);
    if !engine::wakes_spuriously() {
        block(thread, &wait.until(engine::deadline(timeout)), &|| {
            thread.is_some_and(|thread| thread.token.load(Ordering::Acquire))
        });
    }
    if let Some(thread) = thread {
        thread.token.store(false, Ordering::Relaxed);
        trace::act(thread, site, |_| "return from park".to_owned());
    }
}

pub(crate) fn sleep(span: Duration, site: Site) {
    let thread = thread::current();
    let deadline = engine::deadline(Some(span.min(LONGEST_SLEEP)));
    let wait = Wait::new(
        Target::Sleep,
        thread.map_or(0, Thread::token_key) ^ 2,
        Access::AwaitRead,
        Label::new(Noun::Thread, None),
        site,
    );
    block(thread, &Wait { deadline, ..wait }, &|| false);
    thread.inspect(|thread| trace::act(thread, site, |_| "wake from sleep".to_owned()));
}

pub(crate) fn yield_now(site: Site) {
    let wake = engine::yield_now(site);
    if let Some(thread) = thread::known() {
        if wake == Wake::Interrupted {
            fail::obey(thread, None);
        }
        fail::heed(thread);
    }
}
