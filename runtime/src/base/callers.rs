//! Sites that also know the calls which led to them.
//!
//! Such a site is a copy of a `Location` that lives in a static table, beside a list of code addresses. To the rest of
//! the runtime it is a [`Site`] like any other, so no record has to make room for a stack.
//!
//! An entry's key goes from `FREE` to `FILLING` to a hash of its contents, and then never changes. Only the thread that
//! made it `FILLING` writes to the entry, and others read it only after they have seen the hash.

use super::{Site, sys_vec};
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};

/// Only `cargo obligo` builds with the frame pointers that the addresses come from.
const INDEX_BITS: u32 = if cfg!(obligo_tool) { 17 } else { 1 };
/// How many entries a key may try. If all are taken, its site goes without callers.
const MOST_PROBES: usize = 16;

const FREE: u64 = 0;
const FILLING: u64 = 2;

#[repr(C)]
struct Entry {
    /// First, so that a pointer to it is a pointer to the entry.
    location: UnsafeCell<MaybeUninit<Location<'static>>>,
    key: AtomicU64,
    addresses: UnsafeCell<MaybeUninit<&'static [usize]>>,
}

// SAFETY: see the module's comment.
unsafe impl Sync for Entry {}

/// All zero at first, so only the pages in use take memory.
static TABLE: [Entry; 1 << INDEX_BITS] = [const { Entry::free() }; 1 << INDEX_BITS];

impl Entry {
    const fn free() -> Entry {
        Entry {
            location: UnsafeCell::new(MaybeUninit::zeroed()),
            key: AtomicU64::new(FREE),
            addresses: UnsafeCell::new(MaybeUninit::zeroed()),
        }
    }

    #[inline(always)]
    fn site_if_keyed(&'static self, key: u64) -> Option<Site> {
        if self.key.load(Ordering::Acquire) != key {
            return None;
        }
        // SAFETY: an entry with a hash for its key is filled, and is never written again.
        Some(unsafe { (*self.location.get()).assume_init_ref() })
    }

    fn fill_if_free(&self, key: u64, site: Site, addresses: &[usize]) {
        if self.key.compare_exchange(FREE, FILLING, Ordering::Acquire, Ordering::Relaxed).is_err() {
            return;
        }
        let mut copy = sys_vec();
        copy.extend_from_slice(addresses);
        // SAFETY: this thread made the key `FILLING`.
        unsafe {
            (*self.location.get()).write(*site);
            (*self.addresses.get()).write(copy.leak());
        }
        self.key.store(key, Ordering::Release);
    }
}

/// `site`, with the addresses of the calls that led to it, innermost first. It never uses the global allocator.
#[inline(always)]
pub(crate) fn attach(site: Site, addresses: &[usize]) -> Site {
    let key = key_of(site, addresses);
    TABLE[first_index(key)].site_if_keyed(key).unwrap_or_else(|| find_or_add(key, site, addresses))
}

/// The same for a few addresses, which can stay in registers: only a copy of them is ever lent out.
#[inline(always)]
pub(crate) fn attach_few<const COUNT: usize>(site: Site, addresses: [usize; COUNT]) -> Site {
    let key = key_of(site, &addresses);
    match TABLE[first_index(key)].site_if_keyed(key) {
        Some(known) => known,
        None => find_or_add(key, site, &{ addresses }),
    }
}

#[inline(always)]
fn key_of(site: Site, addresses: &[usize]) -> u64 {
    // No multiplication waits for another, so they run side by side.
    let spread = |address: usize| (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mut hash = spread(std::ptr::from_ref(site).addr());
    for &address in addresses {
        hash = hash.rotate_left(23).wrapping_add(spread(address));
    }
    // An odd key is neither `FREE` nor `FILLING`.
    hash | 1
}

#[inline(always)]
fn first_index(key: u64) -> usize {
    (key >> (u64::BITS - INDEX_BITS)) as usize
}

#[cold]
#[inline(never)]
fn find_or_add(key: u64, site: Site, addresses: &[usize]) -> Site {
    let index = first_index(key);
    for probe in index..index + MOST_PROBES {
        let entry = &TABLE[probe % TABLE.len()];
        if entry.key.load(Ordering::Relaxed) == FREE {
            entry.fill_if_free(key, site, addresses);
        }
        if let Some(known) = entry.site_if_keyed(key) {
            return known;
        }
    }
    site
}

/// The addresses that were attached to `site`, if any.
pub(crate) fn of(site: &Location<'_>) -> &'static [usize] {
    let offset = std::ptr::from_ref(site).addr().wrapping_sub(TABLE.as_ptr().addr());
    match TABLE.get(offset / size_of::<Entry>()) {
        // SAFETY: only a filled entry gives out its location.
        Some(entry) => unsafe { (*entry.addresses.get()).assume_init() },
        None => &[],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_site_keeps_its_place_and_gains_callers_until_the_table_is_full() {
        let plain = Location::caller();
        let traced = attach(plain, &[10, 20]);
        assert_eq!(traced, plain);
        assert_eq!(of(traced), [10, 20]);
        assert_eq!(of(plain), [0; 0]);
        assert!(std::ptr::eq(attach(plain, &[10, 20]), traced));

        let others: Vec<Site> = (0..=TABLE.len()).map(|address| attach(plain, &[address])).collect();
        assert!(others.iter().enumerate().all(|(address, site)| of(site) == [address] || std::ptr::eq(*site, plain)));
        assert!(others.iter().any(|site| of(site).is_empty()));
    }
}
