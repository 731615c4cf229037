//! No job waits while a worker that could run it sleeps, nor unknown to the monitor.

use std::sync::Arc;

use trainshed_linux::model::{self, IMPATIENT, Plain};
use trainshed_linux::thread::CpuClock;

use super::{OVERCOMMIT, PLAIN, check_pool, inject, stay_busy};
use crate::job::{self, Job};
use crate::monitor::Monitor;
use crate::needs::{Lane, Needs};
use crate::pool::{Injector, Thread};
use crate::priority::Tier;
use crate::wait::Latch;

#[test]
fn a_job_meets_a_worker_that_is_giving_up() {
    check_pool(2, (1, 1), |pool| {
        let log = Plain::default();
        inject(pool, log.writer('a'));
        inject(pool, log.writer('b'));
        model::settle();
        assert_eq!(log.peek(), "ab");
    });
}

#[test]
fn a_searcher_that_finds_a_job_wakes_the_next() {
    check_pool(1, (2, 2), |pool| {
        let log = Plain::default();
        inject(pool, stay_busy);
        inject(pool, log.writer('a'));
        model::settle();
        assert_eq!(log.peek(), "a");
    });
}

#[test]
fn a_worker_that_waits_is_replaced() {
    check_pool(1, (1, 2), |pool| {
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
fn a_batch_is_not_lost_from_sight_on_its_way_to_a_worker() {
    for lane in [PLAIN, OVERCOMMIT].map(Lane::entrance) {
        check_pool(1, (2, 2), move |pool| {
            let log = Plain::default();
            // The first job is quick, so its worker takes the next two together.
            let jobs = [
                Job::new(|| ()),
                Job::new(stay_busy),
                Job::new(log.writer('a')),
            ];
            pool.injector(lane).push_front(jobs.into());
            pool.announce(lane.into());
            model::settle();
            assert_eq!(log.peek(), "a");
        });
    }
}

#[test]
fn a_worker_that_times_out_takes_no_wake_up_with_it() {
    check_pool(4, (1, 0), |pool| {
        let thread = Thread {
            id: 0,
            cpu_clock: CpuClock::current(),
        };
        let (idle, (worker, _local)) = (pool.idle(Tier::Normal), pool.remotes.claim(thread));
        idle.enlist(worker);
        model::spawn(move || pool.announce(Needs::POLLER));
        let was_woken = idle.sleep(worker, IMPATIENT);
        model::settle();
        assert_eq!(was_woken, idle.awake().has_searcher());
    });
}

#[test]
fn the_monitor_hears_of_a_job_behind_a_busy_worker() {
    check_pool(3, (1, 1), |pool| {
        inject(pool, stay_busy);
        model::settle();
        // A monitor that is awake is not rung.
        pool.alarm.acknowledge();
        let log = Plain::default();
        let notice = log.writer('m');
        model::spawn(move || {
            let mut monitor = Monitor::new(pool);
            while !monitor.await_work() {
                pool.alarm.acknowledge();
            }
            notice();
        });
        inject(pool, || ());
        model::settle();
        assert_eq!(log.peek(), "m");
    });
}

#[test]
fn a_job_is_never_out_of_sight_in_the_injector() {
    let takers: [fn(&Injector) -> usize; 2] = [
        |injector| injector.take(1, drop),
        |injector| injector.extract(|job| job.owner() == 8).len(),
    ];
    for take in takers {
        model::check(4, move || {
            job::start_new_page();
            let injector = Arc::new(Injector::default());
            injector.push(Job::owned(8, || ()));
            injector.push(Job::new(|| ()));
            let taker = injector.clone();
            model::spawn(move || assert_eq!(take(&taker), 1));
            assert!(!injector.is_empty());
            model::finish();
        });
    }
}
