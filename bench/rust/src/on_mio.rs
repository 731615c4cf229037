//! The workloads of `bench/kqueue/events.c` on mio, which has no timers.

use std::io::{Read, Write};

use mio::net::UnixStream;
use mio::{Events, Interest, Poll, Token, Waker};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::shapes::{Scale, Workload, ns_each};

pub(crate) const WORKLOADS: &[Workload] = &[
    ("read_events", "ns/event", read_events),
    ("add_delete", "ns/pair", add_delete),
    ("user_event", "ns/event", user_event),
];

const BATCH: usize = 64;

/// The ends to watch, and the ends to write to.
fn open_pairs(scale: Scale) -> (Vec<UnixStream>, Vec<UnixStream>) {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most, most).unwrap();
    let pairs = scale.of(400).max(BATCH);
    (0..pairs).map(|_| UnixStream::pair().unwrap()).unzip()
}

fn watch(poll: &Poll, socket: &mut UnixStream, index: usize) {
    let registry = poll.registry();
    registry
        .register(socket, Token(index), Interest::READABLE)
        .unwrap();
}

fn read_events(scale: Scale) -> f64 {
    let (mut readers, writers) = open_pairs(scale);
    let (mut poll, mut ready) = (Poll::new().unwrap(), Events::with_capacity(BATCH));
    for (index, reader) in readers.iter_mut().enumerate() {
        watch(&poll, reader, index);
    }
    let (batches, mut writers) = (scale.of(2000), writers.iter().cycle());
    ns_each(batches * BATCH, || {
        for _ in 0..batches {
            for mut writer in writers.by_ref().take(BATCH) {
                writer.write_all(b"!").unwrap();
            }
            let mut unread = BATCH;
            while unread > 0 {
                poll.poll(&mut ready, None).unwrap();
                for event in &ready {
                    readers[event.token().0].read_exact(&mut [0]).unwrap();
                    unread -= 1;
                }
            }
        }
    })
}

fn add_delete(scale: Scale) -> f64 {
    let (mut readers, _writers) = open_pairs(scale);
    let (poll, rounds) = (Poll::new().unwrap(), scale.of(100_000));
    ns_each(rounds, || {
        for index in (0..readers.len()).cycle().take(rounds) {
            watch(&poll, &mut readers[index], index);
            poll.registry().deregister(&mut readers[index]).unwrap();
        }
    })
}

fn user_event(scale: Scale) -> f64 {
    let (mut poll, mut ready) = (Poll::new().unwrap(), Events::with_capacity(BATCH));
    let waker = Waker::new(poll.registry(), Token(1)).unwrap();
    let events = scale.of(200_000);
    ns_each(events, || {
        for _ in 0..events {
            waker.wake().unwrap();
            poll.poll(&mut ready, None).unwrap();
            assert!(ready.iter().map(|event| event.token()).eq([Token(1)]));
        }
    })
}
