//! What an object is called, and its level, in two words.

use super::site::Site;
use std::fmt;
use std::panic::Location;
use std::path::Path;

/// The type of an object, for those that have no name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Noun {
    Mutex,
    RwLock,
    Condvar,
    Once,
    OnceLock,
    LazyLock,
    Barrier,
    Channel,
    Atomic,
    Thread,
}

/// A name or the place of making, and a level. It is packed so that `Mutex<()>` fits 48 bytes.
#[derive(Clone, Copy)]
pub(crate) struct Label {
    /// A `&'static str` of `length` bytes if `named`; otherwise a `Site` or null.
    origin: *const u8,
    /// The level plus 1, or 0 without a level.
    pub rank: u32,
    /// Without a name: for a shard of a map its index plus 1, and otherwise 0.
    length: u16,
    named: bool,
    pub noun: Noun,
}

// SAFETY: `origin` only ever points at immutable statics.
unsafe impl Send for Label {}
// SAFETY: as for `Send`.
unsafe impl Sync for Label {}

impl Label {
    #[inline(always)]
    pub const fn new(noun: Noun, made: Option<Site>) -> Label {
        let origin: *const u8 = match made {
            Some(site) => std::ptr::from_ref(site).cast(),
            None => std::ptr::null(),
        };
        Label { origin, rank: 0, length: 0, named: false, noun }
    }

    /// For one of the read-write locks that a map is made of. In a map of very many, some shards share a number.
    #[cfg(obligo_tool)]
    pub fn of_shard(made: Site, index: usize) -> Label {
        Label { length: (index % usize::from(u16::MAX)) as u16 + 1, ..Label::new(Noun::RwLock, Some(made)) }
    }

    /// Which shard of a map it is, if any.
    #[inline(always)]
    pub fn shard(&self) -> Option<usize> {
        if self.named || self.length == 0 { None } else { Some(self.length as usize - 1) }
    }

    pub const fn set_name(&mut self, name: &'static str) {
        assert!(name.len() <= u16::MAX as usize, "obligo: a name has at most 65,535 bytes");
        self.origin = name.as_ptr();
        self.length = name.len() as u16;
        self.named = true;
    }

    pub const fn set_level(&mut self, level: u32) {
        assert!(level < u32::MAX, "obligo: the highest level is u32::MAX - 1");
        self.rank = level + 1;
    }

    /// A copy that is read a word at a time. One wide read of what has just been written in halves stalls the processor
    /// for as long as a whole lock and unlock take.
    #[inline(always)]
    pub fn by_words(&self) -> Label {
        // SAFETY: the pointer comes from a reference.
        Label { origin: unsafe { std::ptr::read_volatile(&raw const self.origin) }, ..*self }
    }

    pub fn level(&self) -> Option<u32> {
        self.rank.checked_sub(1)
    }

    pub fn name(&self) -> Option<&'static str> {
        // SAFETY: `set_name` took the pointer and the length from one `&'static str`.
        self.named
            .then(|| unsafe { str::from_utf8_unchecked(std::slice::from_raw_parts(self.origin, self.length.into())) })
    }

    pub fn made(&self) -> Option<Site> {
        // SAFETY: until it is named, `origin` is null or the `Site` that `new` was given.
        if self.named { None } else { unsafe { self.origin.cast::<Location<'static>>().as_ref() } }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name(), self.made()) {
            (Some(name), _) => f.write_str(name),
            (None, None) => write!(f, "{:?}", self.noun),
            (None, Some(site)) => {
                // A dependency's path is absolute, and too long to serve as a name.
                let path = Path::new(site.file());
                let short = path.file_name().filter(|_| path.is_absolute()).map_or(path, Path::new);
                if self.shard().is_some() {
                    f.write_str("DashMap")?
                } else {
                    write!(f, "{:?}", self.noun)?
                }
                write!(f, "@{}:{}:{}", short.display(), site.line(), site.column())
            }
        }
    }
}

impl fmt::Debug for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
