//! From epoll's reports to delivered events.

use std::mem;
use std::os::fd::RawFd;

use super::state::State;
use crate::filter::Mode;
use crate::sys::{BATCH, Flags, Reports};
use crate::table::{Report, Scan, Tag, Tick};

/// Some reports come to nothing, so a turn that has room left asks for at least this many more.
const LEAST_REFILL: usize = 8;

/// What to do with a knote that its filter finds ready.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Deliver,
    /// Deliver it, and look at it again in the next turn even if nothing more happens.
    DeliverAndFollowUp,
    /// Not before something more happens to the descriptor.
    AwaitChange,
    /// Not yet, and Linux will not tell when.
    RecheckLater,
    /// It waits to read this regular file, which epoll has accepted and finds always ready.
    ReadAsFile(RawFd),
}

/// Where a turn puts its events. It is called under the queue's lock.
pub(crate) trait Sink<T> {
    fn room(&self) -> usize;

    /// A second opinion, which may add to the report.
    fn judge(&self, _token: &mut T, _report: &mut Report) -> Verdict {
        Verdict::Deliver
    }

    fn emit(&mut self, token: T, report: Report);
}

impl<T: Clone> State<T> {
    /// Fills `sink` as far as it can, with no knote twice.
    pub(super) fn collect(
        &mut self,
        tick: Tick,
        reports: &Reports,
        has_more: bool,
        sink: &mut impl Sink<T>,
    ) {
        let mut scan = Scan {
            tick,
            has_more,
            has_news: true,
        };
        self.absorb(reports.entries(), &mut scan);
        let mut most = 0;
        loop {
            while sink.room() > 0
                && let Some(index) = self.table.pop_ready()
            {
                self.deliver(index, tick, sink);
            }
            if sink.room() == 0 || !mem::take(&mut scan.has_more) {
                break;
            }
            // A few reports without news may all be of descriptors that are gone.
            most = match mem::take(&mut scan.has_news) {
                true => sink.room().max(LEAST_REFILL),
                false if most < BATCH => BATCH,
                false => break,
            };
            let reports = &mut Reports::up_to(most);
            // A closed queue has nothing more to report.
            let _ = reports.poll(self.table.poller.epoll);
            scan.has_more |= reports.is_full();
            self.absorb(reports.entries(), &mut scan);
        }
        if self.again.is_empty() {
            return;
        }
        for id in self.again.drain(..) {
            if let Ok(index) = self.table.find(id) {
                self.table.relist(index);
            }
        }
        self.again.shrink_to(BATCH);
    }

    /// How many knotes are ready. With `look`, those that only epoll knows of are included.
    pub(crate) fn count_ready(&mut self, look: bool) -> usize {
        if look {
            let reports = &mut Reports::up_to(BATCH);
            // A closed queue has nothing more to report.
            let _ = reports.poll(self.table.poller.epoll);
            self.keep_reports(reports.entries());
        }
        self.table.ready.len()
    }

    /// Takes in reports that were fetched outside a turn. Epoll would not repeat an edge.
    pub(crate) fn keep_reports(&mut self, reports: impl Iterator<Item = (u64, Flags)>) {
        let mut scan = Scan {
            tick: self.table.tick.advance(),
            has_more: false,
            has_news: false,
        };
        self.absorb(reports, &mut scan);
    }

    #[inline]
    fn absorb(&mut self, reports: impl Iterator<Item = (u64, Flags)>, scan: &mut Scan) {
        for (tag, readiness) in reports {
            let tag = Tag::from(tag);
            if tag.filter == Tag::BELL {
                self.rung = false;
            } else if let Some(ops) = self.filters.get(tag.filter) {
                ops.absorb(&mut self.table, tag, readiness, scan);
                self.follow_up_findings();
            }
        }
    }

    /// Asks a knote's filter again, and hands the event over if there still is one.
    fn deliver(&mut self, index: u32, tick: Tick, sink: &mut impl Sink<T>) {
        let id = self.table.id(index);
        let knote = &mut self.table.knotes[index];
        if knote.delivered_in == tick {
            return self.again.push(id);
        }
        knote.active = false;
        let mut report = Report {
            id,
            data: 0,
            fflags: 0,
            eof: false,
            readiness: Flags::empty(),
            is_file: false,
            is_follow_up: knote.is_follow_up,
        };
        match self.ask(index, |ops, table, slot| {
            ops.evaluate(table, slot, tick, &mut report)
        }) {
            Ok(true) => {}
            Ok(false) => return,
            Err(_gone) => {
                self.retire(index);
                return self.follow_up_findings();
            }
        }
        match sink.judge(&mut self.table.knotes[index].token, &mut report) {
            Verdict::Deliver => self.emit(report, tick, false, sink),
            Verdict::DeliverAndFollowUp => self.emit(report, tick, true, sink),
            Verdict::AwaitChange => self.ask(index, |ops, table, slot| ops.declined(table, slot)),
            Verdict::RecheckLater => self.table.recheck_later(index),
            Verdict::ReadAsFile(fd) => self.read_as_file(index, fd),
        }
    }

    /// Applies the knote's mode, and hands the event over unless its descriptor has been closed.
    #[inline(always)]
    fn emit(&mut self, report: Report, tick: Tick, follow_up: bool, sink: &mut impl Sink<T>) {
        let index = report.id.index;
        self.table.cancel_recheck(index);
        let knote = &mut self.table.knotes[index];
        if knote.mode.contains(Mode::ONESHOT) {
            return match self.delete(report.id) {
                Ok((token, Ok(()))) => sink.emit(token, report),
                closed => self.retired.extend(closed.map(|(token, _)| token)),
            };
        }
        knote.delivered_in = tick;
        if knote.mode.contains(Mode::DISPATCH) {
            knote.mode.insert(Mode::DISABLED);
        }
        knote.active = !knote.mode.contains(Mode::CLEAR);
        let is_open = self.ask(index, |ops, table, slot| {
            ops.delivered(table, slot, &report)
        });
        if is_open.is_err() {
            return;
        }
        let knote = &mut self.table.knotes[index];
        if follow_up {
            (knote.active, knote.is_follow_up) = (true, true);
        }
        if knote.active {
            self.again.push(report.id);
        }
        sink.emit(knote.token.clone(), report);
    }

    /// Moves a knote to the filter for files, unless its descriptor has been closed.
    #[cold]
    fn read_as_file(&mut self, index: u32, fd: RawFd) {
        let knote = &self.table.knotes[index];
        let (slot, ops) = (knote.slot, self.filters.get(knote.filter));
        let detached = ops.map_or(Ok(()), |ops| ops.detach(&mut self.table, slot));
        let attached =
            detached.and_then(|()| self.filters.attach_file(&mut self.table, index, fd, true));
        let _closed = self.complete(index, attached);
    }
}
