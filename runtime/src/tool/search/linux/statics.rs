//! Tells whether a schedule has changed any static or thread-local, by comparing their memory with a copy.
//!
//! A fork costs as much as a hundred short schedules, so a child goes on for as long as nothing has changed. obligo's
//! own counters change in every schedule. They are found by rehearsing, and left out.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

const REHEARSALS: usize = 4;
/// With more memory than this, comparing costs more than forking.
const MOST_BYTES: usize = 4 << 20;
/// Their statics are the allocator's and the unwinder's, which no test can tell from fresh ones.
const SYSTEM_LIBRARIES: [&str; 6] = ["/libc.", "/ld-", "/libgcc_s.", "/libpthread.", "/libdl.", "/libm."];

pub(super) struct Statics {
    /// `None` if there are too many.
    regions: Option<Vec<Region>>,
}

struct Region {
    start: *const u8,
    copy: Vec<u8>,
}

impl Region {
    fn new(addresses: Range<usize>) -> Region {
        let mut region =
            Region { start: std::ptr::with_exposed_provenance(addresses.start), copy: vec![0; addresses.len()] };
        region.remember();
        region
    }

    fn remember(&mut self) {
        // SAFETY: the memory stays mapped, and the other threads of the process only wait.
        unsafe { libc::memcpy(self.copy.as_mut_ptr().cast(), self.start.cast(), self.copy.len()) };
    }

    fn is_untouched(&self) -> bool {
        // SAFETY: as in `remember`.
        unsafe { libc::memcmp(self.copy.as_ptr().cast(), self.start.cast(), self.copy.len()) == 0 }
    }

    /// Adds the stretches that are as they were to `kept`.
    fn split_at_changes(self, kept: &mut Vec<Region>) {
        let start = self.start.addr();
        let mut pending = Vec::new();
        pending.push(0..self.copy.len());
        let mut stretches: Vec<Range<usize>> = Vec::new();
        let now = Region::new(start..start + self.copy.len());
        while let Some(part) = pending.pop() {
            if now.copy[part.clone()] == self.copy[part.clone()] {
                match stretches.last_mut() {
                    Some(last) if last.end == part.start => last.end = part.end,
                    _ => stretches.push(part),
                }
            } else if part.len() > 1 {
                let middle = part.start.midpoint(part.end);
                pending.extend([middle..part.end, part.start..middle]);
            }
        }
        kept.extend(stretches.into_iter().map(|part| Region::new(start + part.start..start + part.end)));
    }
}

impl Statics {
    /// It covers the thread-locals of the calling thread.
    pub fn calibrate(rehearse: &mut dyn FnMut()) -> Statics {
        rehearse();
        let writable = writable_memory();
        if writable.iter().map(Range::len).sum::<usize>() > MOST_BYTES {
            return Statics { regions: None };
        }
        let mut regions: Vec<Region> = writable.into_iter().map(Region::new).collect();
        for _ in 0..REHEARSALS {
            rehearse();
            for region in std::mem::take(&mut regions) {
                region.split_at_changes(&mut regions);
            }
        }
        Statics { regions: Some(regions) }
    }

    pub fn remember(&mut self) {
        for region in self.regions.iter_mut().flatten() {
            // Writing would cost a page fault for each page that a child has shared.
            if !region.is_untouched() {
                region.remember();
            }
        }
    }

    pub fn are_untouched(&self) -> bool {
        self.regions.as_ref().is_some_and(|regions| regions.iter().all(Region::is_untouched))
    }
}

/// The statics of the program and its libraries, and this thread's thread-locals.
fn writable_memory() -> Vec<Range<usize>> {
    unsafe extern "C" fn add(object: *mut libc::dl_phdr_info, _size: usize, found: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid description of an object, and the vector that it was given below.
        let (object, found) = unsafe { (&*object, &mut *found.cast::<Vec<Range<usize>>>()) };
        // SAFETY: the name is a C string.
        let name = unsafe { CStr::from_ptr(object.dlpi_name) }.to_string_lossy();
        if SYSTEM_LIBRARIES.iter().any(|library| name.contains(library)) {
            return 0;
        }
        // SAFETY: the object has that many headers.
        let headers = unsafe { std::slice::from_raw_parts(object.dlpi_phdr, object.dlpi_phnum.into()) };
        let span = |start: usize, header: &libc::Elf64_Phdr| start..start + header.p_memsz as usize;
        let loaded = |header: &libc::Elf64_Phdr| span((object.dlpi_addr + header.p_vaddr) as usize, header);
        let constant = headers.iter().find(|header| header.p_type == libc::PT_GNU_RELRO).map_or(0..0, loaded);
        for header in headers {
            if header.p_type == libc::PT_TLS && !object.dlpi_tls_data.is_null() {
                found.push(span(object.dlpi_tls_data.expose_provenance(), header));
            } else if header.p_type == libc::PT_LOAD && header.p_flags & libc::PF_W != 0 {
                let mut memory = loaded(header);
                if constant.contains(&memory.start) {
                    memory.start = constant.end.min(memory.end);
                }
                found.push(memory);
            }
        }
        0
    }

    let mut found: Vec<Range<usize>> = Vec::new();
    // SAFETY: `add` takes the vector for what it is, and is not called after the return.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut found).cast()) };
    found
}
