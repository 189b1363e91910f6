//! A process as `/proc` shows it: its threads, its descriptors and its memory.

use crate::base::{SysVec, sys_vec};
use crate::engine::os::system::proc_files::{self, Contents, Path};
use crate::engine::os::system::{WATCHDOG_NAME, name_of, own_library};
use crate::engine::os::{Descriptor, Doubt, Name, OpenFile, Pid, Tid};
use std::io;
use std::os::unix::fs::FileExt;

pub(super) fn own_pid() -> Pid {
    std::process::id() as Pid
}

pub(super) fn parent_pid() -> Pid {
    std::os::unix::process::parent_id() as Pid
}

pub(super) fn errno(error: &io::Error) -> i32 {
    error.raw_os_error().unwrap_or(libc::EIO)
}

/// The doubt that an error in reading about `pid` leaves.
pub(super) fn unreadable(pid: Pid) -> impl Fn(io::Error) -> Doubt {
    move |error| Doubt::Unreadable { pid, errno: errno(&error) }
}

pub(super) fn threads(pid: Pid) -> io::Result<SysVec<Tid>> {
    proc_files::numbers_in(format_args!("/proc/{pid}/task"))
}

pub(crate) fn is_watchdog(tid: Tid) -> bool {
    name_of(tid).is_some_and(|name| name.0 == WATCHDOG_NAME.to_bytes_with_nul())
}

/// Whether this is a test binary, a doctest or a program that cargo runs, and not a library or another's helper.
pub(crate) fn is_started_by_cargo() -> bool {
    // The last is rustdoc's name for the binary that runs each of a crate's doctests in a process of its own.
    const RUNNERS: [&[u8]; 3] = [b"cargo", b"rustdoc", b"rust_out"];
    let is_runner = |name: Name| RUNNERS.iter().any(|runner| name.0.starts_with(runner));
    name_of(parent_pid()).is_some_and(is_runner) && own_library().is_none()
}

pub(super) fn descriptor_info(pid: Pid, number: i32) -> io::Result<Contents> {
    proc_files::read(format_args!("/proc/{pid}/fdinfo/{number}"))
}

/// This reads only the link: to ask the file itself could block, as on a network's file system.
pub(super) fn descriptor(pid: Pid, number: i32) -> io::Result<Descriptor> {
    let path = Path::new(format_args!("/proc/{pid}/fd/{number}"));
    let mut buffer = [0u8; 1024];
    // SAFETY: the path is a C string, and the buffer is valid for writing and has that length.
    let length = unsafe { libc::readlink(path.as_ptr(), buffer.as_mut_ptr().cast(), buffer.len()) };
    let link = &buffer[..usize::try_from(length).map_err(|_| io::Error::last_os_error())?];
    let text = str::from_utf8(link).unwrap_or_default();
    let inode = |prefix: &str| text.strip_prefix(prefix)?.strip_suffix(']')?.parse().ok();
    let info = || descriptor_info(pid, number);
    let file = if let Some(inode) = inode("pipe:[") {
        OpenFile::Pipe(inode)
    } else if let Some(inode) = inode("socket:[") {
        OpenFile::Socket(inode)
    } else if text == "anon_inode:[eventfd]" {
        OpenFile::Event(info()?.number("eventfd-id:"))
    } else if text == "anon_inode:[timerfd]" {
        let info = info()?;
        let is_zero = |name| info.field(name) == Some("(0, 0)");
        OpenFile::Timer { is_set: !is_zero("it_value:") || !is_zero("it_interval:") }
    } else if text == "anon_inode:[pidfd]" || text.starts_with("pidfd:") {
        OpenFile::Process(info()?.number("Pid:").unwrap_or(-1))
    } else {
        let mut name = sys_vec();
        name.extend_from_slice(link);
        OpenFile::Named(name)
    };
    Ok(Descriptor { pid, number, file })
}

/// Adds all of a process's descriptors to `list`.
pub(super) fn list_descriptors(pid: Pid, list: &mut SysVec<Descriptor>) -> io::Result<()> {
    for number in proc_files::numbers_in(format_args!("/proc/{pid}/fd"))? {
        match descriptor(pid, number) {
            Ok(descriptor) => list.push(descriptor),
            // It has been closed since, as the listing's own has.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Whether `file` is what the kernel calls `name`.
pub(super) fn is_named(file: &OpenFile, name: &str) -> bool {
    matches!(file, OpenFile::Named(own) if **own == *name.as_bytes())
}

/// `O_RDONLY`, `O_WRONLY` or `O_RDWR`.
pub(super) fn access_mode(descriptor: &Descriptor) -> Option<i32> {
    let info = descriptor_info(descriptor.pid, descriptor.number).ok()?;
    Some(i32::from_str_radix(info.field("flags:")?, 8).ok()? & libc::O_ACCMODE)
}

/// `count` values from the memory of `pid`.
///
/// # Safety
/// Any bytes are a valid `T`.
pub(super) unsafe fn read_memory<T>(pid: Pid, address: u64, count: usize) -> io::Result<SysVec<T>> {
    const MOST: usize = 1 << 16;
    if count > MOST {
        return Err(io::Error::from_raw_os_error(libc::E2BIG));
    }
    let memory = proc_files::open(format_args!("/proc/{pid}/mem"))?;
    let mut bytes = sys_vec();
    bytes.resize(count * size_of::<T>(), 0u8);
    memory.read_exact_at(&mut bytes, address)?;
    let mut values = sys_vec();
    // SAFETY: each chunk has the size of a `T`, and the caller vouches for its bytes.
    values.extend(bytes.chunks(size_of::<T>()).map(|chunk| unsafe { chunk.as_ptr().cast::<T>().read_unaligned() }));
    Ok(values)
}

/// Whether `address` lies in memory that no other process can have mapped.
pub(super) fn is_private_memory(pid: Pid, address: u64) -> io::Result<bool> {
    let is_private = |line: &str| {
        let (start, rest) = line.split_once('-')?;
        let (end, rest) = rest.split_once(' ')?;
        let range = u64::from_str_radix(start, 16).ok()?..u64::from_str_radix(end, 16).ok()?;
        // A page that cannot be written is the file's own, even in a private mapping.
        range.contains(&address).then_some(matches!(rest.as_bytes(), [_, b'w', _, b'p', ..]))
    };
    Ok(proc_files::read(format_args!("/proc/{pid}/maps"))?.text().lines().find_map(is_private) == Some(true))
}
