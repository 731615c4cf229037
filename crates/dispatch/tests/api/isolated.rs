//! State that belongs to a queue.

use std::cell::Cell;
use std::sync::mpsc;

use trainshed::{Barrier, Builder, Isolated, Merge, Queue, Source, join, scope};

use crate::support::*;

fn queues() -> [Queue; 4] {
    let below_serial = Builder::concurrent().target(&Queue::serial("target"));
    [
        Queue::serial("serial"),
        Queue::concurrent("concurrent"),
        below_serial.build("below"),
        global().clone(),
    ]
}

#[test]
fn no_write_is_lost_or_seen_half_done() {
    let _limit = time_limit();
    let bump = |pair: &mut (u32, u32)| {
        pair.0 += 1;
        std::thread::yield_now();
        pair.1 += 1;
    };
    for queue in queues() {
        let pair = Isolated::new(&queue, (0, 0));
        global().apply(400, |index| match index % 4 {
            0 => pair.write(bump),
            1 => pair.spawn_write(bump),
            2 => pair.run_write(bump).wait(),
            _ => pair.read(|pair| assert_eq!(pair.0, pair.1)),
        });
        assert_eq!(pair.read(|pair| *pair), (300, 300), "{queue}");
    }
}

#[test]
fn a_read_sees_exactly_the_writes_before_it() {
    let _limit = time_limit();
    for queue in queues() {
        let (count, (send, receive)) = (Isolated::new(&queue, 0), mpsc::channel());
        for expected in 1..=200 {
            let send = send.clone();
            count.spawn_write(|count| *count += 1);
            count.spawn_read(move |&count| send.send(count == expected).unwrap());
        }
        assert_eq!(count.run_read(|count| *count).wait(), 200);
        drop(send);
        assert_eq!(receive.iter().filter(|&right| right).count(), 200);
    }
}

#[test]
fn reads_overlap_on_a_concurrent_queue() {
    let _limit = time_limit();
    let meeting = Barrier::new(4.try_into().unwrap());
    let meeting = Isolated::new(&Queue::concurrent("readers"), meeting);
    let mut led = [false; 4];
    scope(|scope| {
        for led in &mut led {
            scope.spawn(global(), || *led = meeting.read(Barrier::wait).is_leader());
        }
    });
    assert_eq!(led.iter().filter(|&&led| led).count(), 1);
}

#[test]
fn code_on_the_queue_reaches_the_value_at_once() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("owner"), mpsc::channel());
    let total = Isolated::new(&queue, Cell::new(1));
    let handlers = total.clone();
    let source = Source::data(&queue, Merge::Add, move |event| {
        let before = handlers.write(|total| total.replace(event.value()));
        send.send(before).unwrap();
    });
    source.merge(5);
    assert_eq!(receive.recv(), Ok(1));
    let future = queue.spawn_future(async move { total.write(|total| total.get()) });
    assert_eq!(future.wait(), 5);
}

#[test]
fn a_use_that_would_alias_panics_and_leaves_the_value_usable() {
    let _limit = time_limit();
    for queue in queues() {
        let value = Isolated::new(&queue, 7);
        let label = value.queue().label();
        for message in [
            panic_of(|| value.write(|_| value.write(|_| ()))),
            panic_of(|| value.write(|_| value.read(|_| ()))),
            panic_of(|| value.read(|_| value.write(|_| ()))),
        ] {
            assert!(message.contains(&*label), "{message}");
        }
        assert_eq!(value.read(|outer| value.read(|inner| outer + inner)), 14);
        assert_eq!(value.write(|value| *value), 7);
    }
}

#[test]
fn the_last_handle_gives_the_value_back() {
    let _limit = time_limit();
    let value = Isolated::new(&Queue::serial("owner"), vec![1]);
    assert_eq!(value.clone().into_inner(), None);
    value.spawn_write(|value| value.push(2));
    value.write(|value| value.push(3));
    assert_eq!(value.into_inner(), Some(vec![1, 2, 3]));
}

#[test]
fn parallel_work_inside_a_write_reaches_the_other_values_of_the_queue() {
    let _limit = time_limit();
    let queue = Queue::serial("owner");
    let [total, step, other] = [0, 7, 0].map(|value| Isolated::new(&queue, value));
    let slow_read = || {
        std::thread::sleep(MS);
        step.read(|step| *step)
    };
    total.write(|total| {
        *total += trainshed::parallel::map(0..20, |_| slow_read())
            .iter()
            .sum::<i32>();
        *total += join(slow_read, slow_read).1;
        let (send, receive) = mpsc::channel();
        scope(|scope| {
            scope.spawn(global(), || {
                send.send(other.write(|n| *n + slow_read())).unwrap()
            });
            *total += receive.recv().unwrap();
        });
    });
    assert_eq!(total.read(|total| *total), 22 * 7);
}

#[test]
fn a_future_sees_a_queued_write_only_if_it_awaits_its_turn() {
    let _limit = time_limit();
    let value = Isolated::new(&Queue::serial("owner"), 0);
    let seen = value.queue().clone().spawn_future(async move {
        value.spawn_write(|value| *value = 1);
        let at_once = value.read(|value| *value);
        (at_once, value.run_read(|value| *value).await)
    });
    assert_eq!(seen.wait(), (0, 1));
}

#[test]
fn an_apply_inside_a_write_reads_another_value_of_the_queue() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("owner"), mpsc::channel());
    let [total, step] = [0, 7].map(|value| Isolated::new(&queue, value));
    total.write(|_| {
        global().apply(20, |_| {
            std::thread::sleep(MS);
            send.send(step.read(|step| *step)).unwrap();
        });
    });
    assert_eq!(receive.try_iter().sum::<i32>(), 20 * 7);
}
