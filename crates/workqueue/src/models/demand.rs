//! No job waits while a worker that could run it sleeps.

use std::sync::Arc;

use trainshed_linux::futex::Futex;
use trainshed_linux::model::{self, Plain};
use trainshed_linux::sync::atomic::Ordering::Relaxed;

use super::{BAND, check_pool, inject, stay_busy};
use crate::band::Band;
use crate::injector::Injector;
use crate::job::{self, Job};
use crate::pool::{self, EventSource, Pool};
use crate::roster::Order;
use crate::seat::Seat;
use crate::wait::Latch;

/// An idle pool's first job is given to a sleeper, unless it is put in the injector outright.
const BOTH_WAYS_IN: [fn(&'static Pool, Band, Job); 2] = [Pool::inject, Pool::enqueue];

#[test]
fn a_job_meets_a_worker_that_is_giving_up() {
    for first in BOTH_WAYS_IN {
        check_pool(3, (1, 1), move |pool| {
            let log = Plain::default();
            first(pool, BAND, Job::new(log.writer('a')));
            inject(pool, log.writer('b'));
            model::settle();
            assert_eq!(log.peek(), "ab");
        });
    }
}

#[test]
fn a_searcher_that_finds_a_job_wakes_the_next() {
    for first in BOTH_WAYS_IN {
        check_pool(2, (2, 2), move |pool| {
            let log = Plain::default();
            first(pool, BAND, Job::new(stay_busy));
            inject(pool, log.writer('a'));
            model::settle();
            assert_eq!(log.peek(), "a");
        });
    }
}

#[test]
fn a_job_that_a_busy_worker_submits_is_stolen() {
    check_pool(2, (2, 2), |pool| {
        let done = Arc::new(Latch::default());
        let finish = done.clone();
        inject(pool, move || {
            pool::submit(BAND, Job::new(move || finish.set()));
            stay_busy();
        });
        done.wait(None);
    });
}

#[test]
fn a_worker_that_waits_is_replaced() {
    check_pool(2, (1, 2), |pool| {
        let (latch, log) = (Arc::new(Latch::default()), Plain::default());
        let (awaited, resumed) = (latch.clone(), log.writer('a'));
        inject(pool, move || {
            awaited.wait(None);
            resumed();
        });
        inject(pool, move || latch.set());
        model::settle();
        assert_eq!(log.peek(), "a");
    });
}

#[test]
fn a_sleeper_that_retires_takes_no_order_with_it() {
    // At its cap of no threads, the pool has nobody else to give the order to.
    check_pool(4, (1, 0), |pool| {
        let (seat, given) = (Arc::new(Seat::new(0)), Plain::default());
        // SAFETY: the seat leaves the list before it is dropped.
        pool.enlist(pool.roster.lock(), unsafe { &*Arc::as_ptr(&seat) }, 0);
        let give = given.writer('s');
        model::spawn(move || _ = pool.summon(Order::Relieve).then(give));
        model::spawn(move || _ = pool.roster.dismiss_idle(u64::MAX));
        let order = seat.await_order();
        model::settle();
        assert_eq!(order == Order::Relieve, given.peek() == "s");
    });
}

#[test]
fn the_poller_is_called_out_for_a_job() {
    check_pool(2, (1, 1), |pool| {
        let source = Arc::new(Interrupts::default());
        // SAFETY: the source outlives `finish`, which ends its poller.
        let lent = unsafe { &*Arc::as_ptr(&source) };
        pool.events.get_or_init(|| lent);
        let log = Plain::default();
        pool.seek_poller();
        inject(pool, log.writer('a'));
        model::settle();
        assert_eq!(log.peek(), "a");
        assert_eq!(pool.roster.lock().sleepers(), 0, "nobody polls");
        source.0.store(Interrupts::CLOSED, Relaxed);
        source.0.wake_one();
        model::settle();
    });
}

#[test]
fn a_job_is_never_out_of_sight_in_the_injector() {
    model::check(4, || {
        job::start_new_page();
        let injector = Arc::new(Injector::default());
        injector.push(Job::new(|| ()));
        injector.push(Job::new(|| ()));
        let taker = injector.clone();
        model::spawn(move || assert_eq!(taker.take(1, drop), 1));
        assert!(!injector.is_empty());
        model::finish();
    });
}

/// An event source that has no events.
#[derive(Default)]
struct Interrupts(Futex);

/// What a closed source unwinds with.
pub(super) struct Closed;

impl Interrupts {
    const CLOSED: u32 = 2;
}

impl EventSource for Interrupts {
    fn poll(&self, _block: bool) {
        let _ = self.0.wait(0, None);
        if self.0.swap(0, Relaxed) == Self::CLOSED {
            std::panic::resume_unwind(Box::new(Closed));
        }
    }

    fn interrupt(&self) {
        self.0.swap(1, Relaxed);
        self.0.wake_one();
    }
}
