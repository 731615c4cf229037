//! Idle workers, and how one is put to work: woken, called from the event source, or started.

use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::Clock;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_linux::{report, thread};

use crate::band::{Band, Needs};
use crate::config::IDLE_LIFETIME;
use crate::demand::Vigilance;
use crate::job::Job;
use crate::pool::{EventSource, Pool};
use crate::seat::Seat;
use crate::worker::Worker;

/// What a worker is woken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// Find a job. The worker is already counted as active and searching.
    Search = 1,
    /// Run the job that the seat has been given. The worker is already counted as active.
    Run,
    /// Run overcommit work, although every CPU has a worker.
    Relieve,
    /// Wait for events, although every CPU has a worker.
    Poll,
    /// End the thread, which has been idle for long enough.
    Leave,
}

/// Who is in the event source.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Poller {
    #[default]
    Nobody,
    Worker,
    /// A worker that has been told to come out.
    Summoned(Order),
    /// The monitor, for one look, because no worker can be had.
    Monitor,
}

#[derive(Default)]
pub(crate) struct Roster {
    list: CachePadded<Mutex<List>>,
    /// Work is waiting, and not one thread could be made to run it or to try again.
    stranded: AtomicBool,
}

#[derive(Default)]
pub(crate) struct List {
    /// The last to fall asleep is the first to wake: its cache is warm, and the rest can leave.
    sleepers: Vec<Sleeper>,
    /// The monitor, if there is one, will come by in time to send the sleepers away.
    pub(crate) is_timed: bool,
    pub(crate) poller: Poller,
    /// How many times somebody has entered the event source.
    pub(crate) polls: u64,
    /// Workers that exist or have been promised.
    pub(crate) threads: usize,
    /// Threads that the monitor is to start.
    pub(crate) hires: Vec<Order>,
}

/// A sleep has no timeout, because the kernel's timer would add to the cost of every wake-up.
struct Sleeper {
    seat: &'static Seat,
    /// When the monitor is to send it away, on the monotonic clock.
    leaves_at: u64,
}

impl List {
    pub(crate) fn sleepers(&self) -> usize {
        self.sleepers.len()
    }
}

impl Seat {
    /// Gives `order` to a seat that has been taken from the sleepers.
    #[inline]
    fn ring(&self, order: Order) {
        self.bell.store(order as u32, Release);
        self.bell.wake_one();
    }

    /// Waits on the bell of a seat that has been put among the sleepers.
    #[inline]
    pub(crate) fn await_order(&self) -> Order {
        while self.bell.load(Relaxed) == 0 {
            // With no deadline there is no timeout.
            let _ = self.bell.wait(0, None);
        }
        match self.bell.swap(0, Acquire) {
            bell if bell == Order::Search as u32 => Order::Search,
            bell if bell == Order::Run as u32 => Order::Run,
            bell if bell == Order::Relieve as u32 => Order::Relieve,
            bell if bell == Order::Poll as u32 => Order::Poll,
            _ => Order::Leave,
        }
    }
}

impl Roster {
    pub(crate) fn lock(&self) -> MutexGuard<'_, List> {
        self.list.lock()
    }

    pub(crate) fn try_lock(&self) -> Option<MutexGuard<'_, List>> {
        self.list.try_lock()
    }

    /// Sends away the workers that have slept for long enough, and says when the next one has.
    pub(crate) fn dismiss_idle(&self, now: u64) -> Option<u64> {
        let mut list = self.lock();
        let is_due = |sleeper: &&Sleeper| sleeper.leaves_at <= now;
        let due = list.sleepers.iter().take_while(is_due).count();
        for sleeper in list.sleepers.drain(..due) {
            sleeper.seat.ring(Order::Leave);
        }
        list.sleepers.first().map(|sleeper| sleeper.leaves_at)
    }
}

impl Pool {
    /// Puts `seat` among the sleepers as of `now`.
    #[inline]
    #[unsafe(link_section = ".text.hot")]
    pub(crate) fn enlist(
        &'static self,
        mut list: MutexGuard<'_, List>,
        seat: &'static Seat,
        now: u64,
    ) {
        let leaves_at = now + IDLE_LIFETIME.as_nanos() as u64;
        list.sleepers.push(Sleeper { seat, leaves_at });
        let is_timed = std::mem::replace(&mut list.is_timed, true);
        drop(list);
        if is_timed {
            self.recheck_capacity(now);
        } else {
            self.arm_monitor();
        }
    }

    /// Without a monitor, a sleeper keeps the time itself. It returns once it has an order coming.
    #[cold]
    pub(crate) fn time_own_sleep(&self, seat: &Seat) {
        let deadline = Clock::Monotonic.after(IDLE_LIFETIME);
        while seat.bell.load(Relaxed) == 0 && seat.bell.wait(0, Some(deadline)).is_ok() {}
        self.roster.dismiss_idle(Clock::Monotonic.now());
    }

    /// Wakes a worker to run `job`, for which one has been counted as active.
    #[inline]
    pub(crate) fn give_to_sleeper(&'static self, band: Band, job: Job) {
        let Some(Sleeper { seat, .. }) = self.roster.lock().sleepers.pop() else {
            return self.give_to_anybody(band, job);
        };
        seat.given.put(band, job);
        seat.ring(Order::Run);
    }

    #[inline(never)]
    fn give_to_anybody(&'static self, band: Band, job: Job) {
        self.pass_on(self.demand.deactivate());
        self.enqueue(band, job);
    }

    /// Gives `order` to some worker, and says whether there is one to be had.
    #[inline(never)]
    #[unsafe(link_section = ".text.hot")]
    pub(crate) fn summon(&'static self, order: Order) -> bool {
        let mut list = self.roster.lock();
        let Some(sleeper) = list.sleepers.pop() else {
            return self.summon_without_sleepers(list, order);
        };
        drop(list);
        sleeper.seat.ring(order);
        true
    }

    #[inline(never)]
    fn summon_without_sleepers(
        &'static self,
        mut list: MutexGuard<'_, List>,
        order: Order,
    ) -> bool {
        if let (Poller::Worker, Some(events)) = (list.poller, self.events.get()) {
            list.poller = Poller::Summoned(order);
            drop(list);
            events.interrupt();
        } else if list.threads == self.config.max_threads {
            drop(list);
            self.withdraw(order);
            return false;
        } else if self.monitor.is_running() {
            // A thread inherits its maker's nice value, and the caller's could be anything.
            list.threads += 1;
            list.hires.push(order);
            drop(list);
            self.ring_monitor(Vigilance::Roused);
        } else {
            list.threads += 1;
            drop(list);
            return self.hire_without_monitor(order);
        }
        true
    }

    /// Starts a worker that `threads` already counts, and says whether that worked.
    pub(crate) fn hire(&'static self, order: Order) -> bool {
        let started = self.start_worker(order).is_ok();
        if !started {
            self.roster.lock().threads -= 1;
            self.withdraw(order);
        }
        started
    }

    fn start_worker(&'static self, order: Order) -> io::Result<()> {
        let body = move || Worker::live(self, order);
        thread::spawn(c"trainshed-pool", self.config.stack_size, body)
    }

    /// With no thread of the pool's own to try again later, the first caller does so for a while.
    #[cold]
    fn hire_without_monitor(&'static self, order: Order) -> bool {
        let mut pause = Duration::from_millis(1);
        while let Err(error) = self.start_worker(order) {
            let has_help = self.roster.lock().threads > 1 || self.start_monitor();
            if !has_help && pause.as_millis() < 256 && !self.is_stranded() {
                std::thread::sleep(pause);
                pause *= 2;
                continue;
            }
            if !has_help && !self.roster.stranded.swap(true, Relaxed) {
                report::warn(format_args!(
                    "cannot start a thread ({error}); queued work is kept"
                ));
            }
            return self.hire(order);
        }
        self.roster.stranded.store(false, Relaxed);
        self.start_monitor();
        true
    }

    /// Whether only a call into the library can get waiting work a thread.
    pub(crate) fn is_stranded(&self) -> bool {
        self.roster.stranded.load(Relaxed) && !self.monitor.is_running()
    }

    /// Takes back an order that nobody can carry out. The monitor gives it again at its next look.
    fn withdraw(&'static self, order: Order) {
        if order == Order::Search && self.demand.give_up().any() {
            self.ring_monitor(Vigilance::Dozing);
        }
    }

    /// Puts `poller` in the event source, if there is one and it is free.
    pub(crate) fn take_events(
        &self,
        list: &mut List,
        poller: Poller,
    ) -> Option<&'static dyn EventSource> {
        let events = *self
            .events
            .get()
            .filter(|_| list.poller == Poller::Nobody)?;
        list.poller = poller;
        list.polls += 1;
        // The need is raised and lowered under the lock, so it is never set while somebody polls.
        let _ = self
            .demand
            .lower(self.demand.needs().within(Needs::POLLER), || Needs::NONE);
        Some(events)
    }

    /// Asks for a worker to wait in the event source, unless one does.
    pub(crate) fn seek_poller(&'static self) {
        let list = self.roster.lock();
        if list.poller == Poller::Nobody {
            self.demand.raise(Needs::POLLER);
            drop(list);
            self.recruit(Needs::POLLER);
        }
    }

    /// Leaves it to the monitor to notice if the caller, who expects to be back at once, is not.
    pub(crate) fn rely_on_monitor(&'static self) {
        fence(SeqCst);
        self.ring_monitor(Vigilance::Alert);
    }
}
