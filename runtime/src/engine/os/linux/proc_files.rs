//! Reads `/proc` without the global allocator, which the program may count calls to, or be stuck in.

use crate::base::{SysVec, sys_vec};
use std::ffi::c_char;
use std::fmt::Arguments;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::str::FromStr;

/// A path on the stack, as a C string.
pub(super) struct Path([u8; 96]);

impl Path {
    pub fn new(path: Arguments<'_>) -> Path {
        let mut bytes = [0; 96];
        // The longest path has three numbers in it, so it fits, and the last byte stays 0.
        let _ = (&mut bytes[..95]).write_fmt(path);
        Path(bytes)
    }

    pub fn as_ptr(&self) -> *const c_char {
        self.0.as_ptr().cast()
    }
}

pub(super) fn open(path: Arguments<'_>) -> io::Result<File> {
    // SAFETY: the path is a C string.
    match unsafe { libc::open(Path::new(path).as_ptr(), libc::O_RDONLY | libc::O_CLOEXEC) } {
        -1 => Err(io::Error::last_os_error()),
        // SAFETY: the descriptor is new, so nobody else owns it.
        descriptor => Ok(unsafe { File::from_raw_fd(descriptor) }),
    }
}

/// A file of the kernel's own words and numbers. Each byte outside ASCII, as in a thread's name, is read as `?`.
pub(super) struct Contents(SysVec<u8>);

impl Contents {
    pub fn text(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }

    /// The rest of the first line that starts with `name`.
    pub fn field(&self, name: &str) -> Option<&str> {
        self.text().lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.field(name)?.parse().ok()
    }
}

pub(super) fn read(path: Arguments<'_>) -> io::Result<Contents> {
    let mut file = open(path)?;
    let mut bytes = sys_vec();
    let mut chunk = [0; 2048];
    loop {
        match file.read(&mut chunk) {
            Ok(0) => break,
            Ok(count) => bytes.extend_from_slice(&chunk[..count]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    if !bytes.is_ascii() {
        for byte in bytes.iter_mut().filter(|byte| !byte.is_ascii()) {
            *byte = b'?';
        }
    }
    Ok(Contents(bytes))
}

/// The entries of a directory whose names are numbers: processes, threads or descriptors.
pub(super) fn numbers_in(path: Arguments<'_>) -> io::Result<SysVec<i32>> {
    // Where a `linux_dirent64` has its own length, and its name.
    const LENGTH: usize = 16;
    const NAME: usize = 19;

    let directory = open(path)?;
    let mut numbers = sys_vec();
    let mut buffer = [0u8; 4096];
    loop {
        // SAFETY: the buffer is valid for writing, and has that length.
        let filled =
            unsafe { libc::syscall(libc::SYS_getdents64, directory.as_raw_fd(), buffer.as_mut_ptr(), buffer.len()) };
        let mut entries = match usize::try_from(filled) {
            Ok(0) => return Ok(numbers),
            Ok(filled) => &buffer[..filled],
            Err(_) => return Err(io::Error::last_os_error()),
        };
        while entries.len() > NAME {
            let length = u16::from_ne_bytes([entries[LENGTH], entries[LENGTH + 1]]).into();
            let name = std::ffi::CStr::from_bytes_until_nul(&entries[NAME..length]).unwrap_or_default();
            if let Some(number) = name.to_str().ok().and_then(|name| name.parse().ok()) {
                numbers.push(number);
            }
            entries = &entries[length..];
        }
    }
}
