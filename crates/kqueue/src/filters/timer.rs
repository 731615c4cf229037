//! Timers: for each clock, a heap behind one timerfd.
//!
//! A timer leaves its heap when it expires and comes back only when it is delivered, at which
//! point its missed periods are worked out. So one that is disabled or neglected causes no
//! wake-ups. Deadlines are absolute, which makes the kernel follow steps of the wall clock.

use std::os::fd::{AsFd, AsRawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use trainshed_linux::clock::{Clock, saturating_nanos, timespec};

use super::heap::Heap;
use crate::Timer;
use crate::engine::{Key, Knote, Slab, Source, State, Tag};
use crate::sys::Flags;

const NEVER: u64 = u64::MAX;
const NOT_IN_HEAP: u32 = u32::MAX;
/// About a second. To merge wake-ups further would save nothing.
const COARSEST_GRAIN: u32 = 30;
const RETRY_NANOS: u64 = 10_000_000;

pub(crate) struct Schedule {
    deadline: u64,
    /// Zero if it expires only once.
    interval: u64,
    position: u32,
    clock: Clock,
    /// Wake-ups are rounded up to a multiple of two to this power. Timers thus meet on the same
    /// instants without knowing of each other.
    grain: u8,
}

impl Schedule {
    fn new(timer: Timer) -> Self {
        let interval = saturating_nanos(timer.interval);
        let mut leeway = saturating_nanos(timer.leeway);
        if interval != 0 {
            leeway = leeway.min(interval / 2);
        }
        Self {
            deadline: timer.deadline.nanos,
            interval,
            position: NOT_IN_HEAP,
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
    serial: u32,
    index: u32,
}

#[derive(Default)]
pub(crate) struct Timers {
    clocks: [Option<ClockTimers>; 3],
    changed: bool,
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
}

impl Timers {
    fn on(&mut self, clock: Clock) -> &mut ClockTimers {
        self.changed = true;
        let timers = self.clocks[clock as usize].as_mut();
        timers.expect("a timer's clock is open")
    }
}

fn record_position<T>(knotes: &mut Slab<Knote<T>>) -> impl FnMut(&Entry, usize) {
    |entry, position| {
        if let Source::Timer(schedule) = &mut knotes[entry.index].source {
            schedule.position = position as u32;
        }
    }
}

impl<T: Clone> State<T> {
    pub(crate) fn open_clock(&mut self, clock: Clock) -> Result<()> {
        if self.timers.clocks[clock as usize].is_some() {
            return Ok(());
        }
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
    pub(crate) fn attach_timer(&mut self, index: u32, timer: Timer) -> Result<()> {
        self.open_clock(timer.deadline.clock)?;
        if !self.timers.on(timer.deadline.clock).heap.reserve() {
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

    pub(crate) fn detach_timer(&mut self, schedule: &Schedule) {
        if schedule.position != NOT_IN_HEAP {
            let heap = &mut self.timers.on(schedule.clock).heap;
            heap.remove(
                schedule.position as usize,
                record_position(&mut self.knotes),
            );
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

    fn schedule(&mut self, index: u32) {
        if let Source::Timer(schedule) = &self.knotes[index].source {
            let entry = Entry {
                wake_up: schedule.wake_up(),
                deadline: schedule.deadline,
                serial: self.key(index).serial.get(),
                index,
            };
            let heap = &mut self.timers.on(schedule.clock).heap;
            heap.push(entry, record_position(&mut self.knotes));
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
        while let heap = &mut self.timers.on(clock).heap
            && let Some(&Entry {
                deadline, index, ..
            }) = heap.first()
            && deadline <= now
        {
            heap.remove(0, record_position(&mut self.knotes));
            if let Source::Timer(schedule) = &mut self.knotes[index].source {
                schedule.position = NOT_IN_HEAP;
            }
            self.activate(index);
        }
    }

    /// Sets each timerfd that has to fire sooner. One that fires too soon is only a wasted turn, so
    /// it is left alone unless it would make an exposed queue readable.
    #[inline]
    pub(crate) fn arm_timers(&mut self) {
        if !self.timers.changed {
            return;
        }
        for clock in [Clock::Monotonic, Clock::Boot, Clock::Wall] {
            if let Some(timers) = &self.timers.clocks[clock as usize] {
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
        let timers = self.timers.on(clock);
        let next = timers.next_wake_up();
        if std::mem::replace(&mut timers.armed_for, next) == next {
            return;
        }
        // A time of zero disarms. The call fails only if the program has closed our descriptor.
        let time = timespec(if next == NEVER { 0 } else { next });
        let absolute = TimerSetTimeFlags::TFD_TIMER_ABSTIME;
        let _ = timers.fd.set(Expiration::OneShot(time.into()), absolute);
    }
}
