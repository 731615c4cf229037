//! The monitor does not sleep through a job that no worker is free for.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use trainshed_linux::model::{self, Plain};

use super::Watch;
use crate::demand::Vigilance;
use crate::job::Job;
use crate::models::{BAND, check_pool, inject, stay_busy};
use crate::pool::{self, Pool};
use crate::worker::Worker;

#[test]
fn the_monitor_hears_of_a_job_behind_a_busy_worker() {
    check_pool(3, (1, 1), |pool| {
        // The survey reads real clocks.
        pool.monitor.paused.store(true, Relaxed);
        inject(pool, stay_busy);
        model::settle();
        // A monitor that is still awake is not rung again.
        pool.ring_monitor(Vigilance::Roused);
        let log = Plain::default();
        let notice = log.writer('m');
        model::spawn(move || {
            let mut watch = Watch::new(pool);
            while !watch.size_pool(Duration::ZERO).any() {
                let required = || watch.required(false, false);
                pool.monitor.alarm.sleep(Vigilance::Asleep, None, required);
            }
            notice();
        });
        inject(pool, || ());
        model::settle();
        assert_eq!(log.peek(), "m");
    });
}

#[test]
fn a_kept_job_is_stolen_from_a_busy_worker() {
    check_kept_job(stay_busy);
}

#[test]
fn a_kept_job_runs_once_although_a_thief_comes_for_it() {
    check_kept_job(|| ());
}

/// A worker keeps a job beside a monitor, and goes on with `then`.
fn check_kept_job(then: fn()) {
    check_pool(1, (2, 2), move |pool| {
        let (log, is_over) = (Plain::default(), Arc::new(AtomicBool::new(false)));
        let ends = is_over.clone();
        model::spawn(move || cover_hand_offs_until(pool, &ends));
        model::settle();
        let kept = log.writer('k');
        let keeper = move || {
            Worker::with_current(|worker| worker.unwrap().trust());
            pool::submit(BAND, Job::new(kept));
            then();
        };
        // A monitor that is still awake is not rung again.
        pool.ring_monitor(Vigilance::Roused);
        inject(pool, keeper);
        model::settle();
        assert_eq!(log.peek(), "k");
        model::wind_down();
        is_over.store(true, Relaxed);
        pool.ring_monitor(Vigilance::Roused);
    });
}

/// The monitor, without ticks: it looks again only while a job is kept, or when it is rung.
fn cover_hand_offs_until(pool: &'static Pool, is_over: &AtomicBool) {
    let mut watch = Watch::new(pool);
    while !is_over.load(Relaxed) {
        watch.cover_hand_offs();
        let required = || match watch.required(true, true) {
            Vigilance::Alert => Vigilance::Alert,
            _ => Vigilance::Asleep,
        };
        pool.monitor.alarm.sleep(Vigilance::Asleep, None, required);
    }
}
