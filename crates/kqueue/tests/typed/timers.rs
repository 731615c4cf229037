use std::time::{Duration, Instant};

use trainshed_kqueue::{Clock, Deadline, Filter, Kqueue, Mode, Timer};

use crate::{MS, PATIENCE, assert_sleeps, next, wait};

#[test]
fn no_clock_is_early() {
    let kqueue = Kqueue::new().unwrap();
    for clock in [Clock::Monotonic, Clock::Boot, Clock::Wall] {
        for leeway in [Duration::ZERO, 5 * MS] {
            let deadline = clock.after(5 * MS);
            let timer = Timer::at(deadline).leeway(leeway);
            kqueue.add(Filter::Timer(timer), Mode::ONESHOT, ()).unwrap();
            assert_eq!(next(&kqueue).data, 1);
            assert_eq!(deadline.remaining(), Duration::ZERO);
        }
    }
}

#[test]
fn missed_periods_are_counted_without_drift() {
    let kqueue = Kqueue::new().unwrap();
    let start = Clock::Monotonic.after(Duration::ZERO);
    let periods = || 1 + (Clock::Monotonic.now() - start.nanos) / 1_000_000;
    let timer = Filter::Timer(Timer::at(start).every(MS));
    let key = kqueue.add(timer, Mode::DISPATCH, ()).unwrap();
    let mut total = 0;
    for _ in 0..10 {
        std::thread::sleep(7 * MS / 2);
        let least = periods();
        kqueue.enable(key);
        total += next(&kqueue).data;
        assert!((least..=periods()).contains(&total));
    }
}

#[test]
fn a_new_schedule_drops_the_old_expiry() {
    let kqueue = Kqueue::new().unwrap();
    let due = Timer::at(Duration::ZERO);
    let key = kqueue.add(Filter::Timer(due), Mode::LEVEL, ()).unwrap();
    let never = Timer::at(Duration::MAX)
        .every(Duration::MAX)
        .leeway(Duration::MAX);
    kqueue.set_timer(key, never).unwrap();
    assert_sleeps(&kqueue);
    let epoch = Deadline {
        clock: Clock::Wall,
        nanos: 0,
    };
    kqueue
        .set_timer(key, Timer::at(epoch).every(Duration::MAX))
        .unwrap();
    assert_eq!(next(&kqueue).data, 1);
    assert_sleeps(&kqueue);
}

#[test]
fn leeway_merges_wake_ups_and_keeps_the_order() {
    let kqueue = Kqueue::new().unwrap();
    let start = Instant::now() + 100 * MS;
    for number in (0..100).rev() {
        let timer = Timer::at(start + number * MS).leeway(200 * MS);
        kqueue
            .add(Filter::Timer(timer), Mode::ONESHOT, number)
            .unwrap();
    }
    let mut order = Vec::new();
    for _ in 0..2 {
        if order.len() < 100 {
            order.extend(wait(&kqueue, PATIENCE).iter().map(|event| event.token));
        }
    }
    assert!(order.into_iter().eq(0..100));
}
