//! A worker without a job: it waits in the event source if that is free, and otherwise sleeps.

use std::cell::Cell;

use trainshed_linux::clock::Clock;

use super::{Standing, Worker};
use crate::band::Needs;
use crate::pool::EventSource;
use crate::roster::{Order, Poller};
use crate::seat::Role;
use crate::trace;

/// Handlers that took less than this many nanoseconds are over before a sleeper could wake.
const QUICK_HANDLERS: u64 = 20_000;
/// Events that come this close together are cheaper to cover with the monitor's tick than with a
/// wake-up each.
const FREQUENT_EVENTS: u64 = 200_000;
/// A worker that finds this many jobs in one poll, and no room to run them, leaves the rest of the
/// events where they are. Fetched early, they would only have to be disarmed and armed again.
const FLOOD: usize = 32;

/// Why a rest ended.
#[derive(Clone, Copy)]
pub(super) enum Call {
    Order(Order),
    /// The worker has jobs from the event source, and is counted as active.
    Events,
}

#[derive(Default)]
pub(super) struct Timing {
    /// When the worker last came out of the event source.
    left_at: Cell<u64>,
    /// It did so without asking for a successor.
    pub(super) left_quietly: Cell<bool>,
}

impl Worker {
    /// Spins for a moment, if that has paid lately, and says whether work has appeared.
    pub(super) fn spin_for_work(&self) -> bool {
        let has_needs = || self.pool.demand.needs().any();
        !self.poll.left_quietly.get()
            && self.spinner.spin(has_needs)
            && self.pool.demand.needs().within(Needs::JOBS).any()
    }

    /// Waits for something to do.
    pub(super) fn rest(&self, standing: Standing) -> Call {
        let pool = self.pool;
        trace::flush();
        self.surface();
        let now = Clock::Monotonic.now();
        // Enlist before leaving the counts, so that no thread is made while this one is free.
        let mut list = pool.roster.lock();
        let events = pool.take_events(&mut list, Poller::Worker);
        match events {
            Some(_) => drop(list),
            None => pool.enlist(list, self.seat, now),
        }
        self.poll.left_quietly.set(false);
        pool.pass_on(match standing {
            Standing::Searching => pool.demand.give_up(),
            Standing::Uncounted => pool.demand.needs(),
        });
        if let Some(call) = events.and_then(|events| self.poll_events(events, now)) {
            return call;
        }
        if !pool.monitor.is_running() {
            pool.time_own_sleep(self.seat);
        }
        Call::Order(self.spinner.sleep_since(now, || self.seat.await_order()))
    }

    /// Polls until the worker is summoned, or there is room for it to run what it has found.
    /// `None` means that it has joined the sleepers instead.
    #[inline(never)]
    fn poll_events(&self, events: &dyn EventSource, mut entered_at: u64) -> Option<Call> {
        let pool = self.pool;
        self.seat.vitals.replace_role(Role::Polling);
        loop {
            self.hand_off.harvest.set(Some(0));
            events.poll(true);
            let jobs = self.hand_off.harvest.take().unwrap_or(0);
            let now = Clock::Monotonic.now();
            let expects_to_be_back = entered_at - self.poll.left_at.replace(now) < QUICK_HANDLERS
                && now - entered_at < FREQUENT_EVENTS;

            let mut list = pool.roster.lock();
            let call = match list.poller {
                Poller::Summoned(order) => Call::Order(order),
                _ if jobs > 0 && pool.demand.try_activate() => Call::Events,
                _ if jobs >= FLOOD && pool.monitor.is_running() => {
                    list.poller = Poller::Nobody;
                    pool.enlist(list, self.seat, now);
                    self.seat.vitals.replace_role(Role::Idle);
                    self.announce_held();
                    pool.rely_on_monitor();
                    return None;
                }
                _ => {
                    drop(list);
                    self.announce_held();
                    entered_at = now;
                    continue;
                }
            };
            list.poller = Poller::Nobody;
            drop(list);
            // A lone job stays held: the pick that comes next runs it or announces it.
            let has_one_job = matches!(call, Call::Events) && jobs == 1;
            if !has_one_job {
                self.announce_held();
            }
            if has_one_job && expects_to_be_back && pool.monitor.is_running() {
                self.poll.left_quietly.set(true);
                pool.rely_on_monitor();
            } else {
                pool.seek_poller();
            }
            return Some(call);
        }
    }
}
