//! What all actors share of one tracked condvar.

use super::failure::Failure;
use super::object::{Tag, line_key};
use super::stream::Stream;
use crate::base::{Apart, Site, locked};
use crate::discipline::Gauge;
use crate::engine::Line;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

/// How many spawns with credits are remembered for reports.
const MOST_GRANTS: usize = 4;

pub(crate) struct Account {
    pub condvar: Tag,
    pub mutex: Tag,
    pub tracked_at: Site,
    /// The schedule that tracked it, or 0. A static is tracked anew in each.
    pub schedule: u64,
    gauge: Apart<Mutex<Gauge>>,
    pub grants: Mutex<Grants>,
    stream: Option<Box<Apart<Mutex<Stream>>>>,
    /// The id of the first stream that was given a debt for it, and where.
    pub first_carried: OnceLock<(u64, Site)>,
    is_gone: AtomicBool,
    /// An actor that owed has panicked, so a wait would be for nothing: by any actor, or by those of one scope.
    broken: Mutex<Option<(Arc<Failure>, Option<u64>)>>,
}

/// Where credits went at spawns.
#[derive(Clone, Default)]
pub(crate) struct Grants {
    pub first: Vec<(String, i64, Site)>,
    pub total: i64,
}

impl Grants {
    pub fn add(&mut self, to: impl ToString, amount: i64, site: Site) {
        self.total = self.total.saturating_add(amount);
        if self.first.len() < MOST_GRANTS {
            self.first.push((to.to_string(), amount, site));
        }
    }
}

impl Account {
    pub fn new(condvar: Tag, mutex: Tag, tracked_at: Site, schedule: u64) -> Account {
        Account {
            condvar,
            mutex,
            tracked_at,
            schedule,
            gauge: Apart(Mutex::default()),
            grants: Mutex::default(),
            stream: None,
            first_carried: OnceLock::new(),
            is_gone: AtomicBool::new(false),
            broken: Mutex::new(None),
        }
    }

    pub fn into_stream(self) -> Account {
        Account { stream: Some(Box::new(Apart(Mutex::default()))), ..self }
    }

    #[inline]
    pub fn is_stream(&self) -> bool {
        self.stream.is_some()
    }

    #[inline]
    pub fn stream(&self) -> Option<MutexGuard<'_, Stream>> {
        Some(locked(&self.stream.as_ref()?.0))
    }

    /// Where the stream with this id was given a debt for it.
    pub fn carried_by(&self, stream: u64) -> Option<Site> {
        self.first_carried.get().filter(|(id, _)| *id == stream).map(|(_, site)| *site)
    }

    /// Notifications are made under this lock, so its holder sees the sleepers and the wake-ups at one moment.
    #[inline]
    pub fn gauge(&self) -> MutexGuard<'_, Gauge> {
        locked(&self.gauge.0)
    }

    pub fn sleepers(&self) -> usize {
        Line::of(line_key(self.condvar.id)).len()
    }

    /// The condvar is gone, and each actor drops its balance when it next looks.
    pub fn set_gone(&self) {
        self.is_gone.store(true, Ordering::Release);
    }

    #[inline]
    pub fn is_gone(&self) -> bool {
        self.is_gone.load(Ordering::Acquire)
    }

    /// The failure that a wait by an actor of this scope ends in.
    pub fn broken_for(&self, scope: u64) -> Option<Arc<Failure>> {
        let (failure, only) = locked(&self.broken).clone()?;
        only.is_none_or(|only| only == scope).then_some(failure)
    }

    pub fn set_broken(&self, failure: &Arc<Failure>, scope: Option<u64>) {
        let _earlier = locked(&self.broken).replace((Arc::clone(failure), scope));
    }

    pub fn mend(&self) {
        // Dropped after the lock: freeing a report calls the global allocator.
        let _failure = locked(&self.broken).take();
    }
}
