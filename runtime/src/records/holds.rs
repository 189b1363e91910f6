//! The locks that one actor holds: a stack of slots, each with a lock's id, the flags below, a site and a label.
//!
//! | Who | May |
//! |---|---|
//! | The owner | Push, pop and leave a gap, with plain stores and no lock |
//! | The owner, under the buffer's lock | Move slots, or the whole buffer |
//! | Any thread, under the buffer's lock | Read keys and sites, which are atomic, and void a key |
//! | Any thread, while the owner cannot push | Read labels too, which take two words |
//!
//! So no reader meets a freed buffer or half a label. What it reads of a running owner may be out of date.

use super::object::{ID, PENDING, Tag};
use crate::base::{Label, Noun, Plain, Relax, Site, SysVec, locked, sys_vec, sys_vec_of};
use std::panic::Location;
use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering::Relaxed};

/// How a lock is held or wanted. The low two bits are the mode that it is then held in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Write = 0,
    Read = 1,
    Upgradable = 2,
    /// Runs the initialiser of a `Once`.
    Init = 3,
    /// A read that does not queue behind writers. It is held as `Read`.
    RecursiveRead = 5,
    /// From `Upgradable` to `Write`.
    Upgrade = 4,
}

impl Mode {
    #[inline(always)]
    const fn bits(self) -> u64 {
        self as u64 & MODE
    }

    /// Whether a thread that wants a lock in this mode has to wait for one that holds it as `held`.
    pub fn conflicts_with(self, held: Mode) -> bool {
        match (self, held) {
            (Mode::Upgrade, held) => held == Mode::Read,
            (Mode::Read | Mode::RecursiveRead, Mode::Read | Mode::Upgradable) | (Mode::Upgradable, Mode::Read) => false,
            _ => true,
        }
    }

    pub fn writes(self) -> bool {
        matches!(self, Mode::Write | Mode::Upgrade)
    }

    pub fn queues_behind_writers(self) -> bool {
        matches!(self, Mode::Read | Mode::Upgradable)
    }
}

const MODE: u64 = 0x03;
/// Its release has more to do than pop it.
pub(crate) const SLOW: u64 = 0x04;
/// The allocator or a `tracing` subscriber takes it too, so neither may be called while it is held. Only with `SLOW`.
pub(crate) const INSIDE: u64 = 0x08;
/// It is in the order graph as a lock under which others were taken.
pub(crate) const SOURCE: u64 = 0x10;
/// The dependency that it was taken with, under all the slots below it, may not be in the order graph yet.
pub(crate) const FRESH: u64 = PENDING;
/// A guard believes that it holds the lock, but an unwinding wait could not take it back.
pub(crate) const PHANTOM: u64 = 0x40;
/// The key of the slot under the first, and of one whose lock was released or dropped by another thread.
const VOID: u64 = 0x80;
/// The key of a slot whose lock the owner released while it still held newer ones.
const GONE: u64 = 0;
/// A buffer that has filled up once gets at least this many slots, so that `GONE` ones seldom fill it again.
const ROOMY: usize = 64;

/// A held lock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub id: u64,
    pub mode: Mode,
    pub site: Site,
    pub label: Label,
    pub flags: u64,
}

impl Hold {
    pub fn tag(&self) -> Tag {
        Tag { id: self.id, label: self.label }
    }
}

#[inline(always)]
fn mode_of(key: u64) -> Mode {
    match key & MODE {
        0 => Mode::Write,
        1 => Mode::Read,
        2 => Mode::Upgradable,
        _ => Mode::Init,
    }
}

struct Slot {
    key: AtomicU64,
    site: AtomicPtr<Location<'static>>,
    label: Plain<Label>,
}

const UNKNOWN: Label = Label::new(Noun::Mutex, None);

impl Slot {
    fn void() -> Slot {
        Slot { key: AtomicU64::new(VOID), site: AtomicPtr::new(null_mut()), label: Plain::new(UNKNOWN) }
    }

    fn copy_from(&self, other: &Slot) {
        self.key.store(other.key.load(Relaxed), Relaxed);
        self.site.store(other.site.load(Relaxed), Relaxed);
        self.label.set(other.label.get());
    }

    #[inline]
    fn hold(&self) -> Option<Hold> {
        Some(Hold { label: self.label.get(), ..self.hold_without_label()? })
    }

    #[inline]
    fn hold_without_label(&self) -> Option<Hold> {
        let key = self.key.load(Relaxed);
        let mode = mode_of(key);
        // SAFETY: it is null or a `Site`.
        let site = unsafe { self.site.load(Relaxed).as_ref() }.filter(|_| key & ID != 0)?;
        Some(Hold { id: key & ID, mode, site, label: UNKNOWN, flags: key & !(ID | MODE) })
    }
}

/// A stack in `slots[floor + 1 ..= top]`. A lock that is released out of turn leaves a gap, so that no slot moves.
///
/// `top` comes first, which spares an unoptimised build an addition at each use.
#[repr(C)]
pub(crate) struct Holds {
    top: AtomicPtr<Slot>,
    /// The sum of the weights of the slots: a name for the set, and 0 when it is empty.
    sum: Plain<u64>,
    last: Plain<*mut Slot>,
    floor: Plain<*mut Slot>,
    /// Makes reads weigh differently in each thread, since lock order cares who reads. It is odd.
    pub salt: u64,
    /// How many of the oldest slots the order cache has a chain for. Each of them is a gap or marked `SOURCE`.
    pub linked: Plain<usize>,
    /// What the pointers above point into. Other threads lock it to look, and the owner to move slots.
    buffer: Mutex<SysVec<Slot>>,
}

impl Holds {
    pub fn new(salt: u64) -> Holds {
        let mut slots = sys_vec();
        slots.resize_with(4, Slot::void);
        let floor = slots.as_mut_ptr();
        let last = slots.as_mut_ptr().wrapping_add(3);
        Holds {
            top: AtomicPtr::new(floor),
            sum: Plain::new(0),
            last: Plain::new(last),
            floor: Plain::new(floor),
            salt,
            linked: Plain::new(0),
            buffer: Mutex::new(slots),
        }
    }

    #[inline(always)]
    pub fn sum(&self) -> u64 {
        self.sum.get()
    }

    /// `lock` is an id with its `FRESH` flag, which counts here so that the fast paths need not mask it.
    #[inline(always)]
    fn weight(&self, lock: u64, mode: u64) -> u64 {
        match mode {
            0 => lock,
            1 => (lock | mode).wrapping_mul(self.salt),
            _ => lock.rotate_left(8 * mode as u32 + 1) ^ self.salt,
        }
    }

    #[inline]
    fn weight_of(&self, key: u64) -> u64 {
        self.weight(key & (ID | FRESH), key & MODE)
    }

    /// Always true while nothing is held.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.top.get() != self.last.get()
    }

    /// `lock` is an id, and may be `FRESH`.
    ///
    /// # Safety
    /// There is room.
    #[inline(always)]
    pub unsafe fn push_unchecked(&self, lock: u64, mode: Mode, flags: u64, site: Site, label: &Label) {
        // SAFETY: with room, the slot above the top is in the buffer.
        let top = unsafe { self.top.get().add(1) };
        // SAFETY: likewise.
        let slot = unsafe { &*top };
        slot.label.set(*label);
        slot.key.set(lock | flags | (mode as u64 & MODE));
        slot.site.set(site as *const Location<'static> as *mut Location<'static>);
        self.top.set(top);
        self.sum.set(self.sum.get().wrapping_add(self.weight(lock, mode as u64 & MODE)));
    }

    #[inline]
    pub fn make_room(&self) {
        if !self.has_room() {
            self.rebuild();
        }
    }

    #[inline]
    pub fn push(&self, lock: u64, mode: Mode, flags: u64, site: Site, label: &Label) {
        self.make_room();
        // SAFETY: the room has just been made.
        unsafe { self.push_unchecked(lock, mode, flags, site, label) }
    }

    /// Pops the top slot if it was pushed with just these arguments, and has not been flagged since.
    #[inline(always)]
    pub fn pop_if(&self, lock: u64, mode: Mode, flags: u64) -> bool {
        let top = self.top.get();
        let mode = mode.bits();
        // SAFETY: the top is in the buffer. If its key matches, it is not the floor, so the slot below is in it too.
        unsafe {
            if (*top).key.get() != lock | flags | mode {
                return false;
            }
            self.top.set(top.sub(1));
        }
        self.sum.set(self.sum.get().wrapping_sub(self.weight(lock, mode)));
        true
    }

    /// The label in the top slot, which means nothing unless a lock is held. For the owner.
    #[cfg(obligo_tool)]
    #[inline(always)]
    pub fn top_label(&self) -> Label {
        // SAFETY: the top is in the buffer.
        unsafe { (*self.top.get()).label.get() }
    }

    /// Like [`pop_if`](Self::pop_if) without flags, for a hold a little below the top. It refuses if that would lose
    /// what a `FRESH` hold was taken under; `carrier` is the lock for which that is kept elsewhere.
    #[inline(always)]
    pub fn remove_near_top(&self, lock: u64, mode: Mode, carrier: u64) -> bool {
        let mode = mode.bits();
        let floor = self.floor.get();
        let mut slot = self.top.get();
        let mut newer = 0;
        while slot != floor && newer < 4 {
            // SAFETY: the slots from the floor to the top are in the buffer.
            let key = unsafe { &(*slot).key };
            let found = key.get();
            // SAFETY: likewise, and this one is above the floor.
            slot = unsafe { slot.sub(1) };
            if found == lock | mode {
                if newer == 0 {
                    self.top.set(slot)
                } else {
                    key.set(GONE)
                }
                self.sum.set(self.sum.get().wrapping_sub(self.weight(lock, mode)));
                return true;
            }
            if found & SOURCE != 0 || (found & FRESH != 0 && found & ID != carrier) {
                return false;
            }
            newer += (found != GONE) as u8;
        }
        false
    }

    /// Where the lock in the top slot was taken. It means nothing unless that slot has a lock.
    #[inline(always)]
    pub fn top_site(&self) -> *const Location<'static> {
        // SAFETY: the top is in the buffer.
        unsafe { (*self.top.get()).site.get() }
    }

    /// The newest hold, with its position.
    #[inline]
    pub fn newest(&self) -> Option<(usize, Hold)> {
        (0..self.depth()).rev().find_map(|position| Some((position, self.get(position)?)))
    }

    /// The hold, if the stack has just one slot.
    #[inline]
    pub fn only(&self) -> Option<Hold> {
        if self.depth() == 1 { self.get(0) } else { None }
    }

    /// Newest first.
    #[inline]
    pub fn ids_and_modes(&self) -> impl Iterator<Item = (u64, Mode)> {
        let keys = self.stack().iter().rev().map(|slot| slot.key.get());
        keys.filter(|key| key & ID != 0).map(|key| (key & ID, mode_of(key)))
    }

    /// The lock that was taken last, if no other thread can hold it too.
    #[inline]
    pub fn newest_exclusive(&self) -> Option<u64> {
        let key = self.stack().iter().map(|slot| slot.key.get()).rfind(|&key| key != GONE)?;
        (key & (MODE | PHANTOM | VOID) == Mode::Write.bits()).then_some(key & ID)
    }

    /// For the owner, or under the buffer's lock. It must not be kept across a push.
    #[inline]
    fn stack(&self) -> &[Slot] {
        let floor = self.floor.get();
        // SAFETY: the floor and the top are in the buffer, in that order, and it is moved only under its lock.
        unsafe { std::slice::from_raw_parts(floor.add(1), self.top.load(Relaxed).offset_from_unsigned(floor)) }
    }

    /// The locks whose holds are `FRESH`, and newer than the newest of this lock.
    #[inline]
    pub fn fresh_above(&self, id: u64) -> impl Iterator<Item = u64> {
        let keys = self.stack().iter().rev().map(|slot| slot.key.get());
        let above = keys.take_while(move |key| key & ID != id && key & SOURCE == 0);
        above.filter(|key| key & FRESH != 0).map(|key| key & ID)
    }

    /// Takes a lock off the stack.
    pub fn remove(&self, id: u64, mode: Mode, label: &Label) -> Option<Hold> {
        let stack = self.stack();
        let is_it = |index: &usize| {
            let slot = &stack[*index];
            slot.key.load(Relaxed) & (ID | MODE) == id | mode.bits() && slot.label.get().shard() == label.shard()
        };
        // From both ends, since many locks are mostly released newest first or oldest first.
        let index = (0..stack.len().div_ceil(2)).find_map(|n| [stack.len() - 1 - n, n].into_iter().find(is_it))?;
        let hold = stack[index].hold()?;
        stack[index].key.set(GONE);
        self.sum.set(self.sum.get().wrapping_sub(self.weight_of(hold.id | hold.flags | mode.bits())));
        self.linked.set(self.linked.get().min(index));
        self.trim();
        Some(hold)
    }

    /// Takes the gaps off the top of the stack and, if it is long, off its bottom.
    fn trim(&self) {
        let stack = self.stack();
        let is_gap = |slot: &&Slot| slot.key.get() == GONE;
        let above = stack.iter().rev().take_while(is_gap).count();
        self.top.set(self.top.get().wrapping_sub(above));
        self.linked.set(self.linked.get().min(stack.len() - above));
        if stack.len() - above > ROOMY && is_gap(&&stack[0]) {
            let _moving = locked(&self.buffer);
            let gaps = stack.iter().take_while(is_gap).count();
            stack[gaps - 1].key.set(VOID);
            self.floor.set(self.floor.get().wrapping_add(gaps));
            self.linked.set(0);
        }
    }

    /// Moves the live slots down to the start of a buffer with room to spare.
    #[cold]
    pub fn rebuild(&self) {
        let slots = &mut *locked(&self.buffer);
        let length = self.depth();
        let first = (self.floor.get().addr() - slots.as_ptr().addr()) / size_of::<Slot>() + 1;
        let mut count = 0;
        let mut sum: u64 = 0;
        for slot in &slots[first..first + length] {
            let key = slot.key.get();
            if key & ID != 0 {
                count += 1;
                sum = sum.wrapping_add(self.weight_of(key));
                slots[count].copy_from(slot);
            }
        }
        if slots.len() < ROOMY.max(2 * count) {
            slots.resize_with(ROOMY.max(2 * count), Slot::void);
        }
        let floor = slots.as_mut_ptr();
        self.floor.set(floor);
        self.top.set(floor.wrapping_add(count));
        self.last.set(floor.wrapping_add(slots.len() - 1));
        self.sum.set(sum);
        self.linked.set(0);
    }

    /// The number of slots, gaps included.
    #[inline]
    pub fn depth(&self) -> usize {
        self.stack().len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<Hold> {
        self.stack().get(index)?.hold().filter(|hold| hold.flags & PHANTOM == 0)
    }

    /// For the owner: the holds, oldest first.
    #[inline]
    pub fn all(&self) -> impl DoubleEndedIterator<Item = Hold> {
        (0..self.depth()).filter_map(|index| self.get(index))
    }

    /// The newest hold that `test` accepts.
    #[inline]
    pub fn find(&self, test: impl Fn(&Hold) -> bool) -> Option<Hold> {
        self.all().rfind(test)
    }

    /// The newest hold of the lock `id` that taking it in `mode` would have to wait for.
    #[inline]
    pub fn in_way_of(&self, id: u64, mode: Mode) -> Option<Hold> {
        self.find(|hold| hold.id == id && mode.conflicts_with(hold.mode))
    }

    /// Where the newest hold of a lock was taken.
    #[inline]
    pub fn site_of(&self, id: u64) -> Option<Site> {
        let slot = self.stack().iter().rfind(|slot| slot.key.get() & (ID | PHANTOM) == id)?;
        slot.hold_without_label().map(|hold| hold.site)
    }

    /// The hold has been entered in the order graph, with the dependency that it was taken with.
    pub fn mark_source(&self, index: usize) {
        let mark = |key: u64| key & !FRESH | SOURCE;
        let change = |key: u64| (key & ID != 0 && key & SOURCE == 0).then_some(mark(key));
        if let Ok(key) = self.stack()[index].key.fetch_update(Relaxed, Relaxed, change) {
            self.sum.set(self.sum.get().wrapping_sub(self.weight_of(key)).wrapping_add(self.weight_of(mark(key))));
        }
    }

    /// From any thread: what is held, oldest first, without labels.
    pub fn copy(&self) -> SysVec<Hold> {
        self.copy_by(Slot::hold_without_label)
    }

    /// # Safety
    /// The owner is the caller, or cannot push during the call.
    pub unsafe fn copy_with_labels(&self) -> SysVec<Hold> {
        self.copy_by(Slot::hold)
    }

    fn copy_by(&self, read: fn(&Slot) -> Option<Hold>) -> SysVec<Hold> {
        let _still = locked(&self.buffer);
        sys_vec_of(self.stack().iter().filter_map(read).filter(|hold| hold.flags & PHANTOM == 0))
    }

    /// From any thread: forgets one hold of a lock whose guard was leaked. Returns whether there was one.
    pub fn void(&self, id: u64) -> bool {
        let _still = locked(&self.buffer);
        let erase = |key: u64| (key & ID == id).then_some(VOID);
        self.stack().iter().any(|slot| slot.key.fetch_update(Relaxed, Relaxed, erase).is_ok())
    }
}
