//! Hands plain values from a forked process to its parent. One function both writes and reads a record, so the two
//! cannot disagree about its layout.

use crate::report::{Kind, Place, Report};
use std::mem::MaybeUninit;

/// Values are copied with their padding, which is not initialised.
pub(crate) type Bytes = Vec<MaybeUninit<u8>>;

pub(super) struct Transfer {
    bytes: Bytes,
    /// How far it has been read. `None` while it is written.
    position: Option<usize>,
}

impl Transfer {
    pub fn writer() -> Transfer {
        Transfer { bytes: Vec::with_capacity(1024), position: None }
    }

    /// # Safety
    /// A fork of this process wrote `bytes` with the same calls as will be made now, and no value holds a reference.
    pub unsafe fn reader(bytes: Bytes) -> Transfer {
        Transfer { bytes, position: Some(0) }
    }

    pub fn bytes(&self) -> &[MaybeUninit<u8>] {
        &self.bytes
    }

    /// # Safety
    /// `start` has room for `count` values, and unless they are being read, it holds them.
    unsafe fn copy<T: Copy>(&mut self, start: *mut T, count: usize) {
        let size = count * size_of::<T>();
        // SAFETY: passed on to the caller. What `reader` was given holds valid values at this position.
        let memory = unsafe { std::slice::from_raw_parts_mut(start.cast::<MaybeUninit<u8>>(), size) };
        match &mut self.position {
            None => self.bytes.extend_from_slice(memory),
            Some(position) => {
                memory.copy_from_slice(&self.bytes[*position..][..size]);
                *position += size;
            }
        }
    }

    pub fn value<T: Copy>(&mut self, value: &mut T) {
        // SAFETY: it is one value.
        unsafe { self.copy(value, 1) };
    }

    pub fn list<T: Copy>(&mut self, list: &mut Vec<T>) {
        let mut length = list.len();
        self.value(&mut length);
        list.reserve(length.saturating_sub(list.len()));
        // SAFETY: there is room for `length` values, and after the copy they are all there.
        unsafe {
            self.copy(list.as_mut_ptr(), length);
            list.set_len(length);
        }
    }

    fn text(&mut self, text: &mut String) {
        let mut bytes = std::mem::take(text).into_bytes();
        self.list(&mut bytes);
        *text = String::from_utf8_lossy(&bytes).into_owned();
    }

    /// Keeps only its kind, headline and place.
    pub fn report(&mut self, report: &mut Option<Report>) {
        let mut kind: Option<Kind> = report.as_ref().map(Report::kind);
        self.value(&mut kind);
        let Some(kind) = kind else { return };
        let mut headline = String::new();
        let mut place = Place { file: String::new(), line: 0, column: 0 };
        if let Some(Report(body)) = report {
            headline.clone_from(&body.headline);
            if let Some(label) = &body.primary {
                place.clone_from(&label.place);
            }
        }
        self.text(&mut headline);
        self.text(&mut place.file);
        self.value(&mut place.line);
        self.value(&mut place.column);
        let brief = Report::new(kind, headline);
        *report = Some(if place.file.is_empty() { brief } else { brief.at(place, "") });
    }
}
