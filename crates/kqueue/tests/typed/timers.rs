use std::os::fd::{AsFd, AsRawFd};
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

/// What a queue's monotonic timerfd is set for shows when it will wake, with no need to wait.
fn next_wake_up(kqueue: &Kqueue<()>) -> Duration {
    let info = |fd: &str| std::fs::read_to_string(format!("/proc/self/fdinfo/{fd}")).unwrap();
    let epoll = info(&kqueue.as_fd().as_raw_fd().to_string());
    let members = epoll.lines().filter_map(|line| line.strip_prefix("tfd:"));
    let mut members = members.map(|line| info(line.split_whitespace().next().unwrap()));
    let timerfd = members.find(|info| info.contains("it_value")).unwrap();
    let (_, value) = timerfd.split_once("it_value: (").unwrap();
    let (seconds, nanos) = value.split_once(')').unwrap().0.split_once(", ").unwrap();
    Duration::new(seconds.parse().unwrap(), nanos.parse().unwrap())
}

#[test]
fn leeway_delays_a_timer_only_to_share_a_wake_up() {
    let kqueue = Kqueue::new().unwrap();
    let start = Instant::now() + 1000 * PATIENCE;
    let add = |after: Duration| {
        let timer = Timer::at(start + after).leeway(500 * MS);
        kqueue.add(Filter::Timer(timer), Mode::ONESHOT, ()).unwrap()
    };
    let assert_wakes = |after: Duration| {
        let (earliest, left, latest) = (Instant::now(), next_wake_up(&kqueue), Instant::now());
        assert!((earliest + left - MS..latest + left + MS).contains(&(start + after)));
    };
    add(2000 * MS);
    let partner = add(400 * MS);
    assert_wakes(400 * MS);
    add(Duration::ZERO);
    assert_wakes(400 * MS);
    kqueue.delete(partner);
    assert_wakes(Duration::ZERO);
}

#[test]
fn timers_come_in_the_order_of_their_deadlines_whatever_their_leeway() {
    let kqueue = Kqueue::new().unwrap();
    let start = Instant::now() + 20 * MS;
    for number in 0..300 {
        let timer = Timer::at(start + number / 3 * MS / 10).leeway(number * 7 % 11 * MS);
        kqueue
            .add(Filter::Timer(timer), Mode::ONESHOT, number)
            .unwrap();
    }
    let mut next = 0;
    while next < 300 {
        let events = wait(&kqueue, PATIENCE);
        assert!(!events.is_empty());
        for event in events {
            assert_eq!(event.token, next);
            next += 1;
        }
    }
}
