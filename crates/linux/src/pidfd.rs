//! Tells when a process has ended and with what status, without reaping it.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use nix::errno::Errno;

/// A close-on-exec descriptor that refers to a process, and becomes readable when that ends.
#[derive(Debug)]
pub struct PidFd(OwnedFd);

impl PidFd {
    /// A handle on any visible process, even one that has ended but is not yet reaped.
    pub fn open(id: u32) -> nix::Result<Self> {
        let id = libc::pid_t::try_from(id).map_err(|_| Errno::ESRCH)?;
        // SAFETY: the call takes no pointers.
        match Errno::result(unsafe { libc::syscall(libc::SYS_pidfd_open, id, 0) }) {
            // SAFETY: the descriptor is new.
            Ok(fd) => Ok(Self(unsafe { OwnedFd::from_raw_fd(fd as RawFd) })),
            // The id is zero, or that of a thread.
            Err(Errno::EINVAL | Errno::ENOENT) => Err(Errno::ESRCH),
            Err(error) => Err(error),
        }
    }

    /// The status of a process that has ended, as `wait` gives it.
    ///
    /// Before Linux 6.15 it is lost once someone has reaped the process.
    pub fn wait_status(&self) -> Option<i32> {
        // In this order, because the process can be reaped between any two of them.
        (status_of_child(libc::P_PIDFD, self.0.as_raw_fd()).unwrap_or(None))
            .or_else(|| self.status_of_zombie())
            .or_else(|| self.status_of_reaped())
    }

    fn status_of_zombie(&self) -> Option<i32> {
        // /proc may belong to an outer PID namespace, where our id names some other process. This
        // file gives the id that the process has in /proc, and -1 once it has been reaped.
        let path = format!("/proc/thread-self/fdinfo/{}", self.0.as_raw_fd());
        let id_in_proc = || {
            let info = std::fs::read_to_string(&path).ok()?;
            let id = info.lines().find_map(|line| line.strip_prefix("Pid:"))?;
            id.trim().parse().ok()
        };
        let status = zombie_status_in_proc(id_in_proc()?)?;
        // If the process is still there, its id cannot have passed to another.
        id_in_proc().map(|_| status)
    }

    fn status_of_reaped(&self) -> Option<i32> {
        let wanted = u64::from(libc::PIDFD_INFO_EXIT);
        // SAFETY: the structure is made of integers, and its size is part of the request.
        let info = unsafe {
            let mut info: libc::pidfd_info = std::mem::zeroed();
            info.mask = wanted;
            let fd = self.0.as_raw_fd();
            Errno::result(libc::ioctl(fd, libc::PIDFD_GET_INFO, &mut info)).ok()?;
            info
        };
        (info.mask & wanted != 0).then_some(info.exit_code)
    }
}

impl AsFd for PidFd {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// The status of the process `id` if it has ended, for where there is no [`PidFd`] to be had.
///
/// It fails with `ESRCH` if there is no such process, as after it has been reaped.
pub fn status_by_id(id: u32) -> nix::Result<Option<i32>> {
    let number = libc::pid_t::try_from(id).ok().filter(|&number| number > 0);
    let number = number.ok_or(Errno::ESRCH)?;
    status_of_child(libc::P_PID, number).or_else(|_no_child| {
        // SAFETY: the call takes no pointers, and signal 0 is not sent.
        match Errno::result(unsafe { libc::kill(number, 0) }) {
            Err(Errno::ESRCH) => Err(Errno::ESRCH),
            _ => Ok(zombie_status_in_proc(id).filter(|_| proc_is_of_own_namespace())),
        }
    })
}

/// Whether some child has ended and is yet to be reaped.
pub fn has_ended_child() -> bool {
    status_of_child(libc::P_ALL, 0).is_ok_and(|status| status.is_some())
}

/// Fails if there is no such child, and gives `None` while it runs.
fn status_of_child(kind: libc::idtype_t, id: i32) -> nix::Result<Option<i32>> {
    const CORE_DUMPED: i32 = 0x80;
    let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: zeroes are a valid `siginfo_t`, and the call fills in that of a SIGCHLD or none.
    let (code, status) = unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        Errno::result(libc::waitid(kind, id as libc::id_t, &mut info, options))?;
        (info.si_code, info.si_status())
    };
    Ok(match code {
        libc::CLD_EXITED => Some(status << 8),
        libc::CLD_KILLED => Some(status),
        libc::CLD_DUMPED => Some(status | CORE_DUMPED),
        _ => None,
    })
}

/// The status of the process that /proc knows as `id`, if it has ended.
fn zombie_status_in_proc(id: u32) -> Option<i32> {
    let stat = std::fs::read(format!("/proc/{id}/stat")).ok()?;
    let after_name = stat.rsplit(|&byte| byte == b')').next()?;
    let fields: Vec<_> = (str::from_utf8(after_name).ok()?.split_whitespace()).collect();
    // proc(5) numbers the fields, and the first one after the name is 3.
    let [state, threads, exit_code] = [3, 20, 52].map(|number| fields.get(number - 3).copied());
    // A process whose first thread has ended looks like a zombie too, but has further threads.
    (state? == "Z" && threads? == "1").then_some(exit_code?.parse().ok()?)
}

/// Whether ids in /proc mean what they mean to this process.
fn proc_is_of_own_namespace() -> bool {
    // The line has this process's id in each namespace from that of /proc down to its own.
    std::fs::read("/proc/self/status").is_ok_and(|status| {
        let status = String::from_utf8_lossy(&status);
        let ids = status.lines().find_map(|line| line.strip_prefix("NSpid:"));
        ids.is_none_or(|ids| ids.split_whitespace().count() == 1)
    })
}
