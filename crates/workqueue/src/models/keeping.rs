//! What a worker submits runs once, although the worker never comes back for it.

use std::sync::Arc;

use trainshed_linux::model::{self, Plain};

use super::{OVERCOMMIT, PLAIN, check_pool, inject, settle_and_see, stay_busy};
use crate::instance::submit;
use crate::job::Job;
use crate::pool::Pool;
use crate::priority::{Priority, Tier};
use crate::wait::{Latch, in_line};

/// Lets the pool settle, and then stands in for the watcher's timeout, if there is a watcher.
fn let_the_watcher_look(pool: &'static Pool) {
    settle_and_see();
    let idle = pool.idle(Tier::Normal);
    if idle.awake().has_watcher() {
        idle.start_searching();
        pool.supply_searcher(Tier::Normal, false);
        model::settle();
    }
}

/// A worker submits jobs of these `priorities`, and goes on with `then`.
fn check_children(preemptions: usize, priorities: &'static [Priority], then: fn()) {
    check_pool(preemptions, (2, 2), move |pool| {
        let logs: Vec<Plain> = priorities.iter().map(|_| Plain::default()).collect();
        let children: Vec<_> = logs.iter().map(|log| log.writer('k')).collect();
        inject(pool, move || {
            for (&priority, child) in priorities.iter().zip(children) {
                submit(priority, Job::new(child));
            }
            then();
        });
        let_the_watcher_look(pool);
        assert!(logs.iter().all(|log| log.peek() == "k"));
    });
}

#[test]
fn a_kept_job_is_stolen_from_a_busy_worker() {
    check_children(2, &[PLAIN], stay_busy);
    check_children(1, &[OVERCOMMIT], stay_busy);
}

#[test]
fn a_kept_job_runs_once_although_a_thief_comes_for_it() {
    check_children(0, &[PLAIN], || ());
    check_children(0, &[OVERCOMMIT], || ());
}

#[test]
fn a_second_child_brings_the_kept_one_to_light() {
    check_children(1, &[PLAIN, PLAIN], stay_busy);
    check_children(0, &[PLAIN, OVERCOMMIT], stay_busy);
}

#[test]
fn a_job_that_is_kept_while_the_last_is_exposed_is_not_lost() {
    check_pool(1, (2, 2), |pool| {
        let log = Plain::default();
        let last = log.writer('k');
        let second = move || {
            submit(PLAIN, Job::new(last));
            stay_busy();
        };
        inject(pool, move || submit(PLAIN, Job::new(second)));
        let_the_watcher_look(pool);
        assert_eq!(log.peek(), "k");
    });
}

#[test]
fn a_worker_in_line_gets_a_thread_for_the_job_that_it_waits_for() {
    const QUEUE: usize = 8;
    check_pool(1, (1, 2), |pool| {
        let log = Plain::default();
        let resumed = log.writer('a');
        inject(pool, move || {
            let granted = Arc::new(Latch::default());
            let grant = granted.clone();
            submit(PLAIN, Job::owned(QUEUE, move || grant.set()));
            in_line(|| QUEUE, || granted.sleep(None));
            resumed();
        });
        model::settle();
        assert_eq!(log.peek(), "a");
    });
}
