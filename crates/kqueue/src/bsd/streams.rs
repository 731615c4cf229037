//! What BSD says of a descriptor that epoll finds ready.
//!
//! With `EV_CLEAR`, a program may take exactly `data` bytes or connections and then wait. Nothing
//! may be stranded by that, so either `data` covers everything or the knote is followed up.

use std::os::fd::RawFd;

use super::abi::*;
use super::registration::Registration;
use crate::engine::Verdict;
use crate::measure::{self, Backlog, Kind, Room};
use crate::sys::{self, Flags};
use crate::table::Report;

/// In a report's `fflags`: Linux gave no count, so the descriptor may be another kqueue.
pub(super) const UNCOUNTED: u32 = 1 << 31;

pub(super) fn judge_file(knote: &Kevent, report: &mut Report) -> Verdict {
    let left = measure::bytes_to_end(knote.ident as RawFd).unwrap_or(0);
    report.data = left as u64;
    match left != 0 || knote.fflags & NOTE_FILE_POLL != 0 {
        true => Verdict::Deliver,
        false => Verdict::AwaitChange,
    }
}

#[inline]
pub(super) fn judge_read(knote: &mut Registration, report: &mut Report) -> Verdict {
    if let Some(verdict) = judge_trouble(knote, report) {
        return verdict;
    }
    let fd = knote.event.ident as RawFd;
    let mut count = measure::readable(fd);
    let mut verdict = Verdict::Deliver;
    // The kind costs system calls, so it is left unknown while it cannot matter.
    if count.unwrap_or(0) == 0 || knote.event.has(EV_CLEAR) {
        let kind = knote.meter.kind(fd);
        if kind == Kind::FuseFile {
            return Verdict::ReadAsFile(fd);
        }
        if kind.is_socket() && knote.waits_for_edges() {
            match measure::backlog(fd, kind, count, report.readiness) {
                Backlog::AtMost(total) => count = Some(total),
                // Whoever sees the end reads on until it comes.
                Backlog::Unknown if report.eof => {}
                Backlog::Unknown => {
                    count = count.map(|count| count.max(1));
                    verdict = Verdict::DeliverAndFollowUp;
                }
            }
        }
    }
    report.data = count.unwrap_or((!report.eof).into());
    if count.is_none() {
        report.fflags |= UNCOUNTED;
    }
    let is_listener = || sys::socket_option(fd, libc::SO_ACCEPTCONN) == Ok(1);
    match count.is_some_and(|count| is_below_mark(knote, report, count)) && !is_listener() {
        true => Verdict::AwaitChange,
        false => verdict,
    }
}

pub(super) fn judge_write(knote: &mut Registration, report: &mut Report) -> Verdict {
    if let Some(verdict) = judge_trouble(knote, report) {
        return verdict;
    }
    let fd = knote.event.ident as RawFd;
    let kind = knote.meter.kind(fd);
    let Some(room) = measure::room(fd, kind) else {
        report.data = (!report.eof).into();
        return Verdict::Deliver;
    };
    report.data = room.bytes.max((!report.eof).into());
    // Room is understated, so a mark that fits the buffer might otherwise never be reached.
    if is_below_mark(knote, report, room.empty_size.unwrap_or(room.bytes)) {
        knote.progress = None;
        // Once a descriptor counts as writable, further room makes no edge.
        return Verdict::RecheckLater;
    }
    match knote.waits_for_edges() {
        true => follow_writer(knote, report, kind, &room),
        false => Verdict::Deliver,
    }
}

/// Makes up for the edges that Linux leaves out: for room in a pipe or TCP socket that was never
/// full, and for a FIFO's new reader. The knote is looked at again, and fires if anything has
/// moved.
fn follow_writer(knote: &mut Registration, report: &Report, kind: Kind, room: &Room) -> Verdict {
    let has_ended = report.eof && kind != Kind::Fifo;
    let Some(progress) = room.progress.filter(|_| !has_ended) else {
        return Verdict::Deliver;
    };
    let progress = Some((progress as u32, report.eof));
    if std::mem::replace(&mut knote.progress, progress) != progress || !report.is_follow_up {
        Verdict::DeliverAndFollowUp
    } else if kind.is_pipe() && (report.eof || room.empty_size.is_none()) {
        Verdict::RecheckLater
    } else {
        Verdict::AwaitChange
    }
}

/// Whether `NOTE_LOWAT` holds the event back.
#[inline]
fn is_below_mark(knote: &Registration, report: &Report, count: u64) -> bool {
    knote.event.fflags & NOTE_LOWAT != 0
        && i128::from(count) < knote.event.data as i128
        && !report.eof
        && !report.readiness.contains(Flags::EPOLLERR)
}

/// Works out what a hang-up or an error means, and gives a verdict if that settles the matter.
#[inline]
fn judge_trouble(knote: &mut Registration, report: &mut Report) -> Option<Verdict> {
    if !(report.readiness).intersects(Flags::EPOLLERR | Flags::EPOLLHUP) {
        return None;
    }
    let (fd, reads) = (
        knote.event.ident as RawFd,
        knote.event.filter == EVFILT_READ,
    );
    match knote.meter.kind(fd) {
        kind if kind.is_pipe() => judge_pipe_end(kind, reads, report),
        kind if kind.is_socket() => judge_socket_trouble(fd, kind, reads, report),
        _ => None,
    }
}

/// Handles a knote for the direction that its end of a pipe does not have. On FreeBSD it learns
/// that the other end has closed, unless it is on a FIFO, where it never fires.
fn judge_pipe_end(kind: Kind, reads: bool, report: &mut Report) -> Option<Verdict> {
    // Linux reports an error only to a writing end, and a hang-up only to a reading end.
    if reads != report.readiness.contains(Flags::EPOLLERR) {
        return None;
    }
    report.eof = true;
    Some(match kind {
        Kind::Fifo => Verdict::AwaitChange,
        _ => Verdict::Deliver,
    })
}

fn judge_socket_trouble(
    fd: RawFd,
    kind: Kind,
    reads: bool,
    report: &mut Report,
) -> Option<Verdict> {
    let failed = report.readiness.contains(Flags::EPOLLERR);
    let now = sys::readiness(fd, Flags::EPOLLRDHUP);
    let shut = now.is_ok_and(|now| now.contains(Flags::EPOLLRDHUP));
    // To Linux, a socket that is yet to connect or listen has hung up.
    if !failed && !shut {
        return Some(match !reads && kind == Kind::LocalStream {
            // Its `connect` will be done at once, and wake no one.
            true => Verdict::RecheckLater,
            false => Verdict::AwaitChange,
        });
    }
    // A socket lives on after an ICMP error, or with a notice in its error queue.
    report.eof &= shut;
    if failed && report.eof {
        report.fflags = likely_error(fd) as u32;
    }
    None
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
