//! What Linux tells of a socket without consuming anything from it.

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use trainshed_linux::file;

/// An integer option at `SOL_SOCKET`.
pub(crate) fn socket_option(fd: RawFd, name: c_int) -> Result<c_int> {
    // SAFETY: any bytes are an int.
    unsafe { option(fd, libc::SOL_SOCKET, name) }
}

pub(crate) fn tcp_info(fd: RawFd) -> Result<libc::tcp_info> {
    // SAFETY: the structure is made of integers.
    unsafe { option(fd, libc::IPPROTO_TCP, libc::TCP_INFO) }
}

/// The start of what `SO_MEMINFO` gives. The amounts include the kernel's overhead.
#[repr(C)]
pub(crate) struct Memory {
    pub(crate) received: u32,
    _receive_buffer: u32,
    /// What has left the socket and is still charged to it.
    pub(crate) sent: u32,
    pub(crate) send_buffer: u32,
    _reserved: u32,
    /// What TCP keeps until it is acknowledged.
    pub(crate) queued: u32,
}

pub(crate) fn socket_memory(fd: RawFd) -> Result<Memory> {
    // SAFETY: the structure is made of integers.
    unsafe { option(fd, libc::SOL_SOCKET, libc::SO_MEMINFO) }
}

pub(crate) struct TcpOutput {
    pub(crate) segment_size: u32,
    /// All the bytes that the program has ever written.
    pub(crate) written: u64,
    pub(crate) unsent: u32,
    /// `TCP_NOTSENT_LOWAT`, or 0 if the socket has none.
    pub(crate) unsent_limit: u32,
}

pub(crate) fn tcp_output(fd: RawFd) -> Result<TcpOutput> {
    /// The kernel's `struct tcp_info` up to Linux 4.19, which is longer than the C libraries' one.
    #[repr(C)]
    struct Info {
        _state_and_timeouts: [u32; 4],
        snd_mss: u32,
        _estimates: [u32; 31],
        notsent_bytes: u32,
        _rates: [u32; 13],
        bytes_sent: u64,
        bytes_retrans: u64,
    }
    // SAFETY: both values are made of integers.
    let (info, unsent_limit): (Info, _) = unsafe {
        let limit = option(fd, libc::IPPROTO_TCP, libc::TCP_NOTSENT_LOWAT);
        (option(fd, libc::IPPROTO_TCP, libc::TCP_INFO)?, limit)
    };
    Ok(TcpOutput {
        segment_size: info.snd_mss,
        written: info.bytes_sent.wrapping_sub(info.bytes_retrans) + u64::from(info.notsent_bytes),
        unsent: info.notsent_bytes,
        unsent_limit: unsent_limit.unwrap_or(0),
    })
}

/// # Safety
///
/// Any bytes must make a valid `V`.
unsafe fn option<V>(fd: RawFd, level: c_int, name: c_int) -> Result<V> {
    let mut value = MaybeUninit::<V>::zeroed();
    let mut length = size_of::<V>() as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` bytes over the zeroes.
    unsafe {
        let start = value.as_mut_ptr().cast();
        Errno::result(libc::getsockopt(fd, level, name, start, &mut length))?;
        Ok(value.assume_init())
    }
}

pub(crate) fn set_peek_offset(fd: RawFd, offset: c_int) -> Result<()> {
    let (value, length) = ((&raw const offset).cast(), size_of::<c_int>() as _);
    // SAFETY: the kernel reads one int.
    let result =
        unsafe { libc::setsockopt(fd, libc::SOL_SOCKET, libc::SO_PEEK_OFF, value, length) };
    Errno::result(result).map(drop)
}

/// The size of the datagram at the peek offset.
pub(crate) fn peek_at_size(fd: RawFd) -> Result<usize> {
    receive(fd, &mut [], libc::MSG_PEEK | libc::MSG_TRUNC)
}

fn receive(fd: RawFd, words: &mut [u32], flags: c_int) -> Result<usize> {
    let (start, size) = (words.as_mut_ptr().cast(), size_of_val(words));
    // SAFETY: the kernel writes within `words`.
    let size = unsafe { libc::recv(fd, start, size, flags | libc::MSG_DONTWAIT) };
    Errno::result(size).map(isize::cast_unsigned)
}

/// The connections that wait at a local listener, which only sock_diag(7) tells.
pub(crate) fn local_accept_queue(listener: RawFd) -> Result<u32> {
    const SOCK_DIAG_BY_FAMILY: u16 = 20;
    const UDIAG_SHOW_RQLEN: u32 = 0x10;
    const UNIX_DIAG_RQLEN: u16 = 4;

    /// A netlink header and a `struct unix_diag_req`.
    #[repr(C)]
    struct Request {
        header: libc::nlmsghdr,
        family: [u8; 4],
        states: u32,
        inode: u32,
        show: u32,
        cookie: [u32; 2],
    }
    let request = Request {
        header: libc::nlmsghdr {
            nlmsg_len: size_of::<Request>() as u32,
            nlmsg_type: SOCK_DIAG_BY_FAMILY,
            nlmsg_flags: libc::NLM_F_REQUEST as u16,
            nlmsg_seq: 0,
            nlmsg_pid: 0,
        },
        family: [libc::AF_UNIX as u8, 0, 0, 0],
        states: u32::MAX,
        inode: file::fstat(listener)?.st_ino as u32,
        show: UDIAG_SHOW_RQLEN,
        cookie: [u32::MAX; 2],
    };
    // SAFETY: the descriptor is new, and the kernel only reads the request.
    let netlink = unsafe {
        let kind = libc::SOCK_DGRAM | libc::SOCK_CLOEXEC;
        let fd = Errno::result(libc::socket(
            libc::AF_NETLINK,
            kind,
            libc::NETLINK_SOCK_DIAG,
        ))?;
        let netlink = OwnedFd::from_raw_fd(fd);
        Errno::result(libc::send(
            fd,
            (&raw const request).cast(),
            size_of::<Request>(),
            0,
        ))?;
        netlink
    };
    // The header and a `struct unix_diag_msg` take four words each. Then comes the attribute.
    let mut answer = [0; 10];
    receive(netlink.as_raw_fd(), &mut answer, 0)?;
    let half = |word: u32, index: usize| {
        let bytes = word.to_ne_bytes();
        u16::from_ne_bytes([bytes[2 * index], bytes[2 * index + 1]])
    };
    let is_length =
        half(answer[1], 0) == SOCK_DIAG_BY_FAMILY && half(answer[8], 1) == UNIX_DIAG_RQLEN;
    is_length.then_some(answer[9]).ok_or(Errno::ENOENT)
}
