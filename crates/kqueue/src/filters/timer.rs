//! Timers: for each clock, a heap behind one timerfd.
//!
//! A timer leaves its heap when it expires and comes back only when it is delivered, at which
//! point its missed periods are worked out. So one that is disabled or neglected causes no
//! wake-ups. Deadlines are absolute, which makes the kernel follow steps of the wall clock.

use std::num::NonZeroU32;
use std::os::fd::{AsFd, AsRawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::timerfd::{ClockId, TimerFd, TimerFlags};
use trainshed_linux::clock::{Clock, set_timerfd};

use super::heap::Heap;
use crate::Timer;
use crate::engine::{Key, Knote, Slab, Source, State, Tag};
use crate::sys::Flags;

const NEVER: u64 = u64::MAX;
/// About a second. To merge wake-ups further would save nothing.
const COARSEST_GRAIN: u32 = 30;
/// A CPU that has idled for this long takes tens of microseconds to wake. So a timer with no leeway
/// is approached in two sleeps, the second of which is too short for that.
const DEEP_SLEEP_NANOS: u64 = 1_000_000;
const LAST_SLEEP_NANOS: u64 = 100_000;
const RETRY_NANOS: u64 = 10_000_000;

pub(crate) struct Schedule {
    deadline: u64,
    /// Zero if it expires only once.
    interval: u64,
    /// That of its entry, while it is in the heap.
    ticket: Option<NonZeroU32>,
    clock: Clock,
    /// Wake-ups are rounded up to a multiple of two to this power. Timers thus meet on the same
    /// instants without knowing of each other.
    grain: u8,
}

impl Schedule {
    fn new(timer: Timer) -> Self {
        let (interval, mut leeway) = (timer.interval, timer.leeway);
        if interval != 0 {
            leeway = leeway.min(interval / 2);
        }
        Self {
            deadline: timer.deadline.nanos,
            interval,
            ticket: None,
            clock: timer.deadline.clock,
            grain: leeway.max(1).ilog2().min(COARSEST_GRAIN) as u8,
        }
    }

    fn wake_up(&self) -> u64 {
        let rounded = self.deadline.checked_next_multiple_of(1 << self.grain);
        rounded.unwrap_or(NEVER)
    }

    /// How often an expired timer has expired by now.
    pub(crate) fn expiries(&self) -> u64 {
        match self.interval {
            0 => 1,
            interval => 1 + self.clock.now().saturating_sub(self.deadline) / interval,
        }
    }
}

/// Ordered by its fields, so that equal deadlines expire in the order that they were added.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    wake_up: u64,
    deadline: u64,
    ticket: NonZeroU32,
    index: u32,
}

#[derive(Default)]
pub(crate) struct Timers {
    clocks: [Option<ClockTimers>; 3],
    /// A timerfd may have to be set.
    pub(crate) changed: bool,
    tickets: u32,
    /// Knotes to activate at the monotonic clock's `retry_at`.
    retries: Vec<Key>,
}

struct ClockTimers {
    clock: Clock,
    /// Edge-triggered and never read: setting it resets it.
    fd: TimerFd,
    armed_for: u64,
    retry_at: u64,
    heap: Heap<Entry>,
}

impl ClockTimers {
    fn next_wake_up(&self) -> u64 {
        let first = self.heap.first().map_or(NEVER, |first| first.wake_up);
        first.min(self.retry_at)
    }

    /// Whether the wake-up at `time` is far off, and for a timer that has no leeway.
    fn needs_two_sleeps(&self, time: u64) -> bool {
        let is_exact = |first: &Entry| first.deadline == time;
        self.heap.first().is_some_and(is_exact)
            && time.saturating_sub(self.clock.now()) > DEEP_SLEEP_NANOS
    }
}

impl Timers {
    /// The timers of `clock`, for a change that may call for setting its timerfd.
    #[inline]
    fn on(&mut self, clock: Clock) -> &mut ClockTimers {
        self.changed = true;
        self.quietly_on(clock)
    }

    #[inline]
    fn quietly_on(&mut self, clock: Clock) -> &mut ClockTimers {
        let timers = self.clocks[clock as usize].as_mut();
        timers.expect("a timer's clock is open")
    }
}

/// Whether an entry still stands for a timer. Tickets wrap, so the deadline has to match too.
fn is_live<T>(knotes: &Slab<Knote<T>>) -> impl Fn(&Entry) -> bool {
    |entry| match knotes.get(entry.index).map(|knote| &knote.source) {
        Some(Source::Timer(schedule)) => {
            schedule.ticket == Some(entry.ticket) && schedule.deadline == entry.deadline
        }
        _ => false,
    }
}

impl<T: Clone> State<T> {
    #[inline]
    pub(crate) fn open_clock(&mut self, clock: Clock) -> Result<()> {
        match self.timers.clocks[clock as usize] {
            Some(_) => Ok(()),
            None => self.open_timerfd(clock),
        }
    }

    #[cold]
    fn open_timerfd(&mut self, clock: Clock) -> Result<()> {
        let id = match clock {
            Clock::Monotonic => ClockId::CLOCK_MONOTONIC,
            Clock::Boot => ClockId::CLOCK_BOOTTIME,
            Clock::Wall => ClockId::CLOCK_REALTIME,
        };
        let fd = TimerFd::new(id, TimerFlags::TFD_CLOEXEC | TimerFlags::TFD_NONBLOCK)?;
        let flags = Flags::EPOLLIN | Flags::EPOLLET;
        self.join(fd.as_fd().as_raw_fd(), flags, Tag::Timers(clock as u8))?;
        self.timers.clocks[clock as usize] = Some(ClockTimers {
            clock,
            fd,
            armed_for: NEVER,
            retry_at: NEVER,
            heap: Heap::new(),
        });
        Ok(())
    }

    /// Gives a knote its first schedule, or a new one.
    #[inline]
    pub(crate) fn attach_timer(&mut self, index: u32, timer: Timer) -> Result<()> {
        self.open_clock(timer.deadline.clock)?;
        if !self.timers.quietly_on(timer.deadline.clock).heap.reserve() {
            return Err(Errno::ENOMEM);
        }
        let new = Source::Timer(Schedule::new(timer));
        if let Source::Timer(old) = std::mem::replace(&mut self.knotes[index].source, new) {
            self.detach_timer(&old);
            self.deactivate(index);
        }
        self.schedule(index);
        Ok(())
    }

    pub(crate) fn set_timer(&mut self, key: Key, timer: Timer) -> Result<()> {
        match self.knotes[self.find(key)?].source {
            Source::Timer(_) => self.attach_timer(key.index, timer),
            _ => Err(Errno::EINVAL),
        }
    }

    #[inline]
    pub(crate) fn detach_timer(&mut self, schedule: &Schedule) {
        if schedule.ticket.is_some() {
            let timers = self.timers.quietly_on(schedule.clock);
            timers.heap.disown(is_live(&self.knotes));
            self.timers.changed |= schedule.wake_up() <= timers.armed_for && self.exposed;
        }
    }

    pub(crate) fn delivered_timer(&mut self, index: u32, expiries: u64) {
        let knote = &mut self.knotes[index];
        knote.active = false;
        if let Source::Timer(schedule) = &mut knote.source
            && schedule.interval != 0
        {
            let step = schedule.interval.saturating_mul(expiries);
            schedule.deadline = schedule.deadline.saturating_add(step);
            self.schedule(index);
        }
    }

    #[inline]
    fn schedule(&mut self, index: u32) {
        if let Source::Timer(schedule) = &mut self.knotes[index].source {
            let ticket = NonZeroU32::MIN.saturating_add(self.timers.tickets);
            self.timers.tickets = self.timers.tickets.wrapping_add(1);
            schedule.ticket = Some(ticket);
            let entry = Entry {
                wake_up: schedule.wake_up(),
                deadline: schedule.deadline,
                ticket,
                index,
            };
            let timers = self.timers.quietly_on(schedule.clock);
            timers.heap.push(entry);
            self.timers.changed |= entry.wake_up < timers.armed_for;
        }
    }

    /// Activates a knote of any filter after a short while.
    pub(crate) fn retry_later(&mut self, index: u32) {
        self.timers.retries.push(self.key(index));
        let timers = self.timers.on(Clock::Monotonic);
        timers.retry_at = timers.retry_at.min(timers.clock.now() + RETRY_NANOS);
    }

    pub(crate) fn clock_fired(&mut self, slot: usize) {
        if let Some(Some(timers)) = self.timers.clocks.get_mut(slot) {
            timers.armed_for = NEVER;
            let clock = timers.clock;
            self.expire(clock);
        }
    }

    fn expire(&mut self, clock: Clock) {
        let now = clock.now();
        if let timers = self.timers.on(clock)
            && timers.retry_at <= now
        {
            timers.retry_at = NEVER;
            for key in std::mem::take(&mut self.timers.retries) {
                if let Ok(index) = self.find(key) {
                    self.activate(index);
                }
            }
        }
        loop {
            let heap = &mut self.timers.on(clock).heap;
            heap.prune(is_live(&self.knotes));
            let Some(&Entry { index, .. }) = heap.first().filter(|first| first.deadline <= now)
            else {
                return;
            };
            heap.pop();
            if let Source::Timer(schedule) = &mut self.knotes[index].source {
                schedule.ticket = None;
            }
            self.activate(index);
        }
    }

    /// Sets each timerfd that has to fire sooner. One that fires too soon is only a wasted turn, so
    /// it is left alone unless it would make an exposed queue readable.
    #[inline]
    pub(crate) fn arm_timers(&mut self) {
        if self.timers.changed {
            self.arm_clocks();
        }
    }

    #[inline(never)]
    fn arm_clocks(&mut self) {
        for clock in [Clock::Monotonic, Clock::Boot, Clock::Wall] {
            if let Some(timers) = &mut self.timers.clocks[clock as usize] {
                if self.exposed {
                    timers.heap.prune(is_live(&self.knotes));
                }
                let next = timers.next_wake_up();
                if next < timers.armed_for || self.exposed && next != timers.armed_for {
                    self.arm(clock);
                }
            }
        }
        self.timers.changed = false;
    }

    fn arm(&mut self, clock: Clock) {
        self.expire(clock);
        let exposed = self.exposed;
        let timers = self.timers.on(clock);
        let next = timers.next_wake_up();
        if std::mem::replace(&mut timers.armed_for, next) == next {
            return;
        }
        let time = match next {
            // A time of zero disarms.
            NEVER => 0,
            _ if !exposed && timers.needs_two_sleeps(next) => next - LAST_SLEEP_NANOS,
            _ => next,
        };
        // The call fails only if the program has closed our descriptor.
        let _ = set_timerfd(timers.fd.as_fd(), time);
    }
}
