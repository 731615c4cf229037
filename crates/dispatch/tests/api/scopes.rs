//! Groups that borrow.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

use trainshed::{Builder, Queue, Scope, scope};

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
