//! The event list: what BSD says in `flags`, `fflags` and `data`.

use super::Lists;
use super::abi::*;
use super::registration::Registration;
use super::streams::{UNCOUNTED, judge_file, judge_read, judge_write};
use crate::engine::{Sink, Verdict};
use crate::table::Report;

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

impl<L: Lists> Sink<Registration> for Delivery<'_, L> {
    fn room(&self) -> usize {
        self.list.capacity() - self.count
    }

    #[inline]
    fn judge(&self, registration: &mut Registration, report: &mut Report) -> Verdict {
        let knote = &registration.event;
        match knote.filter {
            EVFILT_READ if report.is_file => return judge_file(knote, report),
            EVFILT_READ => return judge_read(registration, report),
            EVFILT_WRITE if !report.is_file => return judge_write(registration, report),
            EVFILT_PROC => report.fflags |= knote.fflags & NOTE_EXITSTATUS,
            EVFILT_USER => (report.fflags, report.data) = (knote.fflags, knote.data as u64),
            _ => {}
        }
        Verdict::Deliver
    }

    fn emit(&mut self, registration: Registration, report: Report) {
        let knote = registration.event;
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
