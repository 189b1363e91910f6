//! Runs the user's gauges and invariants on the value of a mutex that is held.

use super::enforce;
use crate::base::Site;
use crate::checks::{Finding, Misuse};
use crate::discipline::Reading;
use crate::engine::context::internally;
use crate::records::{Actor, Payload, Tag};
use crate::report::Report;
use crate::verdict::{panic_hook, unwind};
use crate::{diagnose, engine};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The user's function of a mutex's value, with the value's type erased.
pub(crate) struct Probe<R> {
    function: Box<dyn Any + Send>,
    call: unsafe fn(&dyn Any, *const ()) -> R,
}

impl<R> Probe<R> {
    pub fn new<T, F: Fn(&T) -> R + Send + 'static>(function: F) -> Probe<R> {
        unsafe fn call<T, R, F: Fn(&T) -> R + 'static>(function: &dyn Any, data: *const ()) -> R {
            // SAFETY: `function` is the `F` that was boxed with this pointer, and the caller vouches for `data`.
            unsafe { (*std::ptr::from_ref(function).cast::<F>())(&*data.cast::<T>()) }
        }
        Probe { function: Box::new(function), call: call::<T, R, F> }
    }

    #[inline]
    pub(super) fn run(
        &self,
        actor: &Actor,
        locked: Locked,
        what: &'static str,
        given_at: Site,
    ) -> Result<R, DeferredFailure> {
        panic_hook::install();
        let outer = actor.ledger.probing.replace(locked.mutex.id);
        // SAFETY: `Locked::new` was promised a value of the probe's type that nobody writes now.
        let outcome = catch_unwind(AssertUnwindSafe(|| unsafe { (self.call)(&*self.function, locked.data) }));
        actor.ledger.probing.set(outer);
        outcome.map_err(|payload| {
            if unwind::is_ours(&*payload) {
                return DeferredFailure::Unwinding(payload);
            }
            let panic = panic_hook::panic_of(actor, &*payload);
            DeferredFailure::rule(
                actor,
                Misuse::ProbePanicked { what, mutex: locked.mutex, given_at, panic }.at(locked.site),
            )
        })
    }
}

/// What `track` or `track_until` was given.
pub(crate) struct GaugeProbe {
    pub(super) probe: Probe<Reading>,
    pub(super) is_stream: bool,
}

impl GaugeProbe {
    pub fn plain<T>(gauge: impl Fn(&T) -> i64 + Send + 'static) -> GaugeProbe {
        GaugeProbe { probe: Probe::new(move |value: &T| Reading::of_gauge(gauge(value))), is_stream: false }
    }

    pub fn stream<T>(
        gauge: impl Fn(&T) -> i64 + Send + 'static,
        closed: impl Fn(&T) -> bool + Send + 'static,
    ) -> GaugeProbe {
        let read = move |value: &T| Reading { value: closed(value).into(), items: gauge(value) };
        GaugeProbe { probe: Probe::new(read), is_stream: true }
    }
}

/// A mutex that the thread holds, and the place where it took it or waits with it.
#[derive(Clone, Copy)]
pub(crate) struct Locked {
    pub(super) mutex: Tag,
    data: *const (),
    pub(super) site: Site,
}

impl Locked {
    /// # Safety
    /// `data` is the mutex's value, which its probes take, and nothing writes to it while this is in use.
    pub unsafe fn new(mutex: Tag, data: *const (), site: Site) -> Locked {
        Locked { mutex, data, site }
    }
}

/// What went wrong under the lock. It is raised once the lock has been released.
pub(crate) enum DeferredFailure {
    Rule(Report, Site),
    Unwinding(Payload),
}

impl DeferredFailure {
    #[cold]
    pub(super) fn rule(actor: &Actor, finding: Finding) -> DeferredFailure {
        DeferredFailure::Rule(internally(|| diagnose::finding(actor, &finding)), finding.site)
    }

    #[cold]
    pub fn raise(self, actor: &Actor) {
        match self {
            DeferredFailure::Rule(report, site) => enforce::broken_rule_with(actor, site, &|| report.clone()),
            DeferredFailure::Unwinding(payload) if !engine::panicking() => resume_unwind(payload),
            DeferredFailure::Unwinding(_) => {}
        }
    }
}
