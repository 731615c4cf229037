//! A handle on a process, which becomes readable when the process ends.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use nix::errno::Errno;

/// A close-on-exec descriptor that refers to a process.
#[derive(Debug)]
pub struct PidFd {
    fd: OwnedFd,
    id: libc::pid_t,
}

impl PidFd {
    /// A handle on any visible process, even one that has ended but is not yet reaped.
    pub fn open(id: u32) -> nix::Result<Self> {
        let id = libc::pid_t::try_from(id).map_err(|_| Errno::ESRCH)?;
        // SAFETY: the call takes no pointers.
        match Errno::result(unsafe { libc::syscall(libc::SYS_pidfd_open, id, 0) }) {
            Ok(fd) => Ok(Self {
                // SAFETY: the descriptor is new.
                fd: unsafe { OwnedFd::from_raw_fd(fd as RawFd) },
                id,
            }),
            // The id is zero, or that of a thread.
            Err(Errno::EINVAL | Errno::ENOENT) => Err(Errno::ESRCH),
            Err(error) => Err(error),
        }
    }

    /// The status of a process that has ended, as `wait` gives it. The process is not reaped.
    ///
    /// Before Linux 6.15 it is lost once someone has reaped the process.
    pub fn wait_status(&self) -> Option<i32> {
        // In this order, because the process can be reaped between any two of them.
        self.status_of_child()
            .or_else(|| self.status_of_zombie())
            .or_else(|| self.status_of_reaped())
    }

    fn status_of_child(&self) -> Option<i32> {
        const CORE_DUMPED: i32 = 0x80;
        let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
        // SAFETY: zeroes are a valid `siginfo_t`, and the call fills in that of a SIGCHLD or none.
        let (code, status) = unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            libc::waitid(libc::P_PIDFD, self.fd.as_raw_fd() as _, &mut info, options);
            (info.si_code, info.si_status())
        };
        match code {
            libc::CLD_EXITED => Some(status << 8),
            libc::CLD_KILLED => Some(status),
            libc::CLD_DUMPED => Some(status | CORE_DUMPED),
            _ => None,
        }
    }

    fn status_of_zombie(&self) -> Option<i32> {
        /// `exit_code` is field 52 in proc(5), and the fields after the name start at 3.
        const EXIT_CODE: usize = 52 - 3;
        let stat = std::fs::read(format!("/proc/{}/stat", self.id)).ok()?;
        let after_name = stat.rsplit(|&byte| byte == b')').next()?;
        let mut fields = str::from_utf8(after_name).ok()?.split_whitespace();
        let status = fields.nth(EXIT_CODE)?.parse().ok()?;
        // If the process is still there, its id cannot have passed to another.
        let (fd, no_info) = (self.fd.as_raw_fd(), std::ptr::null::<libc::siginfo_t>());
        // SAFETY: signal 0 is not sent, and a null `siginfo_t` is allowed.
        let probe = unsafe { libc::syscall(libc::SYS_pidfd_send_signal, fd, 0, no_info, 0) };
        (probe == 0).then_some(status)
    }

    fn status_of_reaped(&self) -> Option<i32> {
        let wanted = u64::from(libc::PIDFD_INFO_EXIT);
        // SAFETY: the structure is made of integers, and its size is part of the request.
        let info = unsafe {
            let mut info: libc::pidfd_info = std::mem::zeroed();
            info.mask = wanted;
            Errno::result(libc::ioctl(
                self.fd.as_raw_fd(),
                libc::PIDFD_GET_INFO,
                &mut info,
            ))
            .ok()?;
            info
        };
        (info.mask & wanted != 0).then_some(info.exit_code)
    }
}

impl AsFd for PidFd {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}
