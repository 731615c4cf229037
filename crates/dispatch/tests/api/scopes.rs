//! Groups that borrow.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc;
use std::thread;

use trainshed::{Barrier, Builder, Queue, Scope, Semaphore, scope};

use crate::support::*;

#[test]
fn a_scope_waits_for_the_items_that_its_items_spawn() {
    fn grow<'scope>(scope: &'scope Scope<'scope, '_>, height: u32, leaves: &'scope AtomicUsize) {
        match height.checked_sub(1) {
            None => _ = leaves.fetch_add(1, Relaxed),
            Some(height) => {
                (0..2).for_each(|_| scope.spawn(global(), move || grow(scope, height, leaves)));
            }
        }
    }
    let _limit = time_limit();
    let leaves = AtomicUsize::new(0);
    scope(|scope| grow(scope, 12, &leaves));
    assert_eq!(leaves.into_inner(), 1 << 12);
}

#[test]
fn scopes_nest_deeper_than_there_are_cpus() {
    fn sum(numbers: &[u64]) -> u64 {
        let Some((first, rest)) = numbers.split_first() else {
            return 0;
        };
        let mut total = 0;
        scope(|scope| scope.spawn(global(), || total = sum(rest)));
        first + total
    }
    let _limit = time_limit();
    assert_eq!(sum(&Vec::from_iter(1..=40)), 820);
}

#[test]
fn a_scoped_barrier_follows_the_earlier_items() {
    let _limit = time_limit();
    let (queue, done, mut seen) = (Queue::concurrent("scoped"), AtomicUsize::new(0), 0);
    scope(|scope| {
        for _ in 0..8 {
            scope.spawn(&queue, || {
                thread::sleep(MS);
                done.fetch_add(1, Relaxed);
            });
        }
        scope.spawn_barrier(&queue, || seen = done.load(Relaxed));
    });
    assert_eq!(seen, 8);
}

#[test]
fn a_panic_waits_for_the_other_items_and_what_they_captured() {
    let _limit = time_limit();
    for in_body in [true, false] {
        let (queue, dropped) = (Queue::serial("scoped"), AtomicBool::new(false));
        let slow = OnDrop(|| {
            thread::sleep(20 * MS);
            dropped.store(true, Relaxed);
        });
        let message = panic_of(|| {
            scope(|scope| {
                scope.spawn(&queue, || fail("first item"));
                scope.spawn(&queue, move || {
                    let _slow = &slow;
                    fail("second item");
                });
                assert!(!in_body, "body");
            });
        });
        assert_eq!(message, if in_body { "body" } else { "first item" });
        assert!(dropped.load(Relaxed));
    }
}

#[test]
fn an_item_that_never_ran_is_not_passed_over() {
    let _limit = time_limit();
    let inactive = || Builder::serial().inactive().build("never");
    let message = panic_of(|| scope(|scope| scope.spawn(&inactive(), || ())));
    assert!(message.contains("inactive queue"), "{message}");
}

/// Recurses to `height` on `queue`, in a process of its own, and checks how many threads that took.
fn divide_and_conquer(height: u32, queue: fn(&Queue) -> Queue) {
    fn count(height: u32, outer: &Queue, queue: fn(&Queue) -> Queue) -> usize {
        let Some(height) = height.checked_sub(1) else {
            return 1;
        };
        let (inner, mut leaves) = (queue(outer), [0; 2]);
        scope(|scope| {
            for leaves in &mut leaves {
                scope.spawn(&inner, || *leaves = count(height, &inner, queue));
            }
        });
        leaves[0] + leaves[1]
    }
    assert_success(in_own_process(|| {
        assert_eq!(
            count(height, &Queue::concurrent("tree"), queue),
            1 << height
        );
        // Blocking at each level would take one thread for each inner node.
        let threads = std::fs::read_dir("/proc/self/task").unwrap().count();
        let most = 8 + 2 * height as usize * trainshed::parallelism();
        assert!(threads <= most, "{threads} threads");
    }));
}

#[test]
fn recursion_on_a_global_queue_takes_few_threads() {
    divide_and_conquer(14, |_| global().clone());
}

#[test]
fn recursion_on_a_concurrent_queue_takes_few_threads() {
    divide_and_conquer(14, Queue::clone);
}

#[test]
fn recursion_on_a_new_queue_for_each_level_takes_few_threads() {
    divide_and_conquer(12, |_| Queue::concurrent("level"));
}

#[test]
fn recursion_on_a_narrow_queue_ends() {
    static NARROW: std::sync::LazyLock<Queue> = std::sync::LazyLock::new(|| {
        let narrow = Builder::concurrent().width(2.try_into().unwrap());
        narrow.build("narrow")
    });
    divide_and_conquer(10, |_| NARROW.clone());
}

#[test]
fn a_chain_of_scopes_may_be_deeper_than_the_stack() {
    fn descend(levels: usize) {
        if levels > 0 {
            let frame = std::hint::black_box([0_u8; 4096]);
            scope(|scope| scope.spawn(global(), || descend(levels - 1 + usize::from(frame[0]))));
        }
    }
    let _limit = time_limit();
    descend(2500);
}

#[test]
fn items_get_threads_while_they_and_the_body_wait_for_each_other() {
    let _limit = time_limit();
    let (meeting, led) = (Barrier::new(13.try_into().unwrap()), AtomicUsize::new(0));
    let meet = || _ = led.fetch_add(meeting.wait().is_leader().into(), Relaxed);
    scope(|scope| {
        (0..12).for_each(|_| scope.spawn(global(), meet));
        meet();
    });
    assert_eq!(led.into_inner(), 1);
}

#[test]
fn the_waiter_keeps_the_rules_of_the_queue() {
    let _limit = time_limit();
    let narrow = Builder::concurrent().width(2.try_into().unwrap());
    let (queue, running) = (narrow.build("narrow"), AtomicUsize::new(0));
    let item = || {
        assert!(queue.is_current() && running.fetch_add(1, Relaxed) < 2);
        thread::sleep(MS);
        running.fetch_sub(1, Relaxed);
    };
    scope(|scope| (0..20).for_each(|_| scope.spawn(&queue, item)));

    let (suspension, (send, ran)) = (queue.suspend(), mpsc::channel());
    let waiter = thread::spawn(move || scope(|it| it.spawn(&queue, || send.send(()).unwrap())));
    assert_silent(&ran);
    drop(suspension);
    waiter.join().unwrap();
    assert_eq!(ran.try_recv(), Ok(()));
}

#[test]
fn the_waiter_runs_no_item_of_another_scope() {
    let _limit = time_limit();
    let (me, started) = (thread::current().id(), Semaphore::new(0));
    let is_over = AtomicBool::new(false);
    thread::scope(|threads| {
        threads.spawn(|| {
            while !is_over.load(Relaxed) {
                let check = || assert_ne!(thread::current().id(), me);
                scope(|other| (0..100).for_each(|_| other.spawn(global(), check)));
            }
        });
        for _ in 0..50 {
            scope(|scope| {
                scope.spawn(global(), || {
                    started.signal();
                    thread::sleep(MS / 10);
                });
                started.wait();
            });
        }
        is_over.store(true, Relaxed);
    });
}
