//! Idle workers, and how one is put to work: woken, called from the event source, or started.

use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::Deadline;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_linux::{report, thread};

use crate::band::Needs;
use crate::demand::Vigilance;
use crate::pool::{EventSource, Pool};
use crate::seat::Seat;
use crate::worker::Worker;

/// What a worker is woken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// Find a job. The worker is already counted as active and searching.
    Search = 1,
    /// Run overcommit work, although every CPU has a worker.
    Relieve,
    /// Wait for events, although every CPU has a worker.
    Poll,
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
    /// The last to fall asleep is the first to wake: its cache is warm, and the rest time out.
    pub(crate) sleepers: Vec<&'static Seat>,
    pub(crate) poller: Poller,
    /// How many times somebody has entered the event source.
    pub(crate) polls: u64,
    /// Workers that exist or have been promised.
    pub(crate) threads: usize,
    /// Threads that the monitor is to start.
    pub(crate) hires: Vec<Order>,
}

impl Roster {
    pub(crate) fn lock(&self) -> MutexGuard<'_, List> {
        self.list.lock()
    }

    pub(crate) fn try_lock(&self) -> Option<MutexGuard<'_, List>> {
        self.list.try_lock()
    }

    /// Waits on the bell of a seat that is among the sleepers. `None` means that the time ran out
    /// and the seat is among them no more.
    pub(crate) fn await_order(&self, seat: &Seat, deadline: Deadline) -> Option<Order> {
        while seat.bell.load(Relaxed) == 0 {
            if seat.bell.wait(0, Some(deadline)).is_err() {
                // Orders are given under the lock, so after this none can come.
                self.lock()
                    .sleepers
                    .retain(|sleeper| sleeper.index != seat.index);
                break;
            }
        }
        let bell = seat.bell.swap(0, Acquire);
        let orders = [Order::Search, Order::Relieve, Order::Poll];
        orders.into_iter().find(|&order| order as u32 == bell)
    }
}

impl Pool {
    /// Gives `order` to some worker, and says whether there is one to be had.
    #[inline(never)]
    pub(crate) fn summon(&'static self, order: Order) -> bool {
        let mut list = self.roster.lock();
        if let Some(seat) = list.sleepers.pop() {
            seat.bell.store(order as u32, Release);
            drop(list);
            seat.bell.wake_one();
        } else if let (Poller::Worker, Some(events)) = (list.poller, self.events.get()) {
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
