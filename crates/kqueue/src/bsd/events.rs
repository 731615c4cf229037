//! The event list: what BSD says in `flags`, `fflags` and `data`.

use std::os::fd::RawFd;

use super::Lists;
use super::abi::*;
use crate::engine::{Report, Sink, Verdict};
use crate::measure;
use crate::sys::{self, Flags};

/// In a report's `fflags`: Linux gave no count, so the descriptor may be another kqueue.
const UNCOUNTED: u32 = 1 << 31;

pub(super) struct Delivery<'a, L> {
    list: &'a mut L,
    pub(super) count: usize,
    /// Read events without a count, and their positions.
    pub(super) uncounted: Vec<(usize, Kevent)>,
}

impl<'a, L: Lists> Delivery<'a, L> {
    pub(super) fn new(list: &'a mut L) -> Self {
        Self {
            list,
            count: 0,
            uncounted: Vec::new(),
        }
    }
}

impl<L: Lists> Sink<Kevent> for Delivery<'_, L> {
    fn room(&self) -> usize {
        self.list.capacity() - self.count
    }

    fn judge(&self, knote: &Kevent, report: &mut Report) -> Verdict {
        match knote.filter {
            EVFILT_READ if report.is_file => return judge_file(knote, report),
            EVFILT_READ | EVFILT_WRITE if !report.is_file => return judge_stream(knote, report),
            EVFILT_PROC => report.fflags |= knote.fflags & NOTE_EXITSTATUS,
            EVFILT_USER => (report.fflags, report.data) = (knote.fflags, knote.data as u64),
            _ => {}
        }
        Verdict::Deliver
    }

    fn emit(&mut self, knote: Kevent, report: Report) {
        let mut event = Kevent {
            flags: knote.flags | if report.eof { EV_EOF } else { 0 },
            fflags: report.fflags,
            data: saturate(report.data.cast_signed()),
            ..knote
        };
        if knote.filter == EVFILT_READ && report.fflags & UNCOUNTED != 0 {
            event.fflags &= !UNCOUNTED;
            self.uncounted.push((self.count, event));
        }
        self.list.set(self.count, event);
        self.count += 1;
    }
}

/// On 32 bits, the rest of a large file does not fit in an event.
fn saturate(data: i64) -> isize {
    let nearest = if data < 0 { isize::MIN } else { isize::MAX };
    data.try_into().unwrap_or(nearest)
}

fn judge_file(knote: &Kevent, report: &mut Report) -> Verdict {
    let left = measure::bytes_to_end(knote.ident as RawFd).unwrap_or(0);
    report.data = left as u64;
    match left != 0 || knote.fflags & NOTE_FILE_POLL != 0 {
        true => Verdict::Deliver,
        false => Verdict::AwaitChange,
    }
}

fn judge_stream(knote: &Kevent, report: &mut Report) -> Verdict {
    let (fd, reads) = (knote.ident as RawFd, knote.filter == EVFILT_READ);
    let failed = report.readiness.contains(Flags::EPOLLERR);
    if (failed || report.readiness.contains(Flags::EPOLLHUP))
        && let Ok(domain) = sys::socket_option(fd, libc::SO_DOMAIN)
    {
        let shut =
            sys::readiness(fd, Flags::EPOLLRDHUP).is_ok_and(|now| now.contains(Flags::EPOLLRDHUP));
        // To Linux, a socket that is yet to connect or listen has hung up.
        if !failed && !shut {
            return match !reads && domain == libc::AF_UNIX {
                // Its `connect` will be done at once, and wake no one.
                true => Verdict::RetryLater,
                false => Verdict::AwaitChange,
            };
        }
        // A socket lives on after an ICMP error, or with a notice in its error queue.
        report.eof &= shut;
        if failed && report.eof {
            report.fflags = likely_error(fd) as u32;
        }
    }

    let count = match reads {
        true => measure::readable(fd),
        false => measure::writable(fd),
    };
    report.data = count.unwrap_or((!report.eof).into());
    if reads && count.is_none() {
        report.fflags |= UNCOUNTED;
    }
    let is_short = |count| knote.fflags & NOTE_LOWAT != 0 && (count as i128) < knote.data as i128;
    if report.eof || failed || !count.is_some_and(is_short) {
        Verdict::Deliver
    } else if !reads {
        // Once a descriptor counts as writable, further room makes no edge.
        Verdict::RetryLater
    } else if sys::socket_option(fd, libc::SO_ACCEPTCONN) == Ok(1) {
        Verdict::Deliver
    } else {
        Verdict::AwaitChange
    }
}

/// Reading `SO_ERROR` would clear it, and so turn the program's failed `connect` into a success.
/// What TCP remembers of the connection tells the usual errors apart.
fn likely_error(fd: RawFd) -> i32 {
    match sys::tcp_info(fd) {
        Ok(info) if info.tcpi_retransmits > 0 || info.tcpi_probes > 0 => libc::ETIMEDOUT,
        Ok(info) if info.tcpi_rtt == 0 => libc::ECONNREFUSED,
        _ => libc::ECONNRESET,
    }
}
