//! Timers: for each clock, a heap behind one timerfd.
//!
//! Timers expire in the order of their deadlines, and equal ones in the order that they were set.
//! The timerfd is always set for some timer's deadline, so a timer is late only if that lets it
//! share a wake-up with a later one, within its leeway.
//!
//! A timer leaves its heap when it expires and comes back only when it is delivered, at which
//! point its missed periods are worked out. So one that is disabled or neglected causes no
//! wake-ups. Deadlines are absolute, which makes the kernel follow steps of the wall clock.

mod heap;

use std::num::NonZeroU32;
use std::os::fd::{AsFd, AsRawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::timerfd::{ClockId, TimerFd, TimerFlags};
use trainshed_linux::clock::{Clock, set_timerfd};

use self::heap::{Heap, LOOKAHEAD};
use super::ops::FilterOps;
use crate::filter::{Filter, Timer};
use crate::sys::Flags;
use crate::table::{FilterId, Report, Scan, Slab, Table, Tag, Tick};

pub(super) const ID: FilterId = FilterId(5);

const NEVER: u64 = u64::MAX;
/// To merge wake-ups that are further apart would save nothing.
const MOST_LEEWAY_NANOS: u64 = 1_000_000_000;

#[derive(Default)]
pub(super) struct Timers {
    slots: Slab<Schedule>,
    clocks: [Option<ClockTimers>; 3],
    tickets: u32,
}

/// A knote of this filter. Times are in nanoseconds.
struct Schedule {
    deadline: u64,
    /// Zero if it expires only once.
    interval: u64,
    leeway: u32,
    /// That of its entry, while it is in the heap.
    ticket: Option<NonZeroU32>,
    knote: u32,
    clock: Clock,
}

impl Schedule {
    fn new(timer: Timer, knote: u32) -> Self {
        let mut leeway = timer.leeway.min(MOST_LEEWAY_NANOS);
        if timer.interval != 0 {
            leeway = leeway.min(timer.interval / 2);
        }
        Self {
            deadline: timer.deadline.nanos,
            interval: timer.interval,
            leeway: leeway as u32,
            ticket: None,
            knote,
            clock: timer.deadline.clock,
        }
    }

    fn latest(&self) -> u64 {
        self.deadline.saturating_add(self.leeway.into())
    }
}

/// Ordered by its fields, so that equal deadlines expire in the order that they were added.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    deadline: u64,
    ticket: NonZeroU32,
    slot: u32,
}

/// Whether an entry still stands for a timer. Tickets wrap, so the deadline has to match too.
fn is_live(slots: &Slab<Schedule>) -> impl Fn(&Entry) -> bool {
    |entry| {
        let schedule = slots.get(entry.slot);
        schedule.is_some_and(|it| it.ticket == Some(entry.ticket) && it.deadline == entry.deadline)
    }
}

struct ClockTimers {
    clock: Clock,
    /// Edge-triggered and never read: setting it resets it.
    fd: TimerFd,
    armed_for: u64,
    /// Some timer is due at `armed_for`, so earlier ones have a wake-up to share.
    is_awaited: bool,
    heap: Heap<Entry>,
}

impl ClockTimers {
    /// The last deadline that all earlier timers can wait for.
    fn next_wake_up(&mut self, slots: &Slab<Schedule>) -> u64 {
        let (mut wake_up, mut limit) = (NEVER, NEVER);
        for position in 0..LOOKAHEAD {
            let entry = self.heap.nth(position, is_live(slots));
            let Some(entry) = entry.filter(|entry| entry.deadline <= limit) else {
                break;
            };
            (wake_up, limit) = (entry.deadline, limit.min(slots[entry.slot].latest()));
        }
        wake_up
    }

    /// Sets the timerfd if it has to fire sooner. If it fires too soon, that only wastes a turn,
    /// which is cheaper than a system call for each timeout that is cancelled. But with `exactly`
    /// it is set then too.
    fn arm(&mut self, time: u64, exactly: bool) {
        if time < self.armed_for || exactly && time != self.armed_for {
            self.armed_for = time;
            // A time of zero disarms. The call fails only if the program has closed our descriptor.
            let _ = set_timerfd(self.fd.as_fd(), if time == NEVER { 0 } else { time });
        }
    }
}

impl Timers {
    /// Opens the monotonic clock at once, since programs reach for a timer when descriptors run
    /// out.
    pub(super) fn new<T>(table: &mut Table<T>) -> Result<Self> {
        let mut timers = Self::default();
        timers.open_clock(table, Clock::Monotonic)?;
        Ok(timers)
    }

    #[inline]
    pub(super) fn attach<T>(
        &mut self,
        table: &mut Table<T>,
        knote: u32,
        timer: Timer,
    ) -> Result<u32> {
        self.reserve(table, timer.deadline.clock)?;
        let slot = self.slots.add(Schedule::new(timer, knote))?;
        self.schedule(table, slot);
        Ok(slot)
    }

    /// Makes sure that one more timer can be scheduled on `clock`.
    #[inline]
    fn reserve<T>(&mut self, table: &mut Table<T>, clock: Clock) -> Result<()> {
        let timers = match &mut self.clocks[clock as usize] {
            Some(timers) => timers,
            None => self.open_clock(table, clock)?,
        };
        timers.heap.reserve().then_some(()).ok_or(Errno::ENOMEM)
    }

    #[cold]
    fn open_clock<T>(&mut self, table: &mut Table<T>, clock: Clock) -> Result<&mut ClockTimers> {
        let id = match clock {
            Clock::Monotonic => ClockId::CLOCK_MONOTONIC,
            Clock::Boot => ClockId::CLOCK_BOOTTIME,
            Clock::Wall => ClockId::CLOCK_REALTIME,
        };
        let fd = TimerFd::new(id, TimerFlags::TFD_CLOEXEC | TimerFlags::TFD_NONBLOCK)?;
        let flags = Flags::EPOLLIN | Flags::EPOLLET;
        table.join(fd.as_fd().as_raw_fd(), flags, Tag::new(ID, clock as u32))?;
        Ok(self.clocks[clock as usize].insert(ClockTimers {
            clock,
            fd,
            armed_for: NEVER,
            is_awaited: false,
            heap: Heap::new(),
        }))
    }

    #[inline]
    fn schedule<T>(&mut self, table: &mut Table<T>, slot: u32) {
        let ticket = NonZeroU32::MIN.saturating_add(self.tickets);
        self.tickets = self.tickets.wrapping_add(1);
        let schedule = &mut self.slots[slot];
        schedule.ticket = Some(ticket);
        let (deadline, timers) = (schedule.deadline, open(&mut self.clocks, schedule.clock));
        timers.heap.push(Entry {
            deadline,
            ticket,
            slot,
        });
        let can_share = timers.is_awaited && timers.armed_for <= schedule.latest();
        table.needs_settling |= deadline < timers.armed_for && !can_share;
    }

    /// Takes a schedule that is no longer in its slot out of the heap.
    #[inline]
    fn unschedule<T>(&mut self, table: &mut Table<T>, schedule: &Schedule) {
        if schedule.ticket.is_some() {
            let timers = open(&mut self.clocks, schedule.clock);
            timers.heap.disown(is_live(&self.slots));
            // Earlier timers may have been waiting for this one.
            table.needs_settling |= schedule.deadline == timers.armed_for;
        }
    }

    /// Activates the timers that are due, on whichever clock, and the most overdue first.
    fn expire<T>(&mut self, table: &mut Table<T>) {
        let clocks = self.clocks.each_ref();
        let now = clocks.map(|timers| timers.as_ref().map_or(0, |timers| timers.clock.now()));
        table.activate_rechecks(now[Clock::Monotonic as usize]);
        loop {
            let overdue = self.clocks.iter_mut().flatten().filter_map(|timers| {
                let first = timers.heap.nth(0, is_live(&self.slots))?;
                let lateness = now[timers.clock as usize].checked_sub(first.deadline)?;
                Some((lateness, first.slot, timers))
            });
            let Some((_, slot, timers)) = overdue.max_by_key(|timer| timer.0) else {
                return;
            };
            timers.heap.pop();
            self.slots[slot].ticket = None;
            table.activate(self.slots[slot].knote);
        }
    }
}

#[inline]
fn open(clocks: &mut [Option<ClockTimers>; 3], clock: Clock) -> &mut ClockTimers {
    let timers = clocks[clock as usize].as_mut();
    timers.expect("a timer's clock is open")
}

impl<T> FilterOps<T> for Timers {
    fn detach(&mut self, table: &mut Table<T>, slot: u32) -> Result<()> {
        let schedule = self.slots.remove(slot);
        self.unschedule(table, &schedule);
        Ok(())
    }

    fn evaluate(
        &mut self,
        _: &mut Table<T>,
        slot: u32,
        _: Tick,
        report: &mut Report,
    ) -> Result<bool> {
        let schedule = &self.slots[slot];
        report.data = match schedule.interval {
            0 => 1,
            interval => 1 + schedule.clock.now().saturating_sub(schedule.deadline) / interval,
        };
        Ok(true)
    }

    fn absorb(&mut self, table: &mut Table<T>, tag: Tag, _: Flags, _: &mut Scan) {
        if let Some(Some(timers)) = self.clocks.get_mut(tag.number as usize) {
            timers.armed_for = NEVER;
            table.needs_settling = true;
            self.expire(table);
        }
    }

    fn delivered(&mut self, table: &mut Table<T>, slot: u32, report: &Report) -> Result<()> {
        let schedule = &mut self.slots[slot];
        table.knotes[schedule.knote].active = false;
        if schedule.interval != 0 {
            let step = schedule.interval.saturating_mul(report.data);
            schedule.deadline = schedule.deadline.saturating_add(step);
            self.schedule(table, slot);
        }
        Ok(())
    }

    fn modify(&mut self, table: &mut Table<T>, slot: u32, filter: Filter<'_>) -> Result<()> {
        let Filter::Timer(timer) = filter else {
            return Err(Errno::EINVAL);
        };
        self.reserve(table, timer.deadline.clock)?;
        let knote = self.slots[slot].knote;
        let old = std::mem::replace(&mut self.slots[slot], Schedule::new(timer, knote));
        self.unschedule(table, &old);
        table.deactivate(knote);
        self.schedule(table, slot);
        Ok(())
    }

    fn exposed(&mut self, table: &mut Table<T>) {
        table.needs_settling = true;
    }

    /// The monotonic clock's timerfd also serves the table's rechecks.
    fn settle(&mut self, table: &mut Table<T>) {
        self.expire(table);
        for timers in self.clocks.iter_mut().flatten() {
            let is_monotonic = timers.clock == Clock::Monotonic;
            let wake_up = timers.next_wake_up(&self.slots);
            let recheck = table.rechecks.next().filter(|_| is_monotonic);
            // A timerfd that fired too soon would make an exposed queue readable.
            timers.arm(wake_up.min(recheck.unwrap_or(NEVER)), table.exposed);
            timers.is_awaited = wake_up == timers.armed_for && wake_up != NEVER;
        }
    }
}
