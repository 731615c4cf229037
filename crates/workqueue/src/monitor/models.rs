//! The monitor does not sleep through a job that no worker is free for.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use trainshed_linux::model::{self, Plain};

use super::Watch;
use crate::demand::Vigilance;
use crate::models::{check_pool, inject, stay_busy};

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
