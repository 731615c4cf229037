//! `join`, and the loops that give results.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;

use trainshed::parallel::{find_map, for_each, map, reduce, try_for_each};
use trainshed::{Qos, Queue, join, parallelism};

use crate::support::*;

const COUNTS: [usize; 7] = [0, 1, 2, 63, 64, 1001, 100_003];

/// Joins the two, with `second` on another thread if there is more than one CPU.
fn join_apart<R: Send>(first: impl FnOnce(), second: impl FnOnce() -> R + Send) -> R {
    let (started, has_started) = mpsc::channel();
    let first = || {
        if parallelism() > 1 {
            has_started.recv().unwrap();
        }
        first();
    };
    let second = move || {
        started.send(()).unwrap();
        second()
    };
    join(first, second).1
}

#[test]
fn joins_nest_from_many_threads() {
    fn fibonacci(n: u32) -> u32 {
        if n < 2 {
            return n;
        }
        let (left, right) = join(|| fibonacci(n - 1), || fibonacci(n - 2));
        left + right
    }
    let _limit = time_limit();
    for _ in 0..3 {
        let tasks = [(); 4].map(|()| global().run(|| fibonacci(20)));
        let threads = [(); 4].map(|()| thread::spawn(|| fibonacci(20)));
        assert_eq!(tasks.map(trainshed::Task::wait), [6765; 4]);
        assert_eq!(threads.map(|thread| thread.join().unwrap()), [6765; 4]);
    }
}

#[test]
fn a_stolen_half_runs_at_the_callers_class() {
    let _limit = time_limit();
    let utility = Queue::global(Qos::Utility);
    assert!(
        utility
            .run(|| join_apart(|| (), || utility.is_current()))
            .wait()
    );
}

#[test]
fn a_panic_of_either_half_waits_for_the_other() {
    let _limit = time_limit();
    let ended = AtomicUsize::new(0);
    let slow = || {
        thread::sleep(20 * MS);
        ended.fetch_add(1, Relaxed);
    };
    assert_eq!(panic_of(|| join_apart(slow, || fail("second"))), "second");
    assert_eq!(ended.swap(0, Relaxed), 1);
    assert_eq!(panic_of(|| join_apart(|| fail("first"), slow)), "first");
    assert_eq!(ended.load(Relaxed), usize::from(parallelism() > 1));
    let both = || join_apart(|| fail("first"), || fail("second"));
    assert_eq!(panic_of(both), "first");
}

#[test]
fn loops_visit_each_index_once_and_keep_the_order() {
    let _limit = time_limit();
    for count in COUNTS {
        let expected = Vec::from_iter(0..count);
        assert_eq!(map(0..count, |index| index), expected);
        assert_eq!(map(0..count, |_| ()).len(), count);
        let push = |mut list: Vec<_>, index| {
            list.push(index);
            list
        };
        assert_eq!(
            reduce(0..count, Vec::new, push, |a, b| [a, b].concat()),
            expected
        );
        let mut elements = vec![0; count];
        for_each((&mut elements, 0..usize::MAX), |(element, index)| {
            *element += index
        });
        assert_eq!(map(&elements, usize::clone), expected);
        assert_eq!(map(count..count / 2, |index| index), []);
    }
}

#[test]
fn slow_indices_are_shared_out_and_still_come_in_order() {
    let _limit = time_limit();
    let (caller, helped) = (thread::current().id(), AtomicUsize::new(0));
    let visits = map(0..200, |index| {
        // Other tests may keep the pool busy for any time, so the first index lasts until help comes.
        while index == 0 && parallelism() > 1 && helped.load(Relaxed) == 0 {
            thread::sleep(MS);
        }
        helped.fetch_add(usize::from(thread::current().id() != caller), Relaxed);
        (index, thread::current().id())
    });
    assert!(visits.iter().map(|visit| visit.0).eq(0..200));
    assert_eq!(
        visits.iter().any(|it| it.1 != visits[0].1),
        parallelism() > 1
    );
}

#[test]
fn loops_nest() {
    let _limit = time_limit();
    let row = |row| reduce(0..300, || 0, |sum, column| sum + row * column, |a, b| a + b);
    let expected = (0..300).map(|row| row * 300 * 299 / 2);
    assert!(map(0..300, row).into_iter().eq(expected));
}

#[test]
fn a_search_gives_the_lowest_find_and_stops() {
    let _limit = time_limit();
    for count in COUNTS {
        let late = |index| (index >= count / 3).then_some(index);
        assert_eq!(find_map(0..count, late), (count > 0).then_some(count / 3));
        assert_eq!(find_map(0..count, |_| None::<()>), None);
        assert_eq!(try_for_each(0..count, |_| Ok::<(), ()>(())), Ok(()));
    }
    // Neither would ever end otherwise.
    assert_eq!(
        find_map(0..usize::MAX, |index| (index == 999).then_some("found")),
        Some("found")
    );
    let check = |index| if index == 999 { Err(index) } else { Ok(()) };
    assert_eq!(try_for_each(0..usize::MAX, check), Err(999));
}

#[test]
fn a_panic_drops_the_values_that_were_made() {
    let _limit = time_limit();
    for fatal in [0, 4321, 9999] {
        let token = Arc::new(());
        let make = |index| {
            if index == fatal {
                fail("index");
            }
            token.clone()
        };
        assert_eq!(panic_of(|| map(0..10_000, make)), "index");
        assert_eq!(Arc::strong_count(&token), 1);
    }
}
