//! The system calls that can sleep.

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::os::fd::RawFd;
use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::Result;
use nix::errno::Errno;
use nix::sys::signal::SigSet;
use trainshed_linux::clock::{saturating_nanos, timespec};

use super::Flags;

/// The most reports that one call takes from epoll.
pub(crate) const BATCH: usize = 256;

// `pthread_cancel` unwinds out of these, which `libc`'s declarations do not allow for.
unsafe extern "C-unwind" {
    fn epoll_pwait(
        epoll: c_int,
        events: *mut libc::epoll_event,
        capacity: c_int,
        milliseconds: c_int,
        mask: *const libc::sigset_t,
    ) -> c_int;
    fn ppoll(
        descriptors: *mut libc::pollfd,
        count: libc::nfds_t,
        timeout: *const libc::timespec,
        mask: *const libc::sigset_t,
    ) -> c_int;
}

/// What the last successful wait took from an epoll.
pub(crate) struct Reports {
    list: [MaybeUninit<libc::epoll_event>; BATCH],
    limit: usize,
    len: usize,
    /// The whole list up to the limit is initialised.
    is_zeroed: bool,
}

impl Reports {
    #[inline]
    pub(crate) fn up_to(limit: usize) -> Self {
        Self {
            list: [const { MaybeUninit::uninit() }; BATCH],
            limit: limit.min(BATCH),
            len: 0,
            is_zeroed: false,
        }
    }

    /// Whether the epoll may hold more.
    pub(crate) fn is_full(&self) -> bool {
        self.len == self.limit
    }

    /// Each report's tag and readiness.
    #[inline]
    pub(crate) fn entries(&self) -> impl Iterator<Item = (u64, Flags)> {
        let entry = |report: &libc::epoll_event| {
            (report.u64, Flags::from_bits_retain(report.events as i32))
        };
        self.iter().map(entry)
    }

    /// Empties the list so that [`salvage`](Self::salvage) can tell what the next wait writes
    /// there.
    pub(crate) fn prepare_salvage(&mut self) {
        self.list[..self.limit].fill(MaybeUninit::zeroed());
        (self.len, self.is_zeroed) = (0, true);
    }

    /// Finds the reports of a wait that never returned. The C library may cancel a thread after the
    /// kernel has handed it reports.
    pub(crate) fn salvage(&mut self) {
        if self.is_zeroed {
            self.len = self.limit;
            self.len = self.iter().take_while(|report| report.events != 0).count();
        }
    }

    /// Takes what is ready now.
    #[inline]
    pub(crate) fn poll(&mut self, epoll: RawFd) -> Result<()> {
        self.wait_millis(epoll, 0, None)
    }

    /// Waits with nanosecond resolution, under the signal mask `mask` if there is one.
    pub(crate) fn wait(
        &mut self,
        epoll: RawFd,
        timeout: Option<Duration>,
        mask: Option<&SigSet>,
    ) -> Result<()> {
        /// The call came with Linux 5.11, and sandboxes of that age forbid it.
        static HAS_PWAIT2: AtomicBool = AtomicBool::new(true);
        const KERNEL_SIGSET_BYTES: usize = 8;

        let Some(timeout) = timeout.filter(|timeout| !timeout.is_zero()) else {
            return self.wait_millis(epoll, timeout.map_or(-1, |_| 0), mask);
        };
        if HAS_PWAIT2.load(Relaxed) {
            // The kernel's own timespec has 64-bit fields on every architecture.
            let seconds = timeout.as_secs().try_into().unwrap_or(i64::MAX);
            let time: [i64; 2] = [seconds, timeout.subsec_nanos().into()];
            // SAFETY: the pointers are valid for the call, and the list has room for the limit.
            let count = unsafe {
                libc::syscall(
                    libc::SYS_epoll_pwait2,
                    epoll,
                    self.list.as_mut_ptr(),
                    self.limit,
                    time.as_ptr(),
                    raw_mask(mask),
                    KERNEL_SIGSET_BYTES,
                )
            };
            match Errno::result(count) {
                Err(Errno::ENOSYS | Errno::EPERM) => HAS_PWAIT2.store(false, Relaxed),
                count => return count.map(|count| self.len = count as usize),
            }
        }
        poll(epoll, Flags::EPOLLIN, Some(timeout), mask)?;
        self.poll(epoll)
    }

    /// The form of [`wait`](Self::wait) that the C library makes a cancellation point.
    #[inline]
    pub(crate) fn wait_millis(
        &mut self,
        epoll: RawFd,
        milliseconds: c_int,
        mask: Option<&SigSet>,
    ) -> Result<()> {
        let (list, limit) = (self.list.as_mut_ptr().cast(), self.limit as c_int);
        // SAFETY: the pointers are valid for the call, and the list has room for the limit.
        let count = unsafe { epoll_pwait(epoll, list, limit, milliseconds, raw_mask(mask)) };
        Errno::result(count).map(|count| self.len = count as usize)
    }
}

impl Deref for Reports {
    type Target = [libc::epoll_event];

    fn deref(&self) -> &Self::Target {
        // SAFETY: the kernel has filled in as many as it said, or they have been zeroed.
        unsafe { std::slice::from_raw_parts(self.list.as_ptr().cast(), self.len) }
    }
}

fn raw_mask(mask: Option<&SigSet>) -> *const libc::sigset_t {
    mask.map_or(ptr::null(), |mask| mask.as_ref())
}

/// What `fd` is ready for right now.
pub(crate) fn readiness(fd: RawFd, interest: Flags) -> Result<Flags> {
    loop {
        match poll(fd, interest, Some(Duration::ZERO), None) {
            Err(Errno::EINTR) => {}
            result => return result,
        }
    }
}

/// Waits until `fd` is ready, under the signal mask `mask` if there is one. It can be cancelled.
pub(crate) fn poll(
    fd: RawFd,
    interest: Flags,
    timeout: Option<Duration>,
    mask: Option<&SigSet>,
) -> Result<Flags> {
    const PAIRS: [(Flags, libc::c_short); 6] = [
        (Flags::EPOLLIN, libc::POLLIN),
        (Flags::EPOLLOUT, libc::POLLOUT),
        (Flags::EPOLLPRI, libc::POLLPRI),
        (Flags::EPOLLERR, libc::POLLERR),
        (Flags::EPOLLHUP, libc::POLLHUP),
        (Flags::EPOLLRDHUP, libc::POLLRDHUP),
    ];
    let wanted = PAIRS.iter().filter(|pair| interest.contains(pair.0));
    let mut entry = libc::pollfd {
        fd,
        events: wanted.fold(0, |events, pair| events | pair.1),
        revents: 0,
    };
    let timeout = timeout.map(|timeout| timespec(saturating_nanos(timeout)));
    let timeout = timeout.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the pointers are valid for the call.
    Errno::result(unsafe { ppoll(&mut entry, 1, timeout, raw_mask(mask)) })?;
    if entry.revents & libc::POLLNVAL != 0 {
        return Err(Errno::EBADF);
    }
    let found = PAIRS.iter().filter(|pair| entry.revents & pair.1 != 0);
    Ok(found.map(|pair| pair.0).collect())
}
