//! Finds the other end of a connected socket, by asking the kernel about that one socket, as `ss` does.
//!
//! Nothing is ever read from or written to the socket itself.

use super::process::{own_pid, unreadable};
use crate::engine::os::{Descriptor, Doubt};
use std::ffi::{c_int, c_long};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};

const SOCK_DIAG_BY_FAMILY: u16 = 20;
/// In place of a socket's cookie, which is not known.
const ANY_COOKIE: [u32; 2] = [u32::MAX; 2];

/// A connection on which nothing happens until a program acts at one of its ends.
pub(super) struct Connection {
    /// The inode of the other end.
    pub peer: u64,
    /// The bytes that wait in it, for TCP.
    pub queued: u64,
}

/// `socket` has this `inode`.
pub(super) fn connection(socket: &Descriptor, inode: u64) -> Result<Connection, Doubt> {
    let found = if socket.pid == own_pid() {
        inspect(socket.number, inode)
    } else {
        copy_of(socket).and_then(|copy| inspect(copy.as_raw_fd(), inode))
    };
    found.map_err(unreadable(socket.pid))?.ok_or_else(|| Doubt::Outside(socket.clone()))
}

fn inspect(socket: RawFd, inode: u64) -> io::Result<Option<Connection>> {
    let is_set = |level, name| Ok::<bool, io::Error>(option(socket, level, name)? != [0; 4]);
    for name in [libc::SO_ACCEPTCONN, libc::SO_RCVTIMEO, libc::SO_SNDTIMEO] {
        if is_set(libc::SOL_SOCKET, name)? {
            return Ok(None);
        }
    }
    let is_tcp = option(socket, libc::SOL_SOCKET, libc::SO_PROTOCOL)?[0] == libc::IPPROTO_TCP;
    match option(socket, libc::SOL_SOCKET, libc::SO_DOMAIN)?[0] {
        libc::AF_UNIX => unix_connection(inode),
        libc::AF_INET | libc::AF_INET6 if is_tcp && !is_set(libc::IPPROTO_TCP, libc::TCP_USER_TIMEOUT)? => {
            tcp_connection(socket, inode)
        }
        _ => Ok(None),
    }
}

/// The value of an option, with room for a `timeval`.
fn option(socket: RawFd, level: c_int, name: c_int) -> io::Result<[c_int; 4]> {
    let mut value = [0; 4];
    let mut length = size_of_val(&value) as libc::socklen_t;
    // SAFETY: `value` is valid for writing, and has that length.
    checked(unsafe { libc::getsockopt(socket, level, name, value.as_mut_ptr().cast(), &mut length) }.into())?;
    Ok(value)
}

fn checked(result: c_long) -> io::Result<c_long> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// A socket's timeouts are not in `/proc`, so another process's are read from a copy of its descriptor.
fn copy_of(socket: &Descriptor) -> io::Result<OwnedFd> {
    // SAFETY: both calls take plain integers, and return a new descriptor that nobody else owns.
    unsafe {
        let process = OwnedFd::from_raw_fd(checked(libc::syscall(libc::SYS_pidfd_open, socket.pid, 0))? as RawFd);
        let copy = checked(libc::syscall(libc::SYS_pidfd_getfd, process.as_raw_fd(), socket.number, 0))?;
        Ok(OwnedFd::from_raw_fd(copy as RawFd))
    }
}

/// The kernel's answer to `request`. `None` if it has no such socket, or cannot look for that kind.
///
/// # Safety
/// `Request` has no padding, and any bytes are a valid `Answer`.
unsafe fn ask<Request, Answer>(request: Request) -> io::Result<Option<Answer>> {
    #[repr(C)]
    struct Message<T>(libc::nlmsghdr, T);

    let header = libc::nlmsghdr {
        nlmsg_len: size_of::<Message<Request>>() as u32,
        nlmsg_type: SOCK_DIAG_BY_FAMILY,
        nlmsg_flags: libc::NLM_F_REQUEST as u16,
        nlmsg_seq: 1,
        nlmsg_pid: 0,
    };
    let question = Message(header, request);
    // SAFETY: the descriptor is new, each buffer is valid for its length, and the caller vouches for the bytes.
    unsafe {
        let kernel = libc::socket(libc::AF_NETLINK, libc::SOCK_DGRAM | libc::SOCK_CLOEXEC, libc::NETLINK_SOCK_DIAG);
        let kernel = OwnedFd::from_raw_fd(checked(kernel.into())? as RawFd);
        checked(libc::send(kernel.as_raw_fd(), (&raw const question).cast(), size_of_val(&question), 0) as c_long)?;
        // The kernel has answered by the time that `send` returns. What does not fit is not needed.
        let mut answer: Message<Answer> = std::mem::zeroed();
        let size = size_of_val(&answer);
        let length = libc::recv(kernel.as_raw_fd(), (&raw mut answer).cast(), size, libc::MSG_DONTWAIT);
        let is_whole = checked(length as c_long)? as usize == size;
        Ok((is_whole && answer.0.nlmsg_type == SOCK_DIAG_BY_FAMILY).then_some(answer.1))
    }
}

/// `unix_diag_req`.
#[repr(C)]
struct UnixRequest {
    family: u8,
    unused: [u8; 3],
    states: u32,
    inode: u32,
    show: u32,
    cookie: [u32; 2],
}

/// `unix_diag_msg`, and its first attribute.
#[repr(C)]
struct UnixAnswer {
    unused: [u8; 18],
    attribute: u16,
    value: u32,
}

fn unix_connection(inode: u64) -> io::Result<Option<Connection>> {
    const SHOW_PEER: u32 = 4;
    const PEER: u16 = 2;
    let request = UnixRequest {
        family: libc::AF_UNIX as u8,
        unused: [0; 3],
        states: u32::MAX,
        inode: inode as u32,
        show: SHOW_PEER,
        cookie: ANY_COOKIE,
    };
    // SAFETY: both are plain integers without padding.
    let answer: Option<UnixAnswer> = unsafe { ask(request) }?;
    // A connection that has not been accepted yet has no inode at that end.
    let connected = answer.filter(|answer| answer.attribute == PEER && answer.value != 0);
    Ok(connected.map(|answer| Connection { peer: answer.value.into(), queued: 0 }))
}

#[derive(Clone, Copy)]
struct Address {
    family: u8,
    /// Both in the network's byte order.
    port: u16,
    host: [u8; 16],
}

/// `inet_diag_req_v2`.
#[repr(C)]
struct TcpRequest {
    family: u8,
    protocol: u8,
    unused: [u8; 2],
    states: u32,
    ports: [u16; 2],
    hosts: [[u8; 16]; 2],
    interface: u32,
    cookie: [u32; 2],
}

/// `inet_diag_msg`.
#[repr(C)]
struct TcpEnd {
    family: u8,
    state: u8,
    timer: u8,
    unused: [u8; 53],
    unread: u32,
    unacknowledged: u32,
    user: u32,
    inode: u32,
}

impl TcpEnd {
    fn of(local: Address, remote: Address) -> io::Result<Option<TcpEnd>> {
        // Established, or closed in one direction and settled in that.
        const AT_REST: [u8; 3] = [1, 5, 8];
        let request = TcpRequest {
            family: local.family,
            protocol: libc::IPPROTO_TCP as u8,
            unused: [0; 2],
            states: u32::MAX,
            ports: [local.port, remote.port],
            hosts: [local.host, remote.host],
            interface: 0,
            cookie: ANY_COOKIE,
        };
        // SAFETY: both are plain integers without padding.
        let end: Option<TcpEnd> = unsafe { ask(request) }?;
        Ok(end.filter(|end| AT_REST.contains(&end.state) && end.inode != 0))
    }

    /// Whether nothing is on its way to `receiver`: all has arrived, or that end has no room until it reads.
    fn is_quiet_towards(&self, receiver: &TcpEnd) -> bool {
        const PROBES_A_CLOSED_WINDOW: u8 = 4;
        self.unacknowledged == 0 || (self.timer == PROBES_A_CLOSED_WINDOW && receiver.unread > 0)
    }
}

fn tcp_connection(socket: RawFd, inode: u64) -> io::Result<Option<Connection>> {
    let Some(local) = address(socket, libc::getsockname) else { return Ok(None) };
    let Some(remote) = address(socket, libc::getpeername) else { return Ok(None) };
    let Some(near) = TcpEnd::of(local, remote)? else { return Ok(None) };
    let Some(far) = TcpEnd::of(remote, local)? else { return Ok(None) };
    // In another network namespace, the same addresses are another connection's.
    if u64::from(near.inode) != inode || !near.is_quiet_towards(&far) || !far.is_quiet_towards(&near) {
        return Ok(None);
    }
    let queues = [near.unread, near.unacknowledged, far.unread, far.unacknowledged];
    Ok(Some(Connection { peer: far.inode.into(), queued: queues.into_iter().map(u64::from).sum() }))
}

type GetName = unsafe extern "C" fn(c_int, *mut libc::sockaddr, *mut libc::socklen_t) -> c_int;

fn address(socket: RawFd, get_name: GetName) -> Option<Address> {
    let mut bytes = [0u8; size_of::<libc::sockaddr_in6>()];
    let mut length = bytes.len() as libc::socklen_t;
    // SAFETY: the buffer is valid for writing, and has that length. Only the kernel writes to it, at any alignment.
    if unsafe { get_name(socket, bytes.as_mut_ptr().cast(), &mut length) } != 0 {
        return None;
    }
    let family = u16::from_ne_bytes([bytes[0], bytes[1]]);
    let own = if c_int::from(family) == libc::AF_INET { &bytes[4..8] } else { &bytes[8..24] };
    let mut host = [0; 16];
    host[..own.len()].copy_from_slice(own);
    Some(Address { family: family as u8, port: u16::from_ne_bytes([bytes[2], bytes[3]]), host })
}
