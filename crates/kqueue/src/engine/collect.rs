//! From epoll's reports to delivered events.

use std::mem;
use std::os::fd::RawFd;

use super::{Key, Source, State, Tag, Tick};
use crate::Mode;
use crate::sys::{BATCH, Flags, Reports};

/// Some reports come to nothing, so a turn that has room left asks for at least this many more.
const LEAST_REFILL: usize = 8;

/// What a filter has to say at a delivery.
#[derive(Clone, Copy)]
pub(crate) struct Report {
    pub(crate) key: Key,
    pub(crate) data: u64,
    pub(crate) fflags: u32,
    pub(crate) eof: bool,
    /// What epoll said of the descriptor.
    pub(crate) readiness: Flags,
    /// The descriptor is a regular file, of which epoll says nothing.
    pub(crate) is_file: bool,
}

/// Whether a knote that its filter finds ready is to be delivered.
pub(crate) enum Verdict {
    Deliver,
    /// Not before something more happens to the descriptor.
    AwaitChange,
    /// Not yet, and Linux will not tell when.
    RetryLater,
}

/// Where a turn puts its events. It is called under the queue's lock.
pub(crate) trait Sink<T> {
    fn room(&self) -> usize;

    /// A second opinion, which may add to the report.
    fn judge(&self, _token: &T, _report: &mut Report) -> Verdict {
        Verdict::Deliver
    }

    fn emit(&mut self, token: T, report: Report);
}

/// What a turn has learnt from epoll so far.
pub(crate) struct Harvest {
    /// When the turn began. Its reports are no older than that.
    pub(crate) pass: Tick,
    /// A buffer was filled, so epoll may hold more.
    full: bool,
    /// Something was reported for the first time in this turn, so epoll has not come full circle.
    pub(crate) news: bool,
}

impl<T: Clone> State<T> {
    /// Fills `sink` as far as it can, with no knote twice.
    pub(super) fn collect(
        &mut self,
        pass: Tick,
        reports: &[libc::epoll_event],
        full: bool,
        sink: &mut impl Sink<T>,
    ) {
        let news = true;
        let mut harvest = Harvest { pass, full, news };
        self.absorb(reports, &mut harvest);
        let mut most = 0;
        loop {
            while sink.room() > 0
                && let Some(index) = self.ready.pop(&mut self.knotes)
            {
                self.deliver(index, pass, sink);
            }
            if sink.room() == 0 || !mem::take(&mut harvest.full) {
                break;
            }
            // A few reports without news may all be of descriptors that are gone.
            most = match mem::take(&mut harvest.news) {
                true => sink.room().max(LEAST_REFILL),
                false if most < BATCH => BATCH,
                false => break,
            };
            self.harvest(self.poller.epoll, most, &mut harvest);
        }
        if self.again.is_empty() {
            return;
        }
        let mut again = mem::take(&mut self.again);
        for key in again.drain(..) {
            if self.find(key).is_ok_and(|index| self.knotes[index].active) {
                self.activate(key.index);
            }
        }
        again.shrink_to(BATCH);
        self.again = again;
    }

    /// How many knotes are ready. With `look`, those that only epoll knows of are included.
    pub(crate) fn count_ready(&mut self, look: bool) -> usize {
        if look {
            let (pass, full, news) = (self.tick.advance(), false, false);
            self.harvest(self.poller.epoll, BATCH, &mut Harvest { pass, full, news });
        }
        self.ready.len()
    }

    /// Takes in up to `most` of what `epoll` has ready, without waiting.
    pub(crate) fn harvest(&mut self, epoll: RawFd, most: usize, harvest: &mut Harvest) {
        let mut reports = Reports::up_to(most);
        // A closed queue has nothing more to report.
        let _ = reports.poll(epoll);
        harvest.full |= reports.is_full();
        self.absorb(&reports, harvest);
    }

    fn absorb(&mut self, reports: &[libc::epoll_event], harvest: &mut Harvest) {
        for report in reports {
            let flags = Flags::from_bits_retain(report.events as i32);
            match Tag::from(report.u64) {
                Tag::Unknown => {}
                Tag::Bell(_) => self.rung = false,
                Tag::Timers(clock) => self.clock_fired(clock.into()),
                Tag::Signal(number) => self.signal_fired(number),
                Tag::BlockedSignals => {
                    self.blocked_signal_fired();
                    // What it has counted comes as further reports.
                    (harvest.full, harvest.news) = (true, true);
                }
                Tag::Files => self.read_inotify(),
                Tag::Lane(lane) => self.harvest_lane(lane, harvest),
                tag @ (Tag::Watch { .. } | Tag::LevelWatch { .. }) => {
                    self.watch_fired(tag, flags, harvest);
                }
                Tag::Process { index, serial } => {
                    harvest.news = true;
                    self.process_fired(index, serial);
                }
            }
        }
    }

    /// Asks a knote's filter again, and hands the event over if there still is one.
    fn deliver(&mut self, index: u32, pass: Tick, sink: &mut impl Sink<T>) {
        let key = self.key(index);
        if self.knotes[index].delivered_in == pass {
            return self.again.push(key);
        }
        let mut report = Report {
            key,
            data: 0,
            fflags: 0,
            eof: false,
            readiness: Flags::empty(),
            is_file: false,
        };
        if !self.evaluate(index, pass, &mut report) {
            return;
        }

        let knote = &mut self.knotes[index];
        let verdict = sink.judge(&knote.token, &mut report);
        knote.active = false;
        match verdict {
            Verdict::Deliver => {}
            Verdict::AwaitChange => return self.await_write(index),
            Verdict::RetryLater => return self.retry_later(index),
        }
        if knote.mode.contains(Mode::ONESHOT) {
            return match self.remove(index) {
                (token, Ok(())) => sink.emit(token, report),
                (token, Err(_closed)) => self.retired.push(token),
            };
        }
        knote.delivered_in = pass;
        if knote.mode.contains(Mode::DISPATCH) {
            knote.mode.insert(Mode::DISABLED);
        }
        knote.active = !knote.mode.contains(Mode::CLEAR);
        if let Source::Timer(_) = knote.source {
            self.delivered_timer(index, report.data);
        } else if matches!(knote.source, Source::Io(_)) && self.delivered_io(index).is_err() {
            return;
        }
        let knote = &self.knotes[index];
        if knote.active {
            self.again.push(key);
        }
        sink.emit(knote.token.clone(), report);
    }

    /// Fills in `report`. If there is nothing to report, the knote is left inactive or removed.
    fn evaluate(&mut self, index: u32, pass: Tick, report: &mut Report) -> bool {
        let knote = &mut self.knotes[index];
        let holds = match &mut knote.source {
            Source::Io(io) => Ok(io.evaluate(pass, report)),
            Source::Timer(schedule) => {
                report.data = schedule.expiries();
                Ok(true)
            }
            Source::Process(process) => process.evaluate(report),
            Source::Signal(counted) => Ok(counted.evaluate(report)),
            Source::File(file) => file.check().map(|_| file.evaluate(knote.mode, report)),
            Source::User => Ok(true),
        };
        match holds {
            Ok(holds) => knote.active = holds,
            Err(_gone) => self.retire(index),
        }
        holds == Ok(true)
    }
}
