//! The event source is never left unattended, and holds no worker that a job needs.

use std::sync::{Arc, Mutex};

use trainshed_linux::futex::Futex;
use trainshed_linux::model::{self, Plain};
use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{Closed, PLAIN, check_pool, inject, settle_and_see, stay_busy};
use crate::instance::submit;
use crate::job::Job;
use crate::needs::Needs;
use crate::pool::{EventSource, Pool};
use crate::priority::Tier;

#[test]
fn the_poller_is_called_out_for_a_job() {
    check_pool(2, (1, 1), |pool| {
        let source = Source::install(pool, None);
        pool.announce(Needs::POLLER);
        let log = Plain::default();
        inject(pool, log.writer('a'));
        settle_and_see();
        assert_eq!(log.peek(), "a");
        assert!(pool.poller.has_worker());
        source.close();
    });
}

#[test]
fn one_of_two_pollers_is_called_out_and_the_other_stays() {
    check_pool(1, (2, 2), |pool| {
        let source = Source::install(pool, None);
        pool.announce(Needs::POLLER);
        model::settle();
        pool.poller.want_standby(true);
        inject(pool, || ());
        settle_and_see();
        assert_eq!(pool.idle(Tier::Normal).parked(), 0);

        let log = Plain::default();
        let write = log.writer('a');
        inject(pool, move || {
            write();
            stay_busy();
        });
        settle_and_see();
        assert_eq!(log.peek(), "a");
        assert!(pool.poller.has_worker());
        source.close();
    });
}

#[test]
fn a_worker_that_peeks_and_turns_slow_leaves_nothing_waiting() {
    for has_event in [false, true] {
        check_pool(2, (2, 2), move |pool| {
            let log = Plain::default();
            let source = Source::install(pool, has_event.then(|| Job::new(log.writer('e'))));
            let pause = Arc::new(Futex::default());
            let paused = pause.clone();
            // This job is quick and reserves the source, so its worker peeks before the next.
            inject(pool, move || {
                assert!(pool.poller.try_peek().is_some());
                pool.announce(pool.poller.leave(Some(u64::MAX)).need);
                let _ = paused.wait(0, None);
                submit(PLAIN, Job::new(stay_busy));
            });
            model::settle();
            pause.wake_one();
            settle_and_see();
            assert_eq!(log.peek(), if has_event { "e" } else { "" });
            assert!(pool.poller.has_worker());
            source.close();
        });
    }
}

#[test]
fn a_worker_that_finds_another_peeking_is_called_back() {
    check_pool(2, (1, 1), |pool| {
        let source = Source::install(pool, None);
        pool.announce(Needs::POLLER);
        if pool.poller.try_peek().is_some() {
            pool.raise(pool.poller.leave(None).need);
            pool.pass_on();
        }
        settle_and_see();
        assert!(pool.poller.has_worker());
        source.close();
    });
}

/// An event source that has one event at most.
struct Source {
    event: Mutex<Option<Job>>,
    interrupts: Futex,
}

impl Source {
    const CLOSED: u32 = 2;

    fn install(pool: &Pool, event: Option<Job>) -> Arc<Self> {
        let source = Arc::new(Self {
            event: Mutex::new(event),
            interrupts: Futex::default(),
        });
        // SAFETY: each model keeps the source until `close` has ended its poller.
        assert!(pool.poller.install(unsafe { &*Arc::as_ptr(&source) }));
        source
    }

    /// Ends the one poller.
    fn close(&self) {
        self.interrupts.swap(Self::CLOSED, Relaxed);
        self.interrupts.wake_one();
        model::settle();
    }
}

impl EventSource for Source {
    fn poll(&self, block: bool) -> bool {
        let event = self.event.lock().unwrap().take();
        if let Some(job) = event {
            submit(PLAIN, job);
        } else if block {
            let _ = self.interrupts.wait(0, None);
            if self.interrupts.swap(0, Acquire) == Self::CLOSED {
                std::panic::resume_unwind(Box::new(Closed));
            }
        }
        false
    }

    fn interrupt(&self) {
        self.interrupts.swap(1, Release);
        self.interrupts.wake_one();
    }
}
